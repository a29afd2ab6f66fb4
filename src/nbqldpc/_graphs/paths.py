"""A check matrix over GF(q) as a graph, and the paths that leave one of its vertices.

Checks are the vertices, and columns with two entries are the edges. A nonzero element α^i of GF(q)
is held as its exponent i. Put values on a path's edges so that its inner checks are satisfied. The
syndrome at its last vertex is then that at its first times the path's *gain*: the product of far
entry / near entry over its edges. So a cycle carries a codeword exactly if its gain is 1.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from nbqldpc._graphs.girth import tanner_girth
from nbqldpc._jit import jit

# `wide` casts literals and int32 values to int64, so that each jitted function compiles only once.
wide = cast(Callable[[Any], int], np.int64)

# A path table has these columns, and a row for each path: the path in row PARENT plus LAST_EDGE,
# which leads to vertex END. VALUE is the value on that edge if the first vertex has syndrome 1.
PARENT, LENGTH, END, FIRST_EDGE, LAST_EDGE, GAIN, VALUE = range(7)


@dataclass(frozen=True, eq=False)
class GainGraph:
    starts: NDArray[np.int32]
    """Vertex v has the rows of `arcs` from `starts[v]` up to `starts[v + 1]`."""
    arcs: NDArray[np.int32]
    """An *arc* is an edge seen from one end: a row (edge, far vertex, near entry, far entry)."""
    order: int
    """q − 1, the order of α. Exponents are taken modulo this."""

    @classmethod
    def from_rows(
        cls,
        starts: NDArray[np.integer],
        columns: NDArray[np.integer],
        exponents: NDArray[np.integer],
        order: int,
    ) -> "GainGraph":
        """Make the graph of a matrix in compressed rows, from its columns that have two entries."""
        kept = np.bincount(columns)[columns] == 2
        starts = np.append(0, np.cumsum(kept))[starts]
        columns, exponents = columns[kept], exponents[kept]
        rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        pairs = np.argsort(columns, kind="stable").reshape(-1, 2)
        mates = np.empty(len(columns), dtype=np.int64)
        mates[pairs] = pairs[:, ::-1]
        arcs = np.stack([columns, rows[mates], exponents, exponents[mates]], axis=1, dtype=np.int32)
        return cls(starts.astype(np.int32), arcs, order)

    @property
    def num_vertices(self) -> int:
        return len(self.starts) - 1

    @functools.cached_property
    def girth(self) -> int | None:
        """The number of edges in a shortest cycle, or None for a forest."""
        edges = self.arcs[:, 0]
        girth = tanner_girth(self.starts, edges, int(edges.max(initial=0)) + 1)
        return girth and girth // 2

    @functools.cached_property
    def has_two_halves(self) -> bool:
        """Whether every edge joins the upper half of the rows to the lower, so cycles are even."""
        half = self.num_vertices // 2
        upper, lower = np.split(self.arcs[:, 1], [self.starts[half]])
        return bool((upper >= half).all() and (lower < half).all())


def path_table(capacity: int) -> NDArray[np.int32]:
    return np.empty((capacity, VALUE + 1), dtype=np.int32)


@jit
def grow_paths(
    starts: NDArray[np.int32],
    arcs: NDArray[np.int32],
    order: int,
    root: int,
    max_length: int,
    lowest: int,
    paths: NDArray[np.int32],
) -> int:
    """Fill the table `paths` with the walks of up to `max_length` from `root`, shortest first.

    No walk goes straight back along an edge, or steps to a vertex numbered below `lowest`. Row 0 is
    the empty walk. Returns the number of rows filled, or 0 if the table is too small.
    """
    paths[0, PARENT], paths[0, LENGTH], paths[0, END] = -1, 0, root
    paths[0, FIRST_EDGE], paths[0, LAST_EDGE], paths[0, GAIN] = -1, -1, 0
    parent, count = 0, 1
    while parent < count and paths[parent, LENGTH] < max_length:
        vertex, arrival, gain = paths[parent, END], paths[parent, LAST_EDGE], paths[parent, GAIN]
        first, length = paths[parent, FIRST_EDGE], paths[parent, LENGTH] + 1
        if count + starts[vertex + 1] - starts[vertex] > len(paths):
            return 0
        for arc in range(starts[vertex], starts[vertex + 1]):
            edge, far = arcs[arc, 0], arcs[arc, 1]
            if edge != arrival and far >= lowest:
                value = gain - arcs[arc, 2]
                value += order * (value < 0)
                carried = value + arcs[arc, 3]
                paths[count, PARENT], paths[count, LENGTH], paths[count, END] = parent, length, far
                paths[count, FIRST_EDGE] = first if parent else edge
                paths[count, LAST_EDGE], paths[count, VALUE] = edge, value
                paths[count, GAIN] = carried - order * (carried >= order)
                count += 1
        parent += 1
    return count


@jit
def cycles_through(
    starts: NDArray[np.int32],
    arcs: NDArray[np.int32],
    root: int,
    edge: int,
    length: int,
    paths: NDArray[np.int32],
    links: NDArray[np.int32],
    cycles: NDArray[np.int32],
) -> tuple[int, int]:
    """Fill `cycles` with the closed walks of an even `length` that leave `root` along `edge`.

    Each row gets a walk's edges in order. Returns the number of walks and a measure of the work.
    `paths` is a scratch path table, and `links` is scratch of `len(starts) + len(paths)` zeros.
    """
    half, zero, one = length // 2, wide(0), wide(1)
    far = zero
    for arc in range(starts[root], starts[root + 1]):
        if arcs[arc, 0] == edge:
            far = wide(arcs[arc, 1])
    # Paths from the edge's two ends, joined by one more edge that is never stored.
    onward, homeward = paths[: len(paths) // 2], paths[len(paths) // 2 :]
    num_onward = grow_paths(starts, arcs, one, far, half - 1, zero, onward)
    num_homeward = grow_paths(starts, arcs, one, root, half - 1, zero, homeward)
    buckets, chain = links[: len(starts)], links[len(starts) :]
    for path in range(num_onward):
        if onward[path, LENGTH] == half - 1 and onward[path, FIRST_EDGE] != edge:
            chain[path], buckets[onward[path, END]] = buckets[onward[path, END]], path + 1
    count = steps = 0
    for path in range(num_homeward):
        if homeward[path, LENGTH] < half - 1 or homeward[path, FIRST_EDGE] == edge:
            continue
        vertex = homeward[path, END]
        arrival = homeward[path, LAST_EDGE] if path else edge
        steps += starts[vertex + 1] - starts[vertex]
        for arc in range(starts[vertex], starts[vertex + 1]):
            other, joint = buckets[arcs[arc, 1]] - 1, arcs[arc, 0]
            while other >= 0 and joint != arrival and count < len(cycles):
                if onward[other, LAST_EDGE] != joint:
                    cycles[count, 0], cycles[count, half] = edge, joint
                    out, back = other, path
                    for place in range(1, half):
                        cycles[count, half - place] = onward[out, LAST_EDGE]
                        cycles[count, half + place] = homeward[back, LAST_EDGE]
                        out, back = onward[out, PARENT], homeward[back, PARENT]
                    count += 1
                other = chain[other] - 1
    for path in range(num_onward):
        buckets[onward[path, END]] = 0
    return count, (steps or len(paths)) + count * length
