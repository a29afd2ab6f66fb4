"""A search among the cocycles of a complex for one under which few short cycles add up to zero.

A *cocycle* is a number for each Tanner edge, of a kind that keeps the checks commuting (see
`complexes`). Used to wire up copies of the graph, it leaves a cycle short only if its alternating
sum is zero. Used as exponents of the matrix entries, it puts a codeword on just those cycles.

The search greedily adds multiples of simple cocycles, the *moves*. A move's *slope* on a cycle is
what it adds to that cycle's sum. A *heavy* symbol (column) has more than two X or Z checks.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._construction.cocycles import Cocycles
from nbqldpc._construction.complexes import Complex, Indices, Numbers
from nbqldpc._construction.draws import Draws
from nbqldpc._graphs.paths import GainGraph, cycles_through, path_table
from nbqldpc._jit import jit
from nbqldpc._progress import report

_LONGEST = 11  # Cycles of up to this many symbols are counted.
_AS_LONG_AS = (1, 4, 6)
"""Cycles of 1, 2 and 3 symbols, heavy ones among them, cost as much as light ones this long."""
_COST_RATIO = 16
"""A cycle costs this many times as much as one that has a symbol more."""
# Longer cycles are ignored once a random cocycle would leave this many zero sums for each symbol.
_HOPELESS = 0.3
# The table of slopes should stay within _MOST_EFFECTS entries, though one more symbol may multiply
# the cycles by _GROWTH. All sweeps together read at most _EFFECTS_TO_WEIGH entries.
_MOST_EFFECTS, _GROWTH = 60_000_000, 8
_EFFECTS_TO_WEIGH = 1_500_000_000
_MOST_SWEEPS = 60
_MOST_PATHS, _MOST_WALKS = 1 << 21, 1 << 16
_LARGEST_SLOPE = 63  # Slopes are clipped to this size, and stored as int8.
_ROOMY_MODULUS = 2**20 + 1  # This is odd, and so large that small integers do not wrap round.


def tuned_cocycle(
    complex_: Complex, modulus: int, draws: Draws, cover: tuple[Complex, Indices] | None = None
) -> Numbers:
    """Return a cocycle modulo `modulus` under which few short cycles add up to zero.

    With a `cover`, the cycles are those of the cover, on which the cocycle is to be repeated.
    """
    cocycles, num_edges = Cocycles(complex_), len(complex_.symbols)
    numbers = cocycles.complete(draws.below(modulus, num_edges), modulus)
    if modulus == 1:
        return numbers
    report("listing short cycles")
    moves = _moves(cocycles, complex_.num_x_edges, num_edges)
    whole, parents = cover or (complex_, np.arange(num_edges, dtype=np.int32))
    most = min(_HOPELESS * complex_.num_symbols * modulus, _MOST_EFFECTS / _GROWTH / moves.shape[0])
    cycles, costs = _short_cycles(whole, parents, most)
    slopes = (cycles @ moves.T.toarray()).clip(-_LARGEST_SLOPE, _LARGEST_SLOPE)
    slopes = np.ascontiguousarray(slopes.T, dtype=np.int8)
    sweeps = min(_MOST_SWEEPS, _EFFECTS_TO_WEIGH // max(slopes.size, 1))
    for sweep in range(sweeps):
        report(f"sweep {sweep + 1} of {sweeps}")
        sums = (cycles @ numbers % modulus).astype(np.int32)
        if not costs[sums == 0].any():
            break
        steps = _sweep(slopes, costs, sums, modulus, draws.below(modulus, len(slopes)))
        numbers = (numbers + steps @ moves) % modulus
    return numbers


def _moves(cocycles: Cocycles, num_x_edges: int, num_edges: int) -> scipy.sparse.csr_matrix:
    """Return the moves, one a row: the integer cocycles that single X edges complete to."""
    moves = []
    for edge in range(num_x_edges):
        move = cocycles.complete(2 * (np.arange(num_edges) == edge), _ROOMY_MODULUS)
        move -= _ROOMY_MODULUS * (2 * move > _ROOMY_MODULUS)
        if move.any():
            moves.append(scipy.sparse.csr_matrix(move // np.gcd.reduce(move), dtype=np.int16))
    return scipy.sparse.csr_matrix(scipy.sparse.vstack(moves))


def _short_cycles(
    complex_: Complex, parents: Indices, most: float
) -> tuple[scipy.sparse.csr_matrix, Numbers]:
    """Closed walks as signed rows over the parent edges, shortest first, and the cost of each.

    A codeword can lie on symbols of weight 2, so their cycles count most, and are followed further.
    """
    found = []
    for heavy, lengths in ((True, _AS_LONG_AS), (False, range(1, _LONGEST + 1))):
        sides = [_closed_walks(complex_, parents, side, heavy) for side in range(2)]
        for length in lengths:
            walks = np.vstack([next(each) for each in sides])
            found.append((walks, _COST_RATIO ** (_LONGEST - length)))
            if not heavy and length > 2 and len(walks) > most:
                break
    sizes = np.concatenate([np.full(*walks.shape) for walks, _ in found])
    edges = np.concatenate([walks.ravel() for walks, _ in found])
    signs = np.resize(np.array([1, -1], dtype=np.int16), len(edges))
    shape = len(sizes), int(parents.max()) + 1
    cycles = scipy.sparse.csr_matrix((signs, edges, np.append(0, np.cumsum(sizes))), shape=shape)
    costs = np.concatenate([np.full(len(walks), cost, dtype=np.int64) for walks, cost in found])
    return cycles, costs


def _closed_walks(complex_: Complex, parents: Indices, side: int, heavy: bool) -> Iterator[Indices]:
    """For 1, 2, … symbols, one side's closed Tanner walks up to the cover's symmetry."""
    edges = np.arange(len(parents))[complex_.side(side)[1]]
    if not heavy:
        edges = edges[np.bincount(complex_.symbols[edges])[complex_.symbols[edges]] == 2]
    checks, parents = complex_.checks[edges], parents[edges]
    # Checks and symbols are both vertices here, so that loops and heavy symbols are no exception.
    vertices = np.concatenate([checks, len(complex_.starts) + complex_.symbols[edges]])
    arcs = np.argsort(vertices, kind="stable") % len(edges)
    graph = GainGraph.from_rows(np.append(0, np.cumsum(np.bincount(vertices))), arcs, 0 * arcs, 1)
    paths = path_table(_MOST_PATHS)
    links = np.zeros(len(graph.starts) + len(paths), dtype=np.int32)
    firsts = np.unique(parents, return_index=True)[1].tolist()
    for length in range(2, 2 * _LONGEST + 1, 2):
        room, kept = np.empty((_MOST_WALKS, length), dtype=np.int32), []
        for edge in firsts:
            count, _ = cycles_through(
                graph.starts, graph.arcs, int(checks[edge]), edge, length, paths, links, room
            )
            walks = parents[room[:count]]
            kept.append(walks[walks.min(axis=1) == parents[edge]])
        yield np.vstack(kept)


@jit
def _sweep(
    slopes: NDArray[np.int8], costs: Numbers, sums: Indices, modulus: int, offsets: Numbers
) -> Numbers:
    """Return, for each move in turn, the multiple that leaves the least cost on cycles of sum 0.

    `slopes` is indexed by [move, cycle]. The cycles' `sums` are updated. `offsets` break ties.
    """
    steps = np.zeros(len(slopes), dtype=np.int64)
    tally = np.empty((2 * _LARGEST_SLOPE + 1, modulus), dtype=np.int64)
    totals = np.empty(modulus, dtype=np.int64)
    shifts = np.empty(len(tally), dtype=np.int32)
    for move in range(len(slopes)):
        reach = np.int64(np.abs(slopes[move]).max())
        tally[: 2 * reach + 1] = 0
        for cycle in range(len(sums)):
            tally[np.uint64(reach + slopes[move, cycle]), np.uint64(sums[cycle])] += costs[cycle]
        totals[:] = 0
        for slope in range(-reach, reach + 1):
            for step in range(modulus):
                totals[step] += tally[reach + slope, -slope * step % modulus]
        steps[move] = (np.roll(totals, -offsets[move]).argmin() + offsets[move]) % modulus
        if steps[move]:
            for slope in range(-reach, reach + 1):
                shifts[reach + slope] = slope * steps[move] % modulus
            for cycle in range(len(sums)):
                moved = sums[cycle] + shifts[np.uint64(reach + slopes[move, cycle])]
                sums[cycle] = moved - modulus * (moved >= modulus)
    return steps
