"""The girth of a Tanner graph."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._jit import jit


def tanner_girth(
    starts: NDArray[np.integer], symbols: NDArray[np.integer], num_symbols: int
) -> int | None:
    """The length of the shortest cycle, or None for a forest.

    Check i meets `symbols[starts[i]:starts[i + 1]]`. Any degrees will do.
    """
    num_checks = len(starts) - 1
    checks = np.repeat(np.arange(num_checks, dtype=np.int32), np.diff(starts))
    degrees = np.concatenate([np.diff(starts), np.bincount(symbols, minlength=num_symbols)])
    neighbours = np.concatenate([symbols + num_checks, checks[np.argsort(symbols, kind="stable")]])
    offsets = np.concatenate([[0], np.cumsum(degrees)])
    girth = _shortest_cycle(offsets.astype(np.int64), neighbours.astype(np.int32), num_checks)
    return int(girth) or None


@jit
def _shortest_cycle(offsets: NDArray[np.int64], neighbours: NDArray[np.int32], roots: int) -> int:
    """Return the girth, or 0 for a forest, by breadth-first search from the first `roots` nodes.

    Each root is deleted after its search, and so is any node that is left with one neighbour. That
    keeps the time linear on forests and on long cycles.
    """
    size = len(offsets) - 1
    degrees = np.empty(size, dtype=np.int32)  # Below 2 once deleted.
    depths = np.empty(size, dtype=np.int32)
    queue = np.empty(size, dtype=np.int32)
    doomed = 0
    for node in range(size):
        degrees[node] = offsets[node + 1] - offsets[node]
        depths[node] = -1
        if degrees[node] < 2:
            queue[doomed] = node
            doomed += 1
    girth = size + 2
    for root in range(roots):
        while doomed:
            doomed -= 1
            node = queue[doomed]
            for arc in range(offsets[node], offsets[node + 1]):
                other = neighbours[arc]
                degrees[other] -= 1
                if degrees[other] == 1:
                    queue[doomed] = other
                    doomed += 1
        if degrees[root] < 2:
            continue
        queue[0], depths[root] = root, 0
        head, tail = 0, 1
        while head < tail and 2 * depths[queue[head]] + 2 < girth:
            node = queue[head]
            head += 1
            for arc in range(offsets[node], offsets[node + 1]):
                other = neighbours[arc]
                if depths[other] > depths[node]:
                    girth = 2 * depths[other]
                elif depths[other] < 0 and degrees[other] >= 2:
                    depths[other] = depths[node] + 1
                    queue[tail] = other
                    tail += 1
        for place in range(tail):
            depths[queue[place]] = -1
        queue[0], degrees[root], doomed = root, 0, 1
    return girth if girth <= size else 0
