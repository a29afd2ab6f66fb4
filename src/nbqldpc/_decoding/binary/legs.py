"""What happens at the end of a leg: its guess is repaired, and joined to its run's best one."""

import math

import numpy as np

from nbqldpc._decoding.binary.checks import BIT
from nbqldpc._decoding.binary.elimination import ANY_COST, MOST_CHECKS, Limits, repair
from nbqldpc._decoding.binary.graph import PartGraph
from nbqldpc._decoding.binary.kernel import UNSATISFIED, read_lane
from nbqldpc._decoding.binary.plan import Plan
from nbqldpc._decoding.binary.solutions import join, weigh_rival
from nbqldpc._decoding.binary.state import ShotBatch, Workspace
from nbqldpc._decoding.binary.trust import RIVAL_GAP
from nbqldpc._decoding.vector.shorts import LANES
from nbqldpc._jit import subroutine

_ERASED_COST = 1  # Rounding can leave an erased part with this cost.
_CHECKS_TO_REPAIR_ONE = 8  # A repair takes in about this many checks for each unsatisfied one.
_UNLIMITED = 1 << 40


@subroutine
def end_leg(graph: PartGraph, plan: Plan, space: Workspace, shots: ShotBatch, lane: int) -> None:
    """Repair the lane's guess if its run can afford that, and decide whether the run has ended.

    Elimination is paid for by the iterations so far. It is thus soon tried on a few stalled
    regions of a large shot, and seldom on a shot that is far from any solution.
    """
    lanes, region, run = space.lanes, space.region, space.runs[lane]
    row, last = run.shot % len(shots.odds), run.spent == run.limit
    best, odds, syndrome = space.guesses[lane], shots.odds[row], shots.syndromes[run.shot]
    guess = space.guesses[LANES if run.leg else lane]
    read_lane(lanes.flips, lane, len(guess), guess)
    left, rival_cost = int(np.int64(lanes.controls[UNSATISFIED, lane])), ANY_COST
    if left and shots.erasures[row]:  # A solution among the erased parts costs nothing.
        limits, allowance = Limits(MOST_CHECKS, _ERASED_COST, 0), int(np.int64(_UNLIMITED))
        left, _, rival_cost = repair(
            graph, lanes, region, lane, guess, lanes.costs, limits, allowance
        )
    converged = not left

    limits = Limits(plan.region, ANY_COST, plan.extra_parts)
    allowance = int(min(plan.repair_rate * run.spent * len(syndrome), _UNLIMITED)) - run.eliminated
    if last:
        allowance, run.wanted = max(allowance, plan.region), 0
    if last and plan.postprocess:
        limits, allowance = Limits(MOST_CHECKS, ANY_COST, plan.extra_parts), _UNLIMITED
    repairing = left > 0 and allowance >= max(_CHECKS_TO_REPAIR_ONE * left, run.wanted)
    if repairing:
        left, used, rival_cost = repair(
            graph, lanes, region, lane, guess, lanes.beliefs, limits, allowance
        )
        run.eliminated += used
        run.wanted = 2 * max(run.wanted, used) if left else used

    if run.leg:
        joined = join(graph, space.marks, odds, syndrome, best, guess)
        if repairing:
            agrees = not (left or joined.mended) and joined.gap == math.inf
            agrees &= joined.gain < plan.calm_gain and joined.widest < plan.calm_difference
            run.calm = run.calm + 1 if agrees else 0
        left, run.gap = run.unsatisfied - joined.mended, min(run.gap, joined.gap)
        converged |= not repairing and joined.mended > 0
    if rival_cost < RIVAL_GAP * BIT:
        run.gap = min(run.gap, weigh_rival(graph, space.marks, odds, syndrome, best, region.rival))
    run.unsatisfied, run.solved = left, not left and (converged or run.calm >= plan.calm)
    run.ended = run.solved or last
