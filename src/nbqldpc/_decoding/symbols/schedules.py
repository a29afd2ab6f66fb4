"""The compiled entry points, which choose the order in which checks and nodes are updated."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.symbols.graph import State, SymbolGraph
from nbqldpc._decoding.symbols.kernel import renew_product, update_check, update_node
from nbqldpc._decoding.symbols.priorities import next_check, renew_priorities
from nbqldpc._decoding.vector.float_mode import flush_denormals, restore_float_mode
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._jit import inlined, jit

# A selective sweep updates the checks whose priority is at least a share of the highest. The share
# starts at _NEAR_TOP. It is multiplied by _STEP after each small sweep and divided by it after each
# other one, since small sweeps do not pay for choosing their checks, and let a few starve the rest.
_NEAR_TOP, _STEP = 0.95, 0.93
# A sweep is small if it takes less than this share of the checks, and fewer than this many.
_SMALL_SHARE, _SMALL_AT_MOST = 1 / 48, 128
# The threshold of priority that makes a sweep a full one.
_EVERY_CHECK = -np.inf
# If every check has a lower priority than this, the beliefs have stopped moving.
_SETTLED = 1e-5
# A full sweep is due after _FULL_SWEEP_PERIOD iterations without one. It waits until the count of
# unsatisfied checks has made no new low for _LULL iterations.
_FULL_SWEEP_PERIOD, _LULL = 4, 0.25
# The unsatisfied checks are *few* if the code has more than this many checks for each of them.
# Every sweep then takes them, and the share of the highest priority is fixed at _NEAR_TOP_OF_FEW.
_NEIGHBOURHOOD = 256
_NEAR_TOP_OF_FEW = 0.7

# A frame has *stalled* when the count of unsatisfied checks has made no new low for this share of
# its iterations, and for at least _LEAST_PATIENCE. Stalled frames often converge later, so a stall
# only marks the time to try elimination or post-processing.
_PATIENCE = 0.2
_LEAST_PATIENCE = 10
# The patience is doubled while more checks than this are unsatisfied, since a long code near its
# threshold often idles there.
_MANY_UNSATISFIED = 256
# Few unsatisfied checks have a budget of their own, since their sweeps are so small that the whole
# budget would take a time that grows with the square of the code's length. After each new low they
# have this many turns for each iteration of the budget, and at least _LEAST_TURNS. The frame is
# given up after that many sweeps, or after that many updates for each unsatisfied check.
_TURNS_PER_ITERATION, _LEAST_TURNS = 100, 10_000
# The limit on updates is at least this many iterations, since the rest of a very long code may
# still have work that comes first.
_LEAST_ITERATIONS_OF_FEW = 2


@functools.cache
def compiled(function: Callable[..., Any], layout: Layout) -> Callable[..., Any]:
    """Return `function` as compiled code for `layout`. The first call of that code compiles it."""
    return jit(function, str(layout), allocates=False)


def update_checks(
    layout: Layout,
    graph: SymbolGraph,
    state: State,
    iterations: int,
    spent: int,
    selective: bool,
    stop: bool,
    resume: bool,
) -> float:
    """Sweep over the checks until the budget is used, and return the iterations used in all.

    An iteration is as many updates as there are checks.

    Args:
        layout: How a message is cut into vectors.
        graph: The code and its priors.
        state: The frame's messages and decisions, which are changed in place.
        iterations: The budget.
        spent: The updates that the frame has used already. If 0, the first sweep takes all checks.
        selective: Whether sweeps skip the checks of low priority. Such a run ends at a stall.
        stop: Whether the run ends as soon as every check is satisfied.
        resume: Whether to go on with the selective run that last ended at a stall, exactly as if
            it had not ended. It then ends early only at a fixed point, or by `_updates_left`.
    """
    priorities, num_checks = state.priorities, len(state.priorities)
    unsatisfied = 0
    for check in range(num_checks):
        unsatisfied += state.mismatch[check] != 0
    mode = flush_denormals(layout)
    budget, small = iterations * num_checks, _small_sweep(num_checks)
    # `fewest` is the lowest count of unsatisfied checks. `idle` updates and `sweeps` followed it.
    share, since_full_sweep, fewest, idle, sweeps = _NEAR_TOP, spent, unsatisfied, 0, 0
    if resume:
        share, since_full_sweep = state.pace[0], int(state.pace[1])
        fewest, idle, sweeps = int(state.pace[2]), int(state.pace[3]), int(state.pace[4])
    while spent < budget and (unsatisfied or not stop):
        threshold, start, end = _EVERY_CHECK, spent, budget
        if selective and spent:
            few = _are_few(fewest, num_checks)
            if resume and few:
                end = min(end, spent + _updates_left(num_checks, iterations, fewest, idle, sweeps))
                if end <= spent:
                    break
            if not resume and _has_stalled(num_checks, iterations, fewest, idle, sweeps):
                break
            threshold = _threshold(state, share, few)
            if threshold == _EVERY_CHECK and not since_full_sweep:
                break  # The beliefs are at a fixed point.
            if since_full_sweep > _FULL_SWEEP_PERIOD * num_checks and idle > _LULL * num_checks:
                threshold = _EVERY_CHECK
        check = next_check(layout, priorities, 0, threshold)
        while check < num_checks and spent < end and (unsatisfied or not stop):
            upcoming = next_check(layout, priorities, check + 1, threshold)
            unsatisfied += update_check(layout, graph, state, check, upcoming)
            spent += 1
            check = upcoming
        share = share * _STEP if spent - start < small else min(share / _STEP, _NEAR_TOP)
        spent = max(spent, start + 1)
        since_full_sweep = 0 if threshold == _EVERY_CHECK else since_full_sweep + spent - start
        idle, sweeps = idle + spent - start, sweeps + 1
        if unsatisfied < fewest:
            fewest, idle, sweeps = unsatisfied, 0, 0
    state.pace[0], state.pace[1] = share, since_full_sweep
    state.pace[2], state.pace[3], state.pace[4] = fewest, idle, sweeps
    restore_float_mode(layout, mode)
    return min(spent, budget) / max(num_checks, 1)


@inlined
def _small_sweep(num_checks: int) -> float:
    """Return the number of updates below which a sweep counts as small."""
    return min(_SMALL_SHARE * num_checks, _SMALL_AT_MOST)


@inlined
def _are_few(unsatisfied: int, num_checks: int) -> bool:
    """Whether so many `unsatisfied` checks are a small, local stall in a code of this size."""
    return _NEIGHBOURHOOD * unsatisfied < num_checks


@inlined
def _has_stalled(num_checks: int, iterations: int, fewest: int, updates: int, sweeps: int) -> bool:
    """Whether a frame has stalled, whose low of `fewest` unsatisfied checks is so many `updates`
    and `sweeps` old.

    Few unsatisfied checks have the patience of a code with `_NEIGHBOURHOOD` checks for each. Every
    sweep then counts as a small one, since a large one mostly updates checks that are far away.
    """
    patience = max(_LEAST_PATIENCE, _PATIENCE * iterations)
    if updates > patience * num_checks * (2 if fewest > _MANY_UNSATISFIED else 1):
        return True
    nearby = sweeps * _small_sweep(num_checks)
    return _are_few(fewest, num_checks) and nearby > patience * _NEIGHBOURHOOD * fewest


@inlined
def _updates_left(num_checks: int, iterations: int, fewest: int, updates: int, sweeps: int) -> int:
    """Return how many more check updates a stall of few unsatisfied checks may have.

    Their count made its low of `fewest` so many `updates` and `sweeps` ago.
    """
    turns = max(_LEAST_TURNS, _TURNS_PER_ITERATION * iterations)
    allowed = max(turns * fewest, _LEAST_ITERATIONS_OF_FEW * num_checks)
    return allowed - updates if sweeps < turns else 0


@inlined
def _threshold(state: State, share: float, few: bool) -> float:
    """Renew the checks' priorities, and return the least priority that the next sweep takes."""
    top = renew_priorities(state.residuals, state.doubts, state.priorities)
    if few:  # The unsatisfied checks must not wait behind the many that only refine beliefs.
        for check in range(len(state.priorities)):
            state.priorities[check] = top if state.mismatch[check] else state.priorities[check]
    return (_NEAR_TOP_OF_FEW if few else share) * top if top >= _SETTLED else _EVERY_CHECK


def update_nodes(
    layout: Layout,
    graph: SymbolGraph,
    state: State,
    nodes: NDArray[np.int32],
    out: NDArray[np.float32],
) -> None:
    """Decide `nodes` from the stored messages. Unless `out` is empty, write their beliefs to it."""
    mode = flush_denormals(layout)
    for node in nodes:
        renew_product(layout, graph, state, node)
    for index in range(len(nodes)):
        total = update_node(layout, graph, state, nodes[index])
        if len(out):
            for value in range(out.shape[1]):
                out[index, value] = state.scratch[0, value] / total
    restore_float_mode(layout, mode)
