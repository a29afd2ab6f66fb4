"""A frame's noise as compiled code reads it: rows of (px, py, pz), and the erased qubits."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._jit import inlined

NONE_ERASED = np.zeros(0, dtype=np.uint8)
"""Stands for a frame's row of `erased` where none is given."""


@inlined
def qubit_chances(
    paulis: NDArray[np.float64], erased: NDArray[np.uint8], qubit: int
) -> tuple[float, float, float]:
    """`paulis` has one row, or one for each qubit."""
    row = qubit if len(paulis) > 1 else 0
    px, py, pz = paulis[row, 0], paulis[row, 1], paulis[row, 2]
    return (0.25, 0.25, 0.25) if len(erased) and erased[qubit] else (px, py, pz)
