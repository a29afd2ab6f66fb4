"""A search for the codewords on small subgraphs of a `GainGraph`, whose edges are columns.

A cycle carries a codeword if it is *singular*: its *gain*, the product of the ratios of its
columns' two entries, is 1. A connected subgraph with two cycles always carries one. It is a *theta*
(three paths between two vertices) or a *dumbbell* (two cycles joined by a path, which may be
empty).

Elements α^i of GF(q) are held as exponents, `order` is q − 1, and `girth` counts edges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._field import Field
from nbqldpc._graphs.paths import (
    END,
    FIRST_EDGE,
    GAIN,
    LAST_EDGE,
    LENGTH,
    PARENT,
    VALUE,
    GainGraph,
    grow_paths,
    path_table,
    wide,
)
from nbqldpc._jit import jit
from nbqldpc._limits import require_memory
from nbqldpc._progress import report

_BATCH_ENTRIES = 1 << 19  # A batch of codewords has room for about this many edges.
_HASH_FACTOR = 40503  # It spreads the gains of paths with one end over the buckets of a hash table.
STEPS_PER_CODEWORD = 30  # Work is counted in *steps*: 1 for a path, and this for a codeword.


class Codewords(NamedTuple):
    """A batch of codewords, one in each row. Each stands for all its nonzero multiples."""

    edges: NDArray[np.int32]
    """Each codeword's edges, padded with −1. A cycle's edges are not in order round it."""
    values: NDArray[np.int32]
    """Entry [i, j] is the exponent of codeword i's value on the edge `edges[i, j]`."""


def search_cost(graph: GainGraph, girth: int, max_edges: int) -> int:
    """Roughly the steps that `small_codewords` takes, going by a random graph of these degrees."""
    degrees = np.diff(graph.starts).astype(np.int64)
    branching = -(-int(degrees @ (degrees - 1)) // len(graph.arcs))
    longest_cycle = _longest_cycle(graph, max_edges)
    paths = branching ** (-(-longest_cycle // 2)) // 4 + max_edges
    words = branching**longest_cycle // (longest_cycle * graph.order)
    if 2 * max_edges >= 3 * girth:
        paths += branching ** (max_edges - girth)
        shapes = 1 if max_edges < 2 * girth else max_edges - 2 * girth + 3
        words += shapes * branching**max_edges // graph.num_vertices
    return graph.num_vertices * paths + STEPS_PER_CODEWORD * words


def affordable_size(graph: GainGraph, girth: int, most: int, steps: int) -> int:
    """The greatest `max_edges`, from `girth` to `most`, whose search fits in `steps`."""
    sizes = range(girth + 1, most + 1)
    return max((size for size in sizes if search_cost(graph, girth, size) <= steps), default=girth)


def small_codewords(
    graph: GainGraph, field: Field, girth: int, max_edges: int, roots: int | None = None
) -> Iterator[Codewords]:
    """In batches, the codewords of all singular cycles, thetas and dumbbells up to `max_edges`.

    No cycle of the graph may have fewer than `girth` edges. With `roots`, the search starts only
    from that many vertices, and so finds a sample of the codewords.
    """
    sums = field.log[field.exp ^ 1]  # 1 + α^i = α^sums[i].
    depth, end = (_longest_cycle(graph, max_edges) + 1) // 2, roots or graph.num_vertices
    reached = np.zeros(1, dtype=np.int64)  # Another thread reads it in the middle of a batch.
    report(lambda: f"{100 * reached[0] // end}% at {max_edges} symbols")
    has_room_for_a_theta = 2 * max_edges >= 3 * girth
    for two_cycles in (False, True) if has_room_for_a_theta else (False,):
        reached[0], num_paths, num_words = 0, 1024, _BATCH_ENTRIES // max_edges + 1
        while (root := reached[0]) < end:
            require_memory(64 * num_paths + 8 * num_words * max_edges, "a search this deep")
            paths, words = path_table(num_paths), np.empty((2, num_words, max_edges), np.int32)
            count, too_many_paths = _search_roots(
                graph.starts, graph.arcs, sums, girth, depth, two_cycles, reached, end, paths, words
            )
            if too_many_paths:
                num_paths *= 4
            elif reached[0] == root:
                num_words *= 4
            if count:
                yield Codewords(words[0, :count], words[1, :count])


def _longest_cycle(graph: GainGraph, max_edges: int) -> int:
    return max_edges - max_edges % 2 if graph.has_two_halves else max_edges


@jit
def _search_roots(
    starts: NDArray[np.int32],
    arcs: NDArray[np.int32],
    sums: NDArray[np.int32],
    girth: int,
    cycle_depth: int,
    two_cycles: bool,
    reached: NDArray[np.int64],
    end: int,
    paths: NDArray[np.int32],
    words: NDArray[np.int32],
) -> tuple[int, bool]:
    """Write to `words` the codewords of each root vertex from `reached[0]` on, and advance that.

    `words[0]` and `words[1]` are the `edges` and `values` of `Codewords`. It seeks thetas and
    dumbbells if `two_cycles`, and otherwise singular cycles, and stops early if `words` is full.
    Returns the number of codewords, and whether the search ended because `paths` is too small.
    """
    max_edges, count = words.shape[2], wide(0)
    buckets = np.zeros(len(starts) if two_cycles else 2 * len(paths), dtype=np.int32)
    chain = np.empty(len(paths), dtype=np.int32)  # The next path in each path's bucket, or 0.
    loops = np.empty((words.shape[1], 6), dtype=np.int64)
    for root in range(reached[0], end):
        # A cycle is found from its lowest vertex, and the others from a vertex where they branch.
        depth = max_edges - girth if two_cycles else cycle_depth
        lowest = 0 if two_cycles else root + 1
        num_paths = grow_paths(starts, arcs, len(sums), root, depth, lowest, paths)
        if not num_paths:
            return count, True
        if two_cycles:
            for path in range(num_paths - 1, 0, -1):  # Chain those with one end, shortest first.
                chain[path], buckets[paths[path, END]] = buckets[paths[path, END]], path
            for path in range(num_paths):
                buckets[paths[path, END]] = 0
            total = _add_thetas(paths, num_paths, chain, sums, words, count)
            if max_edges >= 2 * girth and total < words.shape[1]:
                total = _add_dumbbells(paths, num_paths, chain, sums, girth, loops, words, total)
        else:
            total = _add_cycles(paths, num_paths, chain, buckets, len(sums), words, count)
        if total == words.shape[1]:
            return count, False
        count, reached[0] = total, root + 1
    return count, False


@jit
def _write(
    paths: NDArray[np.int32],
    path: int,
    stop: int,
    scale: int,
    order: int,
    words: NDArray[np.int32],
    row: int,
    place: int,
) -> int:
    """Copy the edges from `path` back to its prefix `stop` into `words[:, row]` at `place`.

    Their values are multiplied by α^scale, and the rest of the row is padded. Returns the next free
    place, or −1 if an edge has come twice or `place` was already −1.
    """
    while path != stop and place >= 0:
        edge = paths[path, LAST_EDGE]
        for earlier in range(place):
            if words[0, row, earlier] == edge:
                return -1
        value = paths[path, VALUE] + scale
        words[0, row, place], words[1, row, place] = edge, value - order * (value >= order)
        path, place = paths[path, PARENT], place + 1
    if place >= 0:
        for rest in range(place, words.shape[2]):
            words[0, row, rest], words[1, row, rest] = -1, 0
    return place


@jit
def _add(sums: NDArray[np.int32], left: int, right: int) -> int:
    """The exponent of α^left + α^right, for unequal exponents."""
    total = min(left, right) + sums[abs(left - right)]
    return total - len(sums) * (total >= len(sums))


@jit
def _add_cycles(
    paths: NDArray[np.int32],
    num_paths: int,
    chain: NDArray[np.int32],
    buckets: NDArray[np.int32],
    order: int,
    words: NDArray[np.int32],
    count: int,
) -> int:
    """Append the singular cycles, two paths of equal end and gain, and return the new `count`."""
    mask, zero = len(buckets) - 1, wide(0)
    for index in range(1, num_paths):
        path = wide(index)
        end, gain, length = paths[path, END], paths[path, GAIN], paths[path, LENGTH]
        key = (end + _HASH_FACTOR * gain) & mask
        other = wide(buckets[key])
        chain[path], buckets[key] = other, path
        while other and paths[other, LENGTH] >= length - 1:
            if paths[other, END] == end and paths[other, GAIN] == gain:
                # An odd cycle splits into a longer and a shorter path in two ways.
                odd = length - paths[other, LENGTH]
                duplicate = odd and paths[other, FIRST_EDGE] < paths[path, FIRST_EDGE]
                if not duplicate and 2 * length - odd <= words.shape[2] and count < words.shape[1]:
                    place = _write(paths, path, zero, zero, order, words, count, zero)
                    count += _write(paths, other, zero, zero, order, words, count, place) >= 0
            other = wide(chain[other])
    for index in range(1, num_paths):
        buckets[(paths[index, END] + _HASH_FACTOR * paths[index, GAIN]) & mask] = 0
    return count


@jit
def _add_thetas(
    paths: NDArray[np.int32],
    num_paths: int,
    chain: NDArray[np.int32],
    sums: NDArray[np.int32],
    words: NDArray[np.int32],
    count: int,
) -> int:
    """Append the thetas that branch at the root to `words`, and return the new `count`.

    Three paths with one end make a codeword if each is scaled by the sum of the other two's gains.
    """
    order, zero = len(sums), wide(0)
    for index in range(1, num_paths):
        a = wide(index)
        room = words.shape[2] - paths[a, LENGTH]
        if 2 * paths[a, LENGTH] > room:
            break
        b = wide(chain[a] if paths[a, END] > paths[0, END] else 0)
        while b and 2 * paths[b, LENGTH] <= room:
            gain_a, gain_b = wide(paths[a, GAIN]), wide(paths[b, GAIN])
            apart = gain_a != gain_b and paths[a, FIRST_EDGE] != paths[b, FIRST_EDGE]
            c = wide(chain[b] if apart else 0)
            while c and paths[b, LENGTH] + paths[c, LENGTH] <= room:
                gain_c = wide(paths[c, GAIN])
                if gain_c != gain_a and gain_c != gain_b:
                    if count == words.shape[1]:
                        return count
                    at = _write(
                        paths, a, zero, _add(sums, gain_b, gain_c), order, words, count, zero
                    )
                    at = _write(paths, b, zero, _add(sums, gain_a, gain_c), order, words, count, at)
                    at = _write(paths, c, zero, _add(sums, gain_a, gain_b), order, words, count, at)
                    count += at >= 0
                c = wide(chain[c])
            b = wide(chain[b])
    return count


@jit
def _add_dumbbells(
    paths: NDArray[np.int32],
    num_paths: int,
    chain: NDArray[np.int32],
    sums: NDArray[np.int32],
    girth: int,
    loops: NDArray[np.int64],
    words: NDArray[np.int32],
    count: int,
) -> int:
    """Append the dumbbells that branch at the root to `words`, and return the new `count`.

    A *loop* is a cycle that is not singular, with a path (its *stem*) from the root. Its values can
    give syndrome 1 at the root and 0 elsewhere, so two loops, one stemless, make a codeword.
    """
    order, max_edges, zero = len(sums), words.shape[2], wide(0)
    num_loops = 0  # Rows of (size, where the stem ends, a path, its scale, the other, its scale).
    for a in range(1, num_paths):
        if paths[a, LENGTH] + (girth + 1) // 2 > max_edges - girth:
            break  # No room is left for the other half of its cycle.
        b = chain[a]
        while b and paths[b, LENGTH] <= paths[a, LENGTH] + 1:
            odd = paths[b, LENGTH] - paths[a, LENGTH]
            fork, other = a, paths[b, PARENT] if odd else b
            a_turn, b_turn = a, b
            while fork != other:
                a_turn, b_turn = fork, other
                fork, other = paths[fork, PARENT], paths[other, PARENT]
            size = paths[a, LENGTH] + paths[b, LENGTH] - paths[fork, LENGTH]
            wanted = fork == 0 or paths[fork, END] > paths[0, END]
            wanted &= not odd or a_turn < b_turn
            gain_a, gain_b = wide(paths[a, GAIN]), wide(paths[b, GAIN])
            if wanted and size <= max_edges - girth and gain_a != gain_b:
                if num_loops == len(loops):
                    return words.shape[1]
                total = _add(sums, gain_a, gain_b)
                loop = loops[num_loops]
                loop[0], loop[1], loop[2], loop[4] = size, fork, a, b
                loop[3], loop[5] = (gain_b - total) % order, (gain_a - total) % order
                num_loops += 1
            b = chain[b]
    # Most loops are long, and have room only for the few short ones.
    fitting = [
        np.flatnonzero(loops[:num_loops, 0] <= room) for room in range(max_edges - girth + 1)
    ]
    for first in range(num_loops):
        if loops[first, 1]:
            continue
        for second in fitting[min(max_edges - loops[first, 0], max_edges - girth)]:
            stem = loops[second, 1]
            if stem or second > first:
                if count == words.shape[1]:
                    return count
                at = _write(paths, stem, zero, zero, order, words, count, zero)
                for half in range(4):
                    loop = loops[second if half // 2 else first]
                    path, scale = loop[2 + half % 2 * 2], loop[3 + half % 2 * 2]
                    at = _write(paths, path, loop[1], scale, order, words, count, at)
                count += at >= 0
    return count
