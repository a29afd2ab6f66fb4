"""The shape of the noise, which stays the same while a sweep varies its strength."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nbqldpc._noise import pauli_probabilities


class Bias:
    """Weights for X, Y and Z errors, for all qubits or for each, whose sum is 1 on average."""

    def __init__(self, weights: ArrayLike | None) -> None:
        forms = "bias must be three weights for X, Y and Z, or an (n, 3) array of them"
        try:
            rows = np.array((1, 1, 1) if weights is None else weights, dtype=np.float64, ndmin=2)
        except (TypeError, ValueError):
            raise ValueError(f"{forms}, not {weights!r:.60}") from None
        if rows.shape[1:] != (3,):
            raise ValueError(f"{forms}, but has shape {np.shape(rows.squeeze())}")
        if not (np.isfinite(rows).all() and (rows >= 0).all() and rows.any()):
            raise ValueError("the weights of bias must be finite, not negative and not all zero")
        rows = rows[:1] if (rows == rows[0]).all() else rows
        rows = rows / rows.max() + 0.0  # The addition turns -0.0 into 0.0.
        self._weights = rows / rows.sum(axis=1).mean()

    @property
    def metadata(self) -> dict[str, str]:
        """Nothing for depolarizing noise, the ratio for other noise, or a digest of all rows."""
        # Rounding gives one name to ratios that differ only in the last bits.
        scaled = self._weights / self._weights[self._weights > 0].min()
        text = ":".join(f"{weight:.10g}" for weight in scaled.flat)
        if len(scaled) > 1:
            return {"bias": f"per-qubit {hashlib.sha256(text.encode()).hexdigest()[:16]}"}
        return {} if text == "1:1:1" else {"bias": text}

    @property
    def peak(self) -> float:
        """The noisiest qubit's probability of an error, over the mean of all."""
        return 1.0 if len(self._weights) == 1 else float(self._weights.sum(axis=1).max())

    def probabilities(self, p: float, num_qubits: int) -> NDArray[np.float64]:
        if len(self._weights) not in (1, num_qubits):
            raise ValueError(f"bias has {len(self._weights)} rows for {num_qubits} qubits")
        rows = p * self._weights
        return pauli_probabilities(rows[0] if len(rows) == 1 else rows, num_qubits)
