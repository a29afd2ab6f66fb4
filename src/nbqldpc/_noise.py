"""What users may pass as `noise` and `erased`, and the Pauli channel as independent errors."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Noise: TypeAlias = float | Sequence[float] | Sequence[Sequence[float]] | NDArray[np.floating]

_ROUNDING = 1e-9
_NOISE_OF_FLOATS = 1e-14
_A_THIRD = np.float64(1 / 3).view(np.uint64)


def pauli_probabilities(noise: Noise, num_qubits: int) -> NDArray[np.float64]:
    """Check `noise` and give its (px, py, pz) rows: one per qubit, or one if all are alike."""
    rows = paulis_of_frame(noise, num_qubits)
    if rows.shape[1] == 1:
        rows = np.repeat(rows / 3, 3, axis=1)
    return rows[:1].copy() if (rows == rows[0]).all() else rows.copy()


def paulis_of_frame(noise: Noise, num_qubits: int) -> NDArray[np.float64]:
    """Likewise, but with no copy: like rows stay apart, and a depolarizing p is a row of one."""
    n = num_qubits
    forms = f"a depolarizing probability, a triple (px, py, pz), {n} of the one or a ({n}, 3) array"
    return _checked_rows(noise, (), num_qubits, forms)


def paulis_by_shot(noise: ArrayLike, shots: int, num_qubits: int) -> NDArray[np.float64]:
    """Check a noise for each shot, and give each one's rows as `paulis_of_frame` does."""
    n = num_qubits
    forms = (
        f"one for each shot, of shape ({shots},), ({shots}, 3), ({shots}, {n}) or ({shots}, {n}, 3)"
    )
    return _checked_rows(noise, (shots,), num_qubits, forms)


def _checked_rows(
    noise: ArrayLike, leading: tuple[int, ...], num_qubits: int, forms: str
) -> NDArray[np.float64]:
    try:
        given = np.asarray(noise)
    except ValueError:
        raise ValueError(f"noise must be {forms}, but its rows differ in length") from None
    if given.dtype.kind not in "fiu":
        raise TypeError(f"noise must be {forms}, not {noise!r:.60}")
    each_qubit = (*leading, num_qubits)
    if given.shape not in (leading, (*leading, 3), each_qubit, (*each_qubit, 3)):
        raise ValueError(f"noise must be {forms}, but has shape {given.shape}")
    rows = _for_compiled_code(given, np.float64)
    if rows.shape == leading or (rows.shape == each_qubit and num_qubits != 3):
        rows = rows[..., None]
    if rows.ndim == len(leading) + 1:
        rows = rows[..., None, :]
    # One pass clears the usual noise: as integers, negative floats and NaN are the largest.
    if rows.view(np.uint64).max(initial=0) <= _A_THIRD:
        return rows
    if not (rows.min() >= 0 and rows.max() <= 1):
        outside = given[~((given >= 0) & (given <= 1))]
        raise ValueError(f"noise probabilities must be from 0 to 1, not {outside[0]}")
    total = sum(np.moveaxis(rows, -1, 0), np.float64(0)).max()
    if total > 1 + _ROUNDING:
        raise ValueError(f"noise has px + py + pz = {total:g}, which is more than 1")
    return rows


def checked_erasures(erased: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    """Check that `erased` is booleans of `shape`: (n,), or (shots, n)."""
    form = f"erased must have shape {shape}, with True or False for each qubit"
    try:
        given = np.asarray(erased.toarray() if hasattr(erased, "toarray") else erased)
    except ValueError:
        raise ValueError(f"{form}, but its rows differ in length") from None
    if given.dtype.kind not in "biuf":
        raise TypeError(f"{form}, not {erased!r:.60}")
    if given.shape != shape:
        raise ValueError(f"{form}, but has shape {given.shape}")
    if given.dtype.kind == "b":
        given = given.view(np.uint8)
    elif (wrong := (given != 0) & (given != 1)).any():
        raise ValueError(f"{form}, but holds {given[wrong][0]}")
    return _for_compiled_code(given, np.uint8)


def _for_compiled_code(given: NDArray, dtype: type) -> NDArray:
    """numba would compile anew for an array that is strided or read-only."""
    return given.astype(dtype, order="C", copy=not given.flags.carray)


def independent_probabilities(paulis: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of probabilities for independent X, Y and Z errors that together make each (px, py, pz).

    Where there are none, the row stays as it is, which is stim's approximation too.
    """
    damping = 1 - 2 * (paulis.sum(axis=1, keepdims=True) - paulis)
    with np.errstate(all="ignore"):
        probabilities = (1 - np.sqrt(damping.prod(axis=1, keepdims=True)) / damping) / 2
    exact = ((damping > 0) & (probabilities > -_NOISE_OF_FLOATS)).all(axis=1, keepdims=True)
    return np.where(exact, probabilities * (probabilities > _NOISE_OF_FLOATS), paulis)


def combined_paulis(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """The inverse: each Pauli is its own error alone, or both of the others."""
    x, y, z = probabilities.T
    turns = ((x, y, z), (y, z, x), (z, x, y))
    return np.column_stack([a * (1 - b) * (1 - c) + (1 - a) * b * c for a, b, c in turns])
