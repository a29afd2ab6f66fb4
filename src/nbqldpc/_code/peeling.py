"""Bringing most of a sparse matrix to triangular form by reordering alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._graphs.components import connected_components
from nbqldpc._jit import jit


class Triangle(NamedTuple):
    """A matrix by columns, with its checks renumbered in the order in which peeling reached them.

    Peeling takes next a check with a *pivot*: a symbol whose other checks have all been taken. If
    there is none, it takes a check without one, a *root*. At column weight 2, the pivots are a
    breadth-first tree from one root per component. Kinds index the blocks of the `BlockMatrix`.
    """

    starts: NDArray[np.int32]
    """Symbol j has the edges from `starts[j]` to `starts[j + 1]`."""
    checks: NDArray[np.int32]
    kinds: NDArray[np.int32]
    pivot_symbols: NDArray[np.int32]
    """Each check's pivot symbol, or −1 for a root."""
    pivot_kinds: NDArray[np.int32]
    components: NDArray[np.int32]
    """Each check's connected component of the Tanner graph."""


def triangulate(matrix: BlockMatrix, usable: NDArray[np.bool_]) -> Triangle:
    """Peel `matrix`, taking pivots from the `usable` symbols."""
    by_symbol = np.argsort(matrix.symbols, kind="stable")
    degrees = np.bincount(matrix.symbols, minlength=matrix.num_symbols)
    starts = np.append(0, np.cumsum(degrees)).astype(np.int32)
    checks, kinds = matrix.checks[by_symbol], matrix.kinds[by_symbol]
    unreached = np.where(usable, degrees, 0).astype(np.int32)
    places, pivots = (np.full(matrix.num_checks, -1, dtype=np.int32) for _ in range(2))
    queues = np.empty((2, matrix.num_symbols), dtype=np.int32)
    _peel(matrix.starts, matrix.symbols, starts, checks, unreached, queues, places, pivots)
    checks = places[checks]
    # A root's pivot, −1, picks the appended value.
    pivot_symbols = np.append(matrix.symbols[by_symbol], np.int32(-1))[pivots]
    pivot_kinds = np.append(kinds, np.int32(0))[pivots]
    firsts = checks[np.repeat(starts[:-1], degrees)]
    components = connected_components(matrix.num_checks, checks, firsts)
    return Triangle(starts, checks, kinds, pivot_symbols, pivot_kinds, components)


@jit
def _peel(
    row_starts: NDArray[np.int32],
    row_symbols: NDArray[np.int32],
    starts: NDArray[np.int32],
    checks: NDArray[np.int32],
    unreached: NDArray[np.int32],
    queues: NDArray[np.int32],
    places: NDArray[np.int32],
    pivots: NDArray[np.int32],
) -> None:
    """Fill in each check's place in the order, and the pivot edge of each place.

    Queue 0 holds symbols with one unreached check, which are pivots. Queue 1 holds those with two:
    when no pivot is left, making one of these checks a root gives a new pivot.
    """
    heads = np.zeros(2, dtype=np.int64)
    tails = np.zeros(2, dtype=np.int64)
    for symbol in range(len(unreached)):
        queue = unreached[symbol] - 1
        if 0 <= queue < 2:
            queues[queue, tails[queue]] = symbol
            tails[queue] += 1
    lowest = 0
    for place in range(len(places)):
        check = -1
        for queue in range(2):
            while check < 0 and heads[queue] < tails[queue]:
                symbol = queues[queue, heads[queue]]
                heads[queue] += 1
                if unreached[symbol] == queue + 1:
                    edge = starts[symbol]
                    while places[checks[edge]] >= 0:
                        edge += 1
                    check = checks[edge]
                    if queue == 0:
                        pivots[place] = edge
        if check < 0:
            while places[lowest] >= 0:
                lowest += 1
            check = lowest
        places[check] = place
        for edge in range(row_starts[check], row_starts[check + 1]):
            symbol = row_symbols[edge]
            unreached[symbol] -= 1
            queue = unreached[symbol] - 1
            if 0 <= queue < 2:
                queues[queue, tails[queue]] = symbol
                tails[queue] += 1
