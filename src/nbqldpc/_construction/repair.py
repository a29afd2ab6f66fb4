"""Changes a code's labels so that no shortest cycle is singular, and its checks still commute.

Each *side* (0 for X, 1 for Z) is a graph with checks as vertices and symbols (columns) as edges.
*Labels* are the matrix entries in GF(q), held as exponents modulo `order` = q − 1. A symbol's
*ratio* is the difference of its two labels on a side, and a cycle's *gain* is the alternating sum
of its ratios. A cycle of gain 0 is *singular*: it carries a codeword. `ends`, `places` and rings
are those of `Protograph`, and `starts` and `arcs` those of `GainGraph`. `girth` counts symbols.

A *move* picks a cycle of the other side, its *route*, and adds ±t to the ratio of each symbol on
it. To keep commuting, each check on the route changes its own labels by ±t between the route's two
symbols. So every gain is linear in t, and one pass counts the singular cycles for every t.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._construction.draws import Draws
from nbqldpc._construction.protograph import Protograph
from nbqldpc._field import Field
from nbqldpc._graphs.codewords import Codewords, search_cost, small_codewords
from nbqldpc._graphs.paths import GainGraph, cycles_through, path_table, wide
from nbqldpc._jit import jit
from nbqldpc._progress import activity, report

_STEPS = 1_000_000_000  # The budget of search steps is this, plus the next for each symbol.
_STEPS_PER_SYMBOL = 4_000
_MAX_PATHS = 1 << 20
_FRUITLESS_PASSES = 12  # The repair ends after this many passes in a row without a move.
_TRIES_PER_CYCLE = 8
_CYCLES_PER_TOURNAMENT = 24  # A route is the best of at most this many random cycles.
# A move that crosses c cycles leaves none singular with probability near q·exp(−c/q).
_HOPELESS_CROSSINGS_PER_ELEMENT = 16
_HOPELESS_MOVES = 64  # The repair ends after this many moves in a row with c over 16(q − 1).
_COUNTED = 1 << 40  # This replaces a symbol's slope once all its cycles are in the tally.


@activity("repairing labels")
def repair_shortest_cycles(
    protograph: Protograph, labels: NDArray[np.int64], field: Field, seed: int
) -> NDArray[np.int64]:
    """The labels with their singular shortest cycles mended, as far as a fixed budget goes."""
    table = np.empty_like(protograph.ends, dtype=np.int64)
    table.flat[protograph.edge_entries] = labels
    _repair(protograph, table, field, protograph.girth() // 2, Draws(seed, "repair"))
    return table.flat[protograph.edge_entries]


def _repair(
    protograph: Protograph, labels: NDArray[np.int64], field: Field, girth: int, draws: Draws
) -> None:
    """Mend `labels` in place. They are indexed by [side, block row, symbol]."""

    def graph_of(side: int) -> GainGraph:
        return protograph.complex.gain_graph(side, labels.ravel()[protograph.edge_entries], field)

    graphs = [graph_of(side) for side in range(2)]
    arcs = np.array([graph.arcs for graph in graphs])
    weight = protograph.rings.shape[2]
    paths = path_table(min(_MAX_PATHS, 2 * weight ** (girth // 2 + 1)))
    steps = _STEPS + _STEPS_PER_SYMBOL * protograph.num_symbols
    fruitless = 0
    while fruitless < _FRUITLESS_PASSES:
        fruitless += 1
        clean = True
        for side in range(2):
            graph = graph_of(side)
            steps -= search_cost(graph, girth, girth)
            for words in small_codewords(graph, field, girth, girth) if steps > 0 else ():
                cycles = _without_stabilizers(words, protograph.ends[1 - side])
                if not len(cycles):
                    continue
                clean = False
                report(f"{len(cycles):,} singular cycles")
                state = draws.below(2**31 - 2, 1) + 1
                moves, steps = _mend(
                    graph.starts, arcs, protograph.ends, protograph.places, labels, graph.order,
                    side, cycles, paths, state, steps,
                )  # fmt: skip
                if steps <= 0:
                    return
                if moves:
                    fruitless = 0
        if clean:
            return


def _without_stabilizers(words: Codewords, other_ends: NDArray[np.int32]) -> NDArray[np.int32]:
    """The cycles that are no check of the other side, each in order round itself."""
    checks = other_ends[:, words.edges]
    cycles = words.edges[~(checks == checks[:, :, :1]).all(axis=2).any(axis=0)]
    half = cycles.shape[1] // 2
    return np.hstack([cycles[:, :half], cycles[:, : half - 1 : -1]])


@jit
def _mend(
    starts: NDArray[np.int32],
    arcs: NDArray[np.int32],
    ends: NDArray[np.int32],
    places: NDArray[np.int32],
    labels: NDArray[np.int64],
    order: int,
    side: int,
    singular: NDArray[np.int32],
    paths: NDArray[np.int32],
    state: NDArray[np.int64],
    steps: int,
) -> tuple[int, int]:
    """Try a few moves for each row of `singular`. Returns the moves made and the steps left."""
    girth, weight = singular.shape[1], starts[1]
    slopes = np.zeros((2, labels.shape[2]), dtype=np.int64)  # Each ratio's change per unit t.
    changes = np.empty(((girth + 2) * (weight + 1), 4), dtype=np.int64)
    cycles = np.empty((len(paths), girth + 2), dtype=np.int32)
    links = np.zeros(len(starts) + len(paths), dtype=np.int32)
    tally = np.empty(order, dtype=np.int64)
    moves = hopeless = 0
    tries = _TRIES_PER_CYCLE * (1 if girth <= 6 else 4)  # A new pass costs more at high girth.
    for target in singular:
        for _ in range(tries):
            if _gain(labels[side], target, girth) % order:
                break
            edge = wide(target[_below(state, girth)])
            root = wide(ends[1 - side, 0, edge])
            length = girth if _below(state, wide(4)) else girth + 2
            count, cost = cycles_through(
                starts, arcs[1 - side], root, edge, length, paths, links, cycles
            )
            steps -= cost
            if not count:
                continue
            rivals = min(_CYCLES_PER_TOURNAMENT, count // 2 + 1)
            route = _straightest(
                cycles[:count], rivals, length, places[1 - side], weight // 2, state
            )
            size = _plan(route, side, arcs, ends, places, weight // 2, changes)
            for change in range(size):
                own, row, symbol, slope = changes[change]
                slopes[own, symbol] += slope * (1 - 2 * row)

            crossings = 0
            tally[:] = 0
            for change in range(size):
                own, symbol = changes[change, 0], changes[change, 2]
                if 0 < abs(slopes[own, symbol]) < _COUNTED:
                    root = wide(ends[own, 0, symbol])
                    count, cost = cycles_through(
                        starts, arcs[own], root, symbol, girth, paths, links, cycles
                    )
                    crossings += _count(cycles, count, girth, labels[own], slopes[own], tally)
                    slopes[own, symbol] = _COUNTED
                    steps -= cost

            best, offset = 0, _below(state, order)
            for turn in range(order):
                if tally[(turn + offset) % order] < tally[best]:
                    best = (turn + offset) % order
            for change in range(size):
                own, row, symbol, slope = changes[change]
                labels[own, row, symbol] = (labels[own, row, symbol] + best * slope) % order
                slopes[own, symbol] = 0
            moves += best > 0
            hopeless = hopeless + 1 if crossings > _HOPELESS_CROSSINGS_PER_ELEMENT * order else 0
            if steps <= 0 or hopeless == _HOPELESS_MOVES:
                return moves, 0
    return moves, steps


@jit
def _below(state: NDArray[np.int64], bound: int) -> int:
    """A draw from Park and Miller's generator."""
    state[0] = state[0] * 48271 % (2**31 - 1)
    return state[0] % bound


@jit
def _gain(labels: NDArray[np.int64], cycle: NDArray[np.int32], length: int) -> int:
    """The exponent of the gain of a cycle, up to its sign. A singular one has 0 mod q − 1."""
    gain = 0
    for place in range(length):
        gain = labels[0, cycle[place]] - labels[1, cycle[place]] - gain
    return gain


@jit
def _straightest(
    cycles: NDArray[np.int32],
    rivals: int,
    length: int,
    places: NDArray[np.int32],
    half: int,
    state: NDArray[np.int64],
) -> NDArray[np.int32]:
    """Of `rivals` random cycles that are no checks, pick that which changes fewest labels."""
    best, least = 0, 1 << 30
    for _ in range(rivals):
        cycle, cost, neighbours = _below(state, len(cycles)), 0, 0
        for place in range(length):
            row = 1 - place % 2
            following = cycles[cycle, place + 1 if place + 1 < length else 0]
            gap = abs(places[row, cycles[cycle, place]] - places[row, following])
            span = min(gap, 2 * half - gap)
            cost += span
            neighbours += span == 1
        if cost < least and (neighbours < length or length != 2 * half):
            best, least = cycle, cost
    return cycles[best, :length].copy()


@jit
def _plan(
    route: NDArray[np.int32],
    side: int,
    arcs: NDArray[np.int32],
    ends: NDArray[np.int32],
    places: NDArray[np.int32],
    half: int,
    changes: NDArray[np.int64],
) -> int:
    """Fill `changes` with rows (side, block row, symbol, change per unit t), and count them."""
    size = 0
    for place in range(len(route)):
        symbol, following = route[place], route[(place + 1) % len(route)]
        row, flow = 1 - place % 2, 1 - 2 * (place % 2)
        enter, leave = places[1 - side, row, symbol], places[1 - side, row, following]
        change = changes[size]
        change[0], change[1], change[2], change[3] = side, 0, symbol, flow * (1 - 2 * (enter % 2))
        size += 1
        # Scaling a row is free, so the shorter of its ring's two arcs may take the change.
        first, pairs = enter // 2, (leave // 2 - enter // 2) % half
        if 2 * pairs > half:
            first, pairs, flow = leave // 2, half - pairs, -flow
        ring = 2 * half * ends[1 - side, row, symbol]
        for step in range(2 * first + 1, 2 * (first + pairs) + 1):
            change = changes[size]
            change[0], change[1], change[3] = 1 - side, row, flow
            change[2] = arcs[1 - side, ring + step % (2 * half), 0]
            size += 1
    return size


@jit
def _count(
    cycles: NDArray[np.int32],
    count: int,
    length: int,
    labels: NDArray[np.int64],
    slopes: NDArray[np.int64],
    tally: NDArray[np.int64],
) -> int:
    """Add to `tally[t]` the cycles that t makes singular. Gives how many depend on t."""
    order, crossings = len(tally), 0
    for cycle in range(count):
        slope = 0
        for place in range(length):
            if slopes[cycles[cycle, place]] == _COUNTED:
                slope = 0
                break
            slope = slopes[cycles[cycle, place]] - slope
        if slope:
            crossings += 1
            gain = _gain(labels, cycles[cycle], length) * (-1 if slope > 0 else 1) % order
            for lap in range(abs(slope)):  # Solve |slope|·t = gain mod order.
                if (gain + lap * order) % abs(slope) == 0:
                    tally[(gain + lap * order) // abs(slope)] += 1
    return crossings
