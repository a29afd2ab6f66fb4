"""Splits a code's qubits into a left and a right half, which its checks visit one after the other.

The gates of X checks on the right half and of Z checks on the left half use different qubits, so
they share the *middle* layers of a round. The other gates take the *outer* layers (`phases.py`).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from numpy.typing import NDArray

from nbqldpc._code.code import Code
from nbqldpc._construction.draws import Draws
from nbqldpc._extraction.schedule import Indices, all_checks
from nbqldpc._graphs.components import connected_components
from nbqldpc._jit import subroutine

_SWEEPS = 2000  # An attempt at a lower depth passes over the checks at most this many times.
_MOST_MOVES = 300_000  # It also ends after moving this many qubits, and one more for each qubit.


class Halves(NamedTuple):
    """A split of the qubits, and the numbers of layers that it needs."""

    right: Indices
    """1 for each qubit of the right half, and 0 for each of the left."""
    outer: int
    """The most outer gates that any check or qubit has, and so the layers that those need."""
    middle: int


def split_qubits(code: Code) -> Halves:
    """Return the split with the fewest layers that a local search finds."""
    checks, num_x = all_checks(code), code.hx.shape[0]
    by_qubit = checks.tocsc()
    is_z = (np.arange(checks.shape[0]) >= num_x).astype(np.int64)
    degrees = np.column_stack([code.hx.getnnz(axis=0), code.hz.getnnz(axis=0)])
    rows = checks.indptr.astype(np.int64), checks.indices.astype(np.int64)
    columns = by_qubit.indptr.astype(np.int64), by_qubit.indices.astype(np.int64)

    def loads(right: Indices) -> tuple[Indices, Indices]:
        """Count the gates of each check and each qubit, in the outer and the middle layers."""
        counts = np.column_stack([checks @ (1 - right), checks @ right])
        return _swapped(counts, is_z), _swapped(degrees, right)

    def measured(right: Indices) -> Halves:
        return Halves(right, *np.vstack(loads(right)).max(axis=0).tolist())

    def fitted(right: Indices, layers: tuple[int, int]) -> Halves | None:
        allowed = np.column_stack([(each <= layers).all(1) for each in (degrees, degrees[:, ::-1])])
        if not allowed.any(axis=1).all():
            return None
        movable = allowed[:, 0] & allowed[:, 1]
        right = np.where(movable, right, allowed[:, 1])
        room = _swapped(layers - loads(right)[0], is_z)
        noise = Draws(0, f"halves {layers}").below(1 << 30, _MOST_MOVES + code.n)
        return measured(right) if _relieve(*rows, *columns, movable, noise, right, room) else None

    best, least = measured(_first_split(code)), checks.getnnz(axis=1).max(initial=0)
    while (depth := best.outer + best.middle - 1) >= least:
        even = depth - depth // 2, depth // 2
        found = (fitted(best.right, layers) for layers in dict.fromkeys([even, even[::-1]]))
        if (better := next(filter(None, found), None)) is None:
            break
        best = better
    return best


def _swapped(pairs: Indices, where: Indices) -> Indices:
    return np.where(where[:, None], pairs[:, ::-1], pairs)


def _first_split(code: Code) -> Indices:
    """Put the two qubits that an X and a Z check share in different halves, as far as possible.

    An error on both has a light syndrome, so it would be a harmful hook. This gives the two blocks
    of a product code or a bicycle code, and a chessboard on the rotated surface code.
    """
    hx, hz = code.hx.astype(np.int32), code.hz.astype(np.int32)
    x_checks, z_checks = ((hx @ hz.T) == 2).nonzero()
    shared = scipy.sparse.csr_matrix(hx[x_checks].multiply(hz[z_checks]))
    tails, heads = shared.indices.reshape(-1, 2).T
    graph = scipy.sparse.csr_matrix((np.ones(len(tails)), (tails, heads)), (code.n, code.n))
    roots = np.unique(connected_components(code.n, tails, heads), return_index=True)[1]
    distances = scipy.sparse.csgraph.dijkstra(
        graph, directed=False, indices=roots, unweighted=True, min_only=True
    )
    return distances.astype(np.int64) % 2


@subroutine
def _relieve(
    row_starts: Indices,
    qubits: Indices,
    column_starts: Indices,
    checks: Indices,
    movable: NDArray[np.bool_],
    noise: Indices,
    right: Indices,
    room: Indices,
) -> bool:
    """Move qubits out of checks' overfull halves, and return whether no such half is left.

    `room[check, half]` is how many more qubits fit. Each move takes the qubit that overfills the
    fewest other checks, or now and then any qubit, so that the search does not go in circles.
    """
    moves = 0
    for _ in range(_SWEEPS):
        before = moves
        for place in range(room.size):
            check, half = divmod(place, 2)
            if room[check, half] >= 0:
                continue
            chosen, least = -1, 0
            for qubit in qubits[row_starts[check] : row_starts[check + 1]]:
                if movable[qubit] and right[qubit] == half:
                    harm = 0
                    for other in checks[column_starts[qubit] : column_starts[qubit + 1]]:
                        harm += int(room[other, 1 - half] <= 0) - int(room[other, half] < 0)
                    tie = noise[(noise[moves] + qubit) % len(noise)]
                    score = tie + (harm << 30 if noise[moves] % 8 else 0)
                    if chosen < 0 or score < least:
                        chosen, least = qubit, score
            moves += 1
            if chosen < 0 or moves == len(noise):
                return False
            right[chosen] = 1 - half
            for other in checks[column_starts[chosen] : column_starts[chosen + 1]]:
                room[other, half] += 1
                room[other, 1 - half] -= 1
        if moves == before:
            return True
    return False
