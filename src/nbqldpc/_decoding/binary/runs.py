"""Handing the lanes of the kernel out to the shots of a batch.

A shot gets one or more *runs* of belief propagation. A run is a relay of *legs*, each of a few
iterations with its own random memories, as in Relay-BP (Müller et al., arXiv:2506.01779). A run
depends only on its shot and its own number, and a shot takes in its runs in the order of their
numbers. So when no shot is left to begin, idle lanes can start the later runs of unfinished shots,
and no result changes.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.binary import kernel
from nbqldpc._decoding.binary.graph import PartGraph
from nbqldpc._decoding.binary.kernel import ONE, iterate, read_lane, take_odds
from nbqldpc._decoding.binary.legs import end_leg
from nbqldpc._decoding.binary.plan import Plan
from nbqldpc._decoding.binary.state import ShotBatch, Workspace
from nbqldpc._decoding.binary.trust import take_run
from nbqldpc._decoding.vector.shorts import LANES, LaneBits
from nbqldpc._jit import inlined, jit, subroutine

_IDLE = -1
_MEAN_MEMORY, _MEMORY_SPREAD = 0.21, 0.9  # Relay-BP's range, from −0.24 to 0.66.
_HEAT_OF_A_LEG = 0.04  # Each leg uses this much more of that range than the one before it.
# A leg changes each prior's log-odds by up to this share. Where many errors are expected, a strong
# tilt would spoil more regions than it mends, so it is then divided by the scale.
_MOST_TILT, _TILT_BY_SCALE = 0.35, 1.5
_SHORT_RUN = 5  # The most iterations in one of a plan's `short_runs`.
_KEY_OF_A_RUN, _KEY_MIXER = 1009, 2654435761  # They give each leg of each run its own random key.


@subroutine
def decode(
    graph: PartGraph, plan: Plan, space: Workspace, shots: ShotBatch, order: NDArray[np.intp]
) -> None:
    """Fill in the solutions and the progress of the shots in `order`, which begin as zeros."""
    lanes, runs, progress = space.lanes, space.runs, shots.progress
    own_odds = lanes.odds.shape[1] > 1
    for lane in range(LANES):
        runs[lane].shot, runs[lane].ended = _IDLE, True
    begun = 0
    while True:
        busy = False
        for lane in range(LANES):
            run = runs[lane]
            if run.shot == _IDLE:
                run.shot = order[begun] if begun < len(order) else _neediest(runs, progress)
                begun += 1
                if run.shot != _IDLE:
                    _take_syndrome(lanes.syndromes, shots.syndromes[run.shot], lane)
                    if own_odds or begun == 1:  # Odds that all share lie in the first lane.
                        take_odds(lanes, shots.odds[run.shot if own_odds else 0], lane)
                    _begin_run(plan, lanes.controls, runs, shots, lane)
            busy |= run.shot != _IDLE
        if not busy:
            return
        iterate(graph, lanes, plan.offset, plan.sweeps)
        for lane in range(LANES):
            lanes.controls[kernel.STARTING, lane] = 0
            run, unsatisfied = runs[lane], lanes.controls[kernel.UNSATISFIED, lane]
            if run.ended:
                continue
            run.left, run.spent = run.left - 1, run.spent + 1
            if unsatisfied < run.fewest and run.number == run.leg == 0:
                run.fewest, run.left = unsatisfied, plan.patience
            shortest = max(plan.shortest_run, min(run.number + 1, plan.shortest_late_run))
            if run.spent < min(shortest, run.limit):
                continue
            if not (unsatisfied or run.leg):
                # The usual end. A call would take longer than a short code's iteration.
                read_lane(lanes.flips, lane, space.guesses.shape[1], space.guesses[lane])
                run.unsatisfied, run.solved, run.ended = 0, True, True
            elif not unsatisfied or run.left <= 0 or run.spent == run.limit:
                end_leg(graph, plan, space, shots, lane)
                if not run.ended:
                    run.leg += 1
                    _begin_leg(plan, lanes.controls, runs, lane)
        lane = 0
        while lane < LANES:
            run = runs[lane]
            shot = run.shot
            if shot == _IDLE or not run.ended or run.number != progress[shot].taken:
                lane += 1
                continue
            finished = take_run(graph, plan, space, shots, lane)
            if progress[shot].begun > progress[shot].taken:  # Other lanes have its later runs.
                for other in range(LANES):
                    if other == lane or (finished and runs[other].shot == shot):
                        runs[other].shot, runs[other].ended = _IDLE, True
                lane = 0
            elif finished:
                run.shot = _IDLE
            else:
                _begin_run(plan, lanes.controls, runs, shots, lane)


@inlined
def _neediest(runs: NDArray[np.void], progress: NDArray[np.void]) -> int:
    """The unfinished shot with the fewest runs under way."""
    found, fewest = _IDLE, LANES
    for run in runs:
        if run.shot != _IDLE and progress[run.shot].begun - progress[run.shot].taken < fewest:
            found, fewest = run.shot, progress[run.shot].begun - progress[run.shot].taken
    return found


@inlined
def _take_syndrome(words: NDArray[np.unsignedinteger], bits: NDArray[np.uint8], lane: int) -> None:
    bit = LaneBits(1 << lane)
    for at in range(len(bits)):
        words[at] = LaneBits(words[at] & ~bit) | LaneBits(bit if bits[at] else 0)


@inlined
def _begin_run(
    plan: Plan, controls: NDArray[np.int16], runs: NDArray[np.void], shots: ShotBatch, lane: int
) -> None:
    run = runs[lane]
    run.number = shots.progress[run.shot].begun
    shots.progress[run.shot].begun += 1
    run.leg = run.spent = run.eliminated = run.wanted = run.calm = 0
    run.fewest, run.gap, run.ended = ONE, np.inf, False
    run.limit = min(_SHORT_RUN, plan.run) if run.number < plan.short_runs else plan.run
    run.tilt = min(_TILT_BY_SCALE / shots.scale[run.shot % len(shots.scale)], _MOST_TILT)
    controls[kernel.STARTING, lane] = -1
    # In every other run the second side begins alone, so that it cannot be misled by the first.
    controls[kernel.DEAF, lane] = -(run.number & 1)
    _begin_leg(plan, controls, runs, lane)


@inlined
def _begin_leg(plan: Plan, controls: NDArray[np.int16], runs: NDArray[np.void], lane: int) -> None:
    """Set the lane's random memories and tilts. Only a shot's very first leg has none."""
    run = runs[lane]
    plain = run.number == run.leg == 0
    heat = 0.0 if plain else min(plan.first_heat + _HEAT_OF_A_LEG * run.leg, 1.0)
    run.left = plan.patience if plain else plan.leg
    controls[kernel.KEY, lane] = (run.number * _KEY_OF_A_RUN + run.leg + 1) * _KEY_MIXER >> 13 | 1
    controls[kernel.MEMORY, lane] = ONE * (plan.first_memory if plain else heat**2 * _MEAN_MEMORY)
    controls[kernel.SPREAD, lane] = ONE * heat * _MEMORY_SPREAD
    controls[kernel.TILT, lane] = 0 if plain else ONE * run.tilt


@jit
def heaviest_first(
    syndromes: NDArray[np.uint8], needed: NDArray[np.uint8], progress: NDArray[np.void]
) -> NDArray[np.intp]:
    """Count each shot's events on the `needed` detectors, and list the shots that have any.

    The shots with the most events come first, so that no slow shot begins when the rest have ended.
    """
    width = len(needed)
    starts = np.zeros(width + 2, np.intp)
    for shot in range(len(syndromes)):
        bits, events = syndromes[shot], np.int32(0)
        for at in range(width):
            events = np.int32(events + np.uint8(bits[at] & needed[at]))
        progress[shot].events, progress[shot].gap = events, np.inf
        starts[width - events + 1] += 1
    for at in range(1, len(starts)):
        starts[at] += starts[at - 1]
    order, eventful = np.zeros(len(syndromes), np.intp), starts[-2]
    for shot in range(len(syndromes)):
        order[starts[width - progress[shot].events]] = shot
        starts[width - progress[shot].events] += 1
    return order[:eventful]
