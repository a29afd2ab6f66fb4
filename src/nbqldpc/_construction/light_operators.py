"""An exhaustive search for the light logical operators of a binary code made of permutations.

For one check matrix, `ends[row, qubit]` is the qubit's check in that block row, and `rings[check]`
lists a check's qubits. `other_ends` is `ends` for the other check matrix.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._construction.protograph import Protograph
from nbqldpc._jit import subroutine

_MOST_BRANCHES = 10**8  # About a second of search.


def searched_weights(row_weight: int) -> range:
    """The weights up to a check's that a quick search can cover. No operator has an odd weight."""
    most = row_weight
    while row_weight * (row_weight - 1) ** (most // 2) > _MOST_BRANCHES:
        most -= 2
    return range(2, most + 2, 2)


def least_weight(protograph: Protograph, period: int, weights: range) -> int:
    """The weight of the lightest X or Z operator that commutes with all checks and is no check.

    If it is not among `weights`, the result is `weights.stop`. The protograph's permutations must
    commute with x → x + `period`.
    """
    return next((each for each in weights if _exists(protograph, period, each)), weights.stop)


def _exists(protograph: Protograph, period: int, most: int) -> bool:
    """Whether there is such an operator of at most the weight `most`."""
    ends, rings = protograph.ends, protograph.rings
    size = protograph.num_symbols // rings.shape[2]
    roots = np.flatnonzero(np.arange(protograph.num_symbols) % size < period)
    for side in range(2):
        odd, barred = np.zeros(rings.shape[1], np.bool_), np.zeros(ends.shape[2], np.bool_)
        room = odd, barred, np.zeros(ends.shape[1], np.int64), np.empty((3, most), np.int64)
        for root in roots.tolist():
            if _completes(ends[side], rings[side], ends[1 - side], root, *room):
                return True
            # No such operator meets this qubit, and so none meets one of its shifts.
            barred[root : root + size - root % size : period] = True
    return False


@subroutine
def _completes(
    ends: NDArray[np.int32],
    rings: NDArray[np.int32],
    other_ends: NDArray[np.int32],
    root: int,
    odd: NDArray[np.bool_],
    barred: NDArray[np.bool_],
    odd_in_row: NDArray[np.int64],
    stack: NDArray[np.int64],
) -> bool:
    """Grow an operator from `root`, depth first, by a qubit of a check that it meets oddly.

    Returns whether one was found that meets all checks evenly and is no check. If not, the arrays
    are left as they were. `odd` marks the oddly met checks, `odd_in_row` counts them by block row,
    and `barred` marks the qubits that may not be added. The rows of `stack` hold the operator's
    qubits, the check that is being tried after each, and the next place to try in that check.
    A qubit evens out at most one check of each block row, which ends most branches early.
    """
    qubits, checks, places = stack[0], stack[1], stack[2]
    most, row_weight = len(qubits), rings.shape[1]
    weight, qubit = 0, root
    while True:
        _flip(ends, qubit, odd, barred, odd_in_row)
        qubits[weight], places[weight] = qubit, row_weight
        weight += 1
        needed = max(odd_in_row)
        if needed == 0:
            if weight != row_weight or not _share_a_check(other_ends, qubits[:weight]):
                return True
        elif needed <= most - weight:
            fewest = most  # The row with the fewest odd checks lets the others grow fastest.
            for row in range(len(ends)):
                for each in qubits[:weight]:
                    if odd[ends[row, each]] and odd_in_row[row] < fewest:
                        fewest, checks[weight - 1] = odd_in_row[row], ends[row, each]
            places[weight - 1] = 0
        while barred[qubit]:
            if places[weight - 1] < row_weight:
                qubit = rings[checks[weight - 1], places[weight - 1]]
                places[weight - 1] += 1
            else:
                weight -= 1
                _flip(ends, qubits[weight], odd, barred, odd_in_row)
                if weight == 0:
                    return False
                qubit = root


@subroutine
def _flip(
    ends: NDArray[np.int32],
    qubit: int,
    odd: NDArray[np.bool_],
    barred: NDArray[np.bool_],
    odd_in_row: NDArray[np.int64],
) -> None:
    """Add a qubit to the operator, or take it out again."""
    barred[qubit] = not barred[qubit]
    for row in range(len(ends)):
        check = ends[row, qubit]
        odd[check] = not odd[check]
        odd_in_row[row] += 1 if odd[check] else -1


@subroutine
def _share_a_check(ends: NDArray[np.int32], qubits: NDArray[np.int64]) -> bool:
    for row in range(len(ends)):
        inside = 0
        for qubit in qubits:
            inside += ends[row, qubit] == ends[row, qubits[0]]
        if inside == len(qubits):
            return True
    return False
