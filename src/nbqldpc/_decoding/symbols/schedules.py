"""The compiled entry points, which choose the order in which checks and nodes are updated."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.symbols.graph import Graph, State
from nbqldpc._decoding.symbols.kernel import renew_product, update_check, update_node
from nbqldpc._decoding.symbols.priorities import next_check, renew_priorities
from nbqldpc._decoding.vector.float_mode import flush_denormals, restore_float_mode
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._jit import inlined, jit

# A selective sweep takes the checks with this share of the top priority. The share falls by a step
# while the sweeps are too small to pay for choosing them, or a few checks would starve the rest.
_NEAR_TOP, _STEP = 0.95, 0.93
_SMALL_SHARE, _SMALL_AT_MOST = 1 / 48, 128
_EVERY_CHECK = -np.inf
# With a lower priority than this at every check, the messages are at a fixed point.
_SETTLED = 1e-5
# Every check gets a turn after this many iterations, whatever its priority, once progress pauses.
_FULL_SWEEP_PERIOD, _LULL = 4, 0.25
# A frame has stalled when the fewest unsatisfied checks were seen this share of its budget ago.
_PATIENCE = 0.2
_LEAST_PATIENCE = 10
# What a few unsatisfied checks are waiting for is near them, so their patience is that of a code
# with this many checks for each. It counts small sweeps, since a large one is at work elsewhere.
_NEIGHBOURHOOD = 256
# They are in every sweep, so nothing starves, and the share of the top priority stays fixed.
_NEAR_TOP_OF_FEW = 0.7
# A long code near its threshold can idle with this many unsatisfied and still get through, so it
# is given twice as long.
_MANY_UNSATISFIED = 256


@functools.cache
def compiled(function: Callable[..., Any], layout: Layout) -> Callable[..., Any]:
    """An entry point of the kernels, compiled for `layout`."""
    return jit(function, str(layout), allocates=False)


def update_checks(
    layout: Layout,
    graph: Graph,
    state: State,
    iterations: int,
    spent: int,
    selective: bool,
    stop: bool,
) -> float:
    """Sweep over the checks for up to `iterations`; returns the iterations that it took.

    An iteration is as many updates as there are checks, of which some may be `spent` already. If
    none is, the first sweep takes all checks. A `selective` sweep skips those of low priority, and
    gives up a stalled frame. With `stop`, decoding ends as soon as every check is satisfied.
    """
    priorities, num_checks = state.priorities, len(state.priorities)
    unsatisfied = 0
    for check in range(num_checks):
        unsatisfied += state.mismatch[check] != 0
    mode = flush_denormals(layout)
    budget, share, small = iterations * num_checks, _NEAR_TOP, _small_sweep(num_checks)
    last_full_sweep, fewest, fewest_at, idle_sweeps = 0, unsatisfied, spent, 0
    while spent < budget and (unsatisfied or not stop):
        threshold, start = _EVERY_CHECK, spent
        if selective and spent:
            idle, since_full_sweep = spent - fewest_at, spent - last_full_sweep
            if _has_stalled(num_checks, iterations, fewest, idle, idle_sweeps):
                break
            threshold = _threshold(state, share, _are_few(fewest, num_checks))
            if threshold == _EVERY_CHECK and not since_full_sweep:  # A fixed point.
                break
            if since_full_sweep > _FULL_SWEEP_PERIOD * num_checks and idle > _LULL * num_checks:
                threshold = _EVERY_CHECK
        check = next_check(layout, priorities, 0, threshold)
        while check < num_checks and spent < budget and (unsatisfied or not stop):
            upcoming = next_check(layout, priorities, check + 1, threshold)
            unsatisfied += update_check(layout, graph, state, check, upcoming)
            spent += 1
            check = upcoming
        share = share * _STEP if spent - start < small else min(share / _STEP, _NEAR_TOP)
        spent = max(spent, start + 1)
        if threshold == _EVERY_CHECK:
            last_full_sweep = spent
        idle_sweeps += 1
        if unsatisfied < fewest:
            fewest, fewest_at, idle_sweeps = unsatisfied, spent, 0
    restore_float_mode(layout, mode)
    return min(spent, budget) / max(num_checks, 1)


@inlined
def _small_sweep(num_checks: int) -> float:
    return min(_SMALL_SHARE * num_checks, _SMALL_AT_MOST)


@inlined
def _are_few(unsatisfied: int, num_checks: int) -> bool:
    return _NEIGHBOURHOOD * unsatisfied < num_checks


@inlined
def _has_stalled(num_checks: int, iterations: int, fewest: int, updates: int, sweeps: int) -> bool:
    """The `fewest` unsatisfied checks were seen so many `updates` and `sweeps` ago."""
    patience = max(_LEAST_PATIENCE, _PATIENCE * iterations)
    if updates > patience * num_checks * (2 if fewest > _MANY_UNSATISFIED else 1):
        return True
    nearby = sweeps * _small_sweep(num_checks)
    return _are_few(fewest, num_checks) and nearby > patience * _NEIGHBOURHOOD * fewest


@inlined
def _threshold(state: State, share: float, few: bool) -> float:
    """Renew the priorities. Returns the least that the next sweep takes."""
    top = renew_priorities(state.residuals, state.doubts, state.priorities)
    if few:  # They must not wait behind the many checks that have only beliefs to refine.
        for check in range(len(state.priorities)):
            state.priorities[check] = top if state.mismatch[check] else state.priorities[check]
    return (_NEAR_TOP_OF_FEW if few else share) * top if top >= _SETTLED else _EVERY_CHECK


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
