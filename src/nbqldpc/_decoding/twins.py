"""Twins: qubits of a binary code whose X errors, or whose Z errors, set off the same checks.

Sum-product decoding shares an error out between twins, so that neither is likely enough to be
chosen, and stalls. Pooling gives all their chance to one of them.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._code.block_code import BlockCode
from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._decoding.chances import NONE_ERASED, qubit_chances
from nbqldpc._jit import jit


class Twins:
    def __init__(self, code: BlockCode) -> None:
        (of_x, x_families), (of_z, z_families) = _families(code.hz), _families(code.hx)
        self.qubits = np.union1d(of_x, of_z)
        self._num_qubits = code.hx.num_symbols * code.hx.bits
        # The members of one family after another, first those that are twins in their X errors.
        self._x_families = len(np.unique(x_families))
        families = np.concatenate([x_families, self._x_families + z_families])
        self._members = np.concatenate([of_x, of_z])[np.argsort(families, kind="stable")]
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(families))]).astype(np.intp)

    def have_y(self, paulis: NDArray[np.float64], erased: NDArray[np.uint8]) -> bool:
        return _have_y(paulis, erased, self._members)

    def pooled(
        self, paulis: NDArray[np.float64], erased: NDArray[np.uint8] = NONE_ERASED
    ) -> NDArray[np.float64]:
        """The (n, 3) noise in which each family's likeliest member errs for all of them."""
        rows = np.empty((self._num_qubits, 3))
        _pool(paulis, erased, self._members, self._starts, self._x_families, rows)
        return rows


@jit
def _have_y(
    paulis: NDArray[np.float64], erased: NDArray[np.uint8], qubits: NDArray[np.intp]
) -> bool:
    found = False
    for qubit in qubits:
        found |= qubit_chances(paulis, erased, qubit)[1] > 0
    return found


@jit
def _pool(
    paulis: NDArray[np.float64],
    erased: NDArray[np.uint8],
    members: NDArray[np.intp],
    starts: NDArray[np.intp],
    x_families: int,
    rows: NDArray[np.float64],
) -> None:
    for qubit in range(len(rows)):
        rows[qubit, 0], rows[qubit, 1], rows[qubit, 2] = qubit_chances(paulis, erased, qubit)
    for family in range(len(starts) - 1):
        alone, other = (0, 2) if family < x_families else (2, 0)
        twins = members[starts[family] : starts[family + 1]]
        carrier, even = twins[0], 1.0
        for qubit in twins:
            if rows[qubit, alone] + rows[qubit, 1] > rows[carrier, alone] + rows[carrier, 1]:
                carrier = qubit
        for qubit in twins:
            chance = rows[qubit, alone] + rows[qubit, 1]
            # What a twin is more likely than not to suffer stays with it.
            if qubit != carrier and 0 < chance <= 0.5:
                even *= 1 - 2 * chance
                rows[qubit, other] += rows[qubit, 1]
                rows[qubit, alone] = rows[qubit, 1] = 0
        kept, odd = rows[carrier], (1 - even) / 2
        none, y = 1 - (kept[0] + kept[1] + kept[2]), kept[1]
        kept[alone] += odd * (none - kept[alone])
        kept[1] += odd * (kept[other] - y)
        kept[other] += odd * (y - kept[other])


def _families(checks: BlockMatrix) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The qubits that have a twin, and the number of each one's family."""
    if checks.bits > 1:
        return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
    names = np.zeros(checks.num_symbols, dtype=np.uint64)
    np.add.at(names, checks.symbols, random_tags(checks.num_checks)[checks.checks])
    _, families, sizes = np.unique(names, return_inverse=True, return_counts=True)
    qubits = np.flatnonzero((sizes[families] > 1) & (names != 0))
    return qubits, np.unique(families[qubits], return_inverse=True)[1]
