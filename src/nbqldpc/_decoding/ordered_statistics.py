"""Ordered-statistics decoding of a stalled binary frame, after Fossorier and Lin.

The checks are solved on the qubits that are likeliest to be flipped. Then each other qubit is
tried alone, and the likeliest few in pairs: the "combination sweep" of Roffe et al.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.symbols.graph import Graph, State
from nbqldpc._decoding.symbols.propagation import Propagation
from nbqldpc._jit import jit

_PAIRED = 10
_MOST_WORK = 64_000_000_000
"""Of checks squared times qubits: about a tenth of a second."""


def solve_ordered(propagation: Propagation) -> None:
    """Satisfy the checks of each side, unless the code is too long or no error does."""
    graph, state = propagation.graph, propagation.state
    qubits = len(state.decisions) // 2
    edge_checks = np.repeat(np.arange(len(state.mismatch)), np.diff(graph.check_starts))
    chances = propagation.posteriors()[:, 1]
    for side in range(2):
        edges = np.flatnonzero(graph.edge_nodes & 1 == side)
        checks, rows = np.unique(edge_checks[edges], return_inverse=True)
        if not state.mismatch[checks].any() or len(checks) ** 2 * qubits > _MOST_WORK:
            continue
        order = np.argsort(-chances[side::2], kind="stable")
        system = np.zeros((len(checks), qubits // 64 * 64 + 64), dtype=np.uint8)
        system[rows, np.argsort(order)[graph.edge_nodes[edges] >> 1]] = 1
        system[:, qubits] = state.syndrome[checks]
        flips = _cheapest(system, _flip_costs(graph, state, side)[order])
        if flips is not None:
            state.decisions[2 * order + side], state.mismatch[checks] = flips, 0


def _flip_costs(graph: Graph, state: State, side: int) -> NDArray[np.float32]:
    """For each qubit, how much a flip lowers the log-probability, given the other side."""
    nodes = np.arange(side, len(state.decisions), 2)
    priors = graph.priors[nodes % len(graph.priors), 0, :, state.decisions[nodes ^ 1]]
    logs = np.log(np.maximum(priors, 1e-30))
    return logs[:, 0] - logs[:, 1]


def _cheapest(system: NDArray[np.uint8], costs: NDArray[np.float32]) -> NDArray[np.uint8] | None:
    """`system` has a column for each cost, then the syndrome, then zeros to fill a word."""
    qubits, packed = len(costs), np.packbits(system, axis=1, bitorder="little")
    pivots = _eliminate(packed.view("<u8"), qubits + 1)
    if qubits in pivots:
        return None
    reduced = np.unpackbits(packed[: len(pivots)], axis=1, count=qubits + 1, bitorder="little")
    # The last column is blank, and stands for no qubit.
    base, costs = reduced[:, qubits].copy(), np.append(costs, np.float32(0))
    reduced[:, qubits] = 0
    free = np.setdiff1d(np.arange(qubits + 1), pivots)
    firsts, seconds = (free[each] for each in np.triu_indices(min(_PAIRED, len(free)), 1))
    firsts, seconds = np.append(free, firsts), np.append(np.full(len(free), qubits), seconds)
    solutions = base[:, None] ^ reduced[:, firsts] ^ reduced[:, seconds]
    best = (costs[pivots] @ solutions + costs[firsts] + costs[seconds]).argmin()
    flips = np.zeros(qubits + 1, dtype=np.uint8)
    flips[pivots], flips[firsts[best]], flips[seconds[best]] = solutions[:, best], 1, 1
    return flips[:qubits]


@jit
def _eliminate(rows: NDArray[np.uint64], columns: int) -> NDArray[np.int64]:
    """Gauss–Jordan elimination in place. Returns the column of each leading row's pivot."""
    pivots, rank = np.empty(len(rows), dtype=np.int64), 0
    for column in range(columns):
        word, bit = column >> 6, np.uint64(1) << np.uint64(column & 63)
        holders = np.flatnonzero(rows[:, word] & bit)
        if len(holders) and holders[-1] >= rank:
            pivot = rows[holders[-1]].copy()
            for holder in holders:
                row = rows[holder]
                for at in range(len(row)):
                    row[at] ^= pivot[at]
            rows[holders[-1]] = rows[rank]
            rows[rank], pivots[rank] = pivot, column
            rank += 1
    return pivots[:rank]
