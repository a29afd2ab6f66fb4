"""A frame's noise as compiled code reads it: rows of (px, py, pz), and the erased qubits."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._jit import inlined

NONE_ERASED = np.zeros(0, dtype=np.uint8)
"""Stands for a frame's row of `erased` where none is given."""


@inlined
def stated_paulis(paulis: NDArray[np.float64], qubit: int) -> tuple[float, float, float]:
    """`paulis` has one row, or one for each qubit. A row of one entry is a depolarizing p."""
    row = np.uint64(qubit if len(paulis) > 1 else 0)
    if paulis.shape[1] == 1:
        third = paulis[row, 0] / 3
        return third, third, third
    return paulis[row, 0], paulis[row, 1], paulis[row, 2]


@inlined
def qubit_paulis(
    paulis: NDArray[np.float64], erased: NDArray[np.uint8], qubit: int
) -> tuple[float, float, float]:
    stated = stated_paulis(paulis, qubit)
    return (0.25, 0.25, 0.25) if len(erased) and erased[qubit] else stated
