"""The Pauli channel: what users may pass as `noise`, and errors drawn from it."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Noise: TypeAlias = float | Sequence[float] | Sequence[Sequence[float]] | NDArray[np.floating]

_ROUNDING = 1e-9


def pauli_probabilities(noise: Noise, num_qubits: int) -> NDArray[np.float64]:
    """Check `noise` and give its (px, py, pz) rows: one per qubit, or one if all are alike."""
    forms = f"a depolarizing probability, a triple (px, py, pz) or a ({num_qubits}, 3) array"
    try:
        given = np.asarray(noise)
    except ValueError:
        raise ValueError(f"noise must be {forms}, but its rows differ in length") from None
    if given.dtype.kind not in "fiu":
        raise TypeError(f"noise must be {forms}, not {noise!r:.60}")
    if given.shape not in ((), (3,), (num_qubits, 3)):
        raise ValueError(f"noise must be {forms}, but has shape {given.shape}")
    outside = ~((given >= 0) & (given <= 1))
    if outside.any():
        raise ValueError(f"noise probabilities must be from 0 to 1, not {given[outside][0]}")
    rows = given.astype(np.float64)
    rows = np.full((1, 3), rows / 3) if rows.ndim == 0 else rows.reshape(-1, 3)
    total = rows.sum(axis=1).max()
    if total > 1 + _ROUNDING:
        raise ValueError(f"noise has px + py + pz = {total:g}, which is more than 1")
    return rows[:1].copy() if (rows == rows[0]).all() else rows


def sample_errors(
    probabilities: NDArray[np.float64], num_qubits: int, rng: np.random.Generator
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Draw one Pauli error as its X and Z parts; a Y is in both."""
    x_end, y_end, z_end = np.cumsum(probabilities, axis=1).T
    draws = rng.random(num_qubits)
    return draws < y_end, (draws >= x_end) & (draws < z_end)
