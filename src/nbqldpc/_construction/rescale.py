"""Scales columns over GF(q) so that the lightest codewords act on more qubits.

A *symbol* (column) has its *labels* (entries) multiplied by some c in H_X and divided by c in H_Z.
The checks still commute and the same subgraphs carry codewords, but their values on that symbol
change. Stabilizers count too: a light one makes two errors equally likely and stalls decoding.
Labels, values and factors are all held as exponents of α.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._analysis.weights import least_weights, symbol_weights, weigh_multiples
from nbqldpc._code.blocks import label_blocks
from nbqldpc._construction.complexes import Complex, Numbers
from nbqldpc._field import Field
from nbqldpc._graphs.codewords import affordable_size, search_cost, small_codewords
from nbqldpc._jit import jit
from nbqldpc._progress import activity, report

_STEPS_PER_SYMBOL = 200  # The search gets at least this budget, in the steps of `search_cost`.
_HOPELESS_STEPS = 2_000_000_000  # If the search would cost more, nothing is scaled.
_KEPT_CODEWORDS = 100_000  # A longer list is cut back to this many of its lightest codewords.
_ROUNDS = 3  # If the list was cut, search and scaling are repeated, up to this many times in all.
_SWEEPS = 4  # Each round goes through its list of codewords this many times.
_MARGIN = 3
"""Codewords up to this much heavier than the goal still weigh on a choice."""


@activity("scaling columns")
def rescale_columns(
    complex_: Complex, labels: Numbers, field: Field, past_girth: int, steps: int, lifted: int
) -> None:
    """Scale the columns of `labels` in place, so that the `lifted` lightest codewords gain weight.

    The search for codewords covers subgraphs of up to `past_girth` symbols more than a shortest
    cycle, as far as `steps` allow. A long code gets more steps.
    """
    graph, other = (complex_.gain_graph(side, labels, field) for side in range(2))
    girth = min(each for each in (graph.girth, other.girth) if each)
    steps = max(steps, _STEPS_PER_SYMBOL * complex_.num_symbols)
    size = affordable_size(graph, girth, girth + past_girth, steps)
    if search_cost(graph, girth, size) > _HOPELESS_STEPS:
        return
    weights = np.array([symbol_weights(blocks) for blocks in label_blocks(field)])
    goal = None
    for turn in range(_ROUNDS):
        report(f"round {turn + 1}")
        words, complete = _lightest(complex_, labels, field, weights, girth, size)
        if not len(words):
            return
        if goal is None:
            goal = int(words[min(lifted, len(words) // 2), 0]) + 1
        sides, edges, values = (
            np.ascontiguousarray(part) for part in np.split(words[:, 1:], [1, 1 + size], axis=1)
        )
        uses = np.argsort(edges, axis=None, kind="stable")
        starts = np.searchsorted(edges.ravel()[uses], np.arange(complex_.num_symbols + 1))
        factors = _choose_factors(sides.ravel(), edges, values, starts, uses, weights, goal)
        for side, sign in enumerate((1, -1)):
            own = complex_.side(side)[1]
            labels[own] += sign * factors[complex_.symbols[own]]
        labels %= graph.order
        if complete:
            return
        goal -= 1  # Codewords that were left out may now be light. Mend them with fewer changes.


def _lightest(
    complex_: Complex,
    labels: Numbers,
    field: Field,
    weights: NDArray[np.int16],
    girth: int,
    size: int,
) -> tuple[NDArray[np.int32], bool]:
    """Rows of (weight, side, edges…, values…), lightest first, and whether that is all of them."""
    kept = np.empty((0, 2 + 2 * size), dtype=np.int32)
    ceiling, complete = np.iinfo(np.int16).max, True
    for side in range(2):
        graph = complex_.gain_graph(side, labels, field)
        with activity(("hx", "hz")[side]):
            for edges, values in small_codewords(graph, field, girth, size):
                least = least_weights(edges, values, weights[side])
                light = np.flatnonzero(least < ceiling)
                columns = [least[light], np.full(len(light), side), edges[light], values[light]]
                kept = np.vstack([kept, np.column_stack(columns).astype(np.int32)])
                if len(kept) > 2 * _KEPT_CODEWORDS:
                    kept = kept[np.argsort(kept[:, 0], kind="stable")[:_KEPT_CODEWORDS]]
                    ceiling, complete = kept[-1, 0], False
    return kept[np.argsort(kept[:, 0], kind="stable")], complete


@jit
def _choose_factors(
    sides: NDArray[np.int32],
    edges: NDArray[np.int32],
    values: NDArray[np.int32],
    starts: NDArray[np.int64],
    uses: NDArray[np.int64],
    weights: NDArray[np.int16],
    goal: int,
) -> NDArray[np.int64]:
    """Return each symbol's factor, chosen greedily to bring the codewords' weights up to `goal`.

    Each codeword lighter than `goal` has one symbol scaled, by the factor that minimizes
    Σ 8^−weight over all multiples of the codewords on that symbol. `values` is updated to match.
    `uses[starts[j]:starts[j + 1]]` are the flat places of symbol j in `edges`.
    """
    order, size, top = weights.shape[1] // 2, edges.shape[1], goal + _MARGIN
    factors = np.zeros(len(starts) - 1, dtype=np.int64)
    totals = np.empty(order, dtype=np.int16)
    costs = np.empty((2, order), dtype=np.int64)
    penalties = np.zeros(top + 16, dtype=np.int64)
    for weight in range(top):
        penalties[weight] = 1 << 3 * min(top - 1 - weight, 13)
    for sweep in range(_SWEEPS):
        for light in range(len(edges)):
            symbol = edges[light, (sweep + light) % size]
            symbol = edges[light, sweep % 2] if symbol < 0 else symbol
            if weigh_multiples(edges[light], values[light], weights[sides[light]], totals) >= goal:
                continue
            costs[:] = 0  # By side, and by the shift of the symbol's value.
            for use in uses[starts[symbol] : starts[symbol + 1]]:
                word, place = use // size, use % size
                table, cost = weights[sides[word]], costs[sides[word]]
                edges[word, place] = -1
                least = weigh_multiples(edges[word], values[word], table, totals)
                edges[word, place] = symbol
                for multiple in range(order if least < top - 1 else 0):
                    if totals[multiple] < top - 1:
                        shifted = table[(values[word, place] + multiple) % order :]
                        for shift in range(order):
                            cost[shift] += penalties[totals[multiple] + shifted[shift]]
            best, least_cost = 0, costs[0, 0] + costs[1, 0]
            for factor in range(1, order):
                if costs[0, order - factor] + costs[1, factor] < least_cost:
                    best, least_cost = factor, costs[0, order - factor] + costs[1, factor]
            factors[symbol] += best
            for use in uses[starts[symbol] : starts[symbol + 1]]:
                word, place = use // size, use % size
                shift = best if sides[word] else -best
                values[word, place] = (values[word, place] + shift) % order
    return factors
