"""The compiled entry points, which choose the order in which checks and nodes are updated."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.symbols.graph import Graph, State
from nbqldpc._decoding.symbols.kernel import renew_product, update_check, update_node
from nbqldpc._decoding.symbols.news import next_check, total_and_top
from nbqldpc._decoding.vector.float_mode import flush_denormals, restore_float_mode
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._jit import jit

# A selective sweep takes the checks with this many times the mean news, and always the top ones.
_ABOVE_MEAN = 3.0
_NEAR_TOP = 0.8
# A sweep counts as at least this share of an iteration, for the time spent in choosing its checks.
# A long code near its threshold needs thousands of small sweeps, so the charge has a cap.
_SMALLEST_SWEEP = 1 / 64
_HIGHEST_CHARGE = 32
# With less news than this at every check, the messages are at a fixed point.
_SETTLED = 1e-4
# Every check gets a turn after this many iterations, whatever its news.
_FULL_SWEEP_PERIOD = 4
# A frame has stalled when the fewest unsatisfied checks were seen this share of its budget ago.
_PATIENCE = 0.2
_LEAST_PATIENCE = 10
# A long code near its threshold can idle with this many unsatisfied and still get through, so it
# is given twice as long.
_MANY_UNSATISFIED = 256


@functools.cache
def compiled(function: Callable[..., Any], layout: Layout) -> Callable[..., Any]:
    """An entry point of the kernels, compiled for `layout`."""
    return jit(function, str(layout), allocates=False)


def update_checks(
    layout: Layout, graph: Graph, state: State, iterations: int, selective: bool, stop: bool
) -> float:
    """Sweep over the checks for up to `iterations`; returns the iterations that it took.

    An iteration is as many updates as there are checks. A `selective` sweep skips the checks with
    little news, and gives up a stalled frame. With `stop`, decoding ends as soon as the decisions
    satisfy every check.
    """
    news, num_checks = state.news, len(state.news)
    unsatisfied = 0
    for check in range(num_checks):
        unsatisfied += state.mismatch[check] != 0
    mode = flush_denormals(layout)
    spent, budget = 0, iterations * num_checks
    patience = max(_LEAST_PATIENCE * num_checks, _PATIENCE * budget)
    threshold, last_full_sweep = 0.0, 0
    fewest, fewest_at = unsatisfied, 0
    while spent < budget and (unsatisfied or not stop):
        start = spent
        check = next_check(layout, news, 0, threshold)
        while check < num_checks and spent < budget and (unsatisfied or not stop):
            upcoming = next_check(layout, news, check + 1, threshold)
            unsatisfied += update_check(layout, graph, state, check, upcoming)
            spent += 1
            check = upcoming
        if not selective:
            continue
        spent = max(spent, start + 1 + min(int(_SMALLEST_SWEEP * num_checks), _HIGHEST_CHARGE))
        if unsatisfied < fewest:
            fewest, fewest_at = unsatisfied, spent
        if spent - fewest_at > patience * (2 if fewest > _MANY_UNSATISFIED else 1):
            break
        total, top = total_and_top(news)
        if threshold == 0:
            last_full_sweep = spent
            if top < _SETTLED:
                break
        threshold = min(_ABOVE_MEAN * total / num_checks, _NEAR_TOP * top)
        if top < _SETTLED or spent - last_full_sweep > _FULL_SWEEP_PERIOD * num_checks:
            threshold = 0.0
    restore_float_mode(layout, mode)
    return min(spent, budget) / max(num_checks, 1)


def update_nodes(
    layout: Layout, graph: Graph, state: State, nodes: NDArray[np.int32], out: NDArray[np.float32]
) -> None:
    """Decide `nodes` from the stored messages. If `out` has rows, they get the posteriors."""
    mode = flush_denormals(layout)
    for node in nodes:
        renew_product(layout, graph, state, node)
    for index in range(len(nodes)):
        total = update_node(layout, graph, state, nodes[index])
        if len(out):
            for value in range(out.shape[1]):
                out[index, value] = state.scratch[0, value] / total
    restore_float_mode(layout, mode)
