"""Handing the lanes out to the shots of a batch.

A shot gets *runs*, each a relay of *legs* with random memories, as in Relay-BP (Müller et al.,
arXiv:2506.01779). A run depends only on the shot and on its own number, and a shot takes in its
runs by number. So when no shot is left to begin, idle lanes can start the later runs of the open
ones, and no result changes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.binary import kernel
from nbqldpc._decoding.binary.elimination import ERASED, NEARBY, WHOLE, Basis, eliminate
from nbqldpc._decoding.binary.graph import Graph
from nbqldpc._decoding.binary.kernel import ONE, Lanes, iterate, read_lane, take_odds
from nbqldpc._decoding.binary.plan import Plan
from nbqldpc._decoding.binary.solutions import Marks, join
from nbqldpc._decoding.vector.shorts import LANES, LaneBits
from nbqldpc._jit import inlined, jit, subroutine

_IDLE = -1
_MEAN_MEMORY, _MEMORY_SPREAD = 0.21, 0.9  # Relay-BP's range, from −0.24 to 0.66.
_HEAT_OF_A_LEG = 0.04
# A leg changes each prior's log-odds by up to this share. Where many errors are expected, a strong
# tilt would spoil more regions than it mends, so it is then divided by the scale.
_MOST_TILT, _TILT_BY_SCALE = 0.35, 1.5
_MUCH_LIKELIER = 2.0  # In bits.
_FEW_CHECKS = 16

RUN = np.dtype(
    [
        ("shot", np.int64),
        ("number", np.int64),
        ("leg", np.int64),
        ("left", np.int64),  # Iterations of the leg.
        ("spent", np.int64),
        ("fewest", np.int64),  # Unsatisfied checks, in any iteration.
        ("unsatisfied", np.int64),  # By the run's best guess.
        ("tilt", np.float64),
        ("ended", np.bool_),
        ("stalled", np.bool_),
    ],
    align=True,
)
PROGRESS = np.dtype(
    [
        ("begun", np.int64),  # Runs.
        ("taken", np.int64),
        ("solutions", np.int64),
        ("agreeing", np.int64),
        ("unsatisfied", np.int64),
        ("iterations", np.int64),
        ("first_run", np.int64),  # Iterations.
        ("gap", np.float64),  # In bits, to the likeliest rival that was seen.
    ]
)


class Shots(NamedTuple):
    """A row for each shot. `odds` and `scale` have just one if all have the same."""

    syndromes: NDArray[np.uint8]
    odds: NDArray[np.float32]
    scale: NDArray[np.float32]
    """The root of the expected number of errors."""
    erasures: bool
    """Whether any part may be erased."""
    solutions: NDArray[np.uint64]
    progress: NDArray[np.void]


class Workspace(NamedTuple):
    lanes: Lanes
    marks: Marks
    runs: NDArray[np.void]
    """One for each lane."""
    guesses: NDArray[np.uint64]
    """The best of each lane's run, and a spare row."""


def decode(
    graph: Graph,
    plan: Plan,
    space: Workspace,
    basis: Basis | None,
    shots: Shots,
    order: NDArray[np.intp],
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
        iterate(graph, lanes, plan.min_sum, plan.sweeps)
        for lane in range(LANES):
            lanes.controls[kernel.STARTING, lane] = 0
            run, unsatisfied = runs[lane], lanes.controls[kernel.UNSATISFIED, lane]
            if not run.ended:
                run.left, run.spent = run.left - 1, run.spent + 1
                if unsatisfied < run.fewest and run.number == run.leg == 0:
                    run.fewest, run.left = unsatisfied, plan.patience
                if run.spent < plan.shortest_run:
                    continue
                if not (unsatisfied or run.leg or plan.runs_solved_anew):
                    # The usual end. A call would take longer than a short code's iteration.
                    read_lane(lanes.flips, lane, space.guesses.shape[1], space.guesses[lane])
                    run.unsatisfied, run.stalled, run.ended = 0, False, True
                elif not unsatisfied or not run.left or run.spent == plan.run:
                    _end_leg(graph, plan, space, basis, shots, lane)
        lane = 0
        while lane < LANES:
            run = runs[lane]
            shot = run.shot
            if shot == _IDLE or not run.ended or run.number != progress[shot].taken:
                lane += 1
                continue
            over = _take_run(graph, plan, space, shots, lane)
            if progress[shot].begun > progress[shot].taken:  # Other lanes have its later runs.
                for other in range(LANES):
                    if other == lane or (over and runs[other].shot == shot):
                        runs[other].shot, runs[other].ended = _IDLE, True
                lane = 0
            elif over:
                run.shot = _IDLE
            else:
                _begin_run(plan, lanes.controls, runs, shots, lane)


# numba drops the branches that an argument of None rules out, and elimination is dear to compile.
decode_without_basis = jit(decode, "without a basis", allocates=False)
decode_with_basis = jit(decode, "with a basis", allocates=False)


@inlined
def _is_quick(plan: Plan, shots: Shots, row: int, iterations: int) -> bool:
    return bool(iterations <= max(plan.quick * shots.scale[row], plan.always_quick))


@inlined
def _neediest(runs: NDArray[np.void], progress: NDArray[np.void]) -> int:
    """The open shot with the fewest runs under way."""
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
    plan: Plan,
    controls: NDArray[np.int16],
    runs: NDArray[np.void],
    shots: Shots,
    lane: int,
) -> None:
    run, progress = runs[lane], shots.progress
    run.number, run.leg, run.spent, run.fewest, run.ended = (
        progress[run.shot].begun,
        0,
        0,
        ONE,
        False,
    )
    progress[run.shot].begun += 1
    controls[kernel.STARTING, lane] = -1
    run.tilt = min(_TILT_BY_SCALE / shots.scale[run.shot % len(shots.scale)], _MOST_TILT)
    _begin_leg(plan, controls, runs, lane)


@inlined
def _begin_leg(plan: Plan, controls: NDArray[np.int16], runs: NDArray[np.void], lane: int) -> None:
    """Only a shot's very first leg is plain."""
    run = runs[lane]
    plain = run.number == run.leg == 0
    heat = 0.0 if plain else min(plan.first_heat + _HEAT_OF_A_LEG * run.leg, 1.0)
    run.left = plan.patience if plain else plan.leg
    controls[kernel.KEY, lane] = (run.number * 1009 + run.leg + 1) * 2654435761 >> 13 | 1
    controls[kernel.MEMORY, lane] = ONE * (plan.first_memory if plain else heat**2 * _MEAN_MEMORY)
    controls[kernel.SPREAD, lane] = ONE * heat * _MEMORY_SPREAD
    controls[kernel.TILT, lane] = 0 if plain else ONE * run.tilt


@subroutine
def _end_leg(
    graph: Graph, plan: Plan, space: Workspace, basis: Basis | None, shots: Shots, lane: int
) -> None:
    lanes, run = space.lanes, space.runs[lane]
    row = run.shot % len(shots.odds)
    best, odds, syndrome = space.guesses[lane], shots.odds[row], shots.syndromes[run.shot]
    guess = space.guesses[LANES if run.leg else lane]
    read_lane(lanes.flips, lane, len(guess), guess)
    unsatisfied = int(np.int64(lanes.controls[kernel.UNSATISFIED, lane]))
    if basis is not None and unsatisfied and shots.erasures:
        unsatisfied = eliminate(graph, lanes, basis, lane, odds, guess, int(np.int64(ERASED)))
    if run.leg:
        unsatisfied = run.unsatisfied - join(graph, space.marks, odds, syndrome, best, guess)[0]
    run.unsatisfied, run.stalled = unsatisfied, unsatisfied > 0
    anew = run.number < plan.runs_solved_anew
    short = anew and run.number > 0 and run.spent >= plan.patience
    run.ended = not unsatisfied or run.spent == plan.run or short
    if not run.ended:
        run.leg += 1
        _begin_leg(plan, lanes.controls, space.runs, lane)
        return
    slow = run.number > 0 or run.stalled or not _is_quick(plan, shots, row, run.spent)
    # Far from a solution, elimination is dear and finds nothing likely. Once is enough.
    nearby = plan.eliminating and run.stalled and (not run.number or unsatisfied <= _FEW_CHECKS)
    if basis is not None and (nearby or (anew and slow)):
        guess = space.guesses[LANES]
        read_lane(lanes.flips, lane, len(guess), guess)
        eliminate(graph, lanes, basis, lane, odds, guess, WHOLE if anew else NEARBY)
        run.unsatisfied -= join(graph, space.marks, odds, syndrome, best, guess)[0]


@inlined
def _take_run(graph: Graph, plan: Plan, space: Workspace, shots: Shots, lane: int) -> bool:
    """Returns whether the shot is over."""
    run, guess = space.runs[lane], space.guesses[lane]
    shot, best, row = (
        shots.progress[run.shot],
        shots.solutions[run.shot],
        run.shot % len(shots.odds),
    )
    shot.iterations += run.spent
    improved = True
    if shot.taken:
        syndrome = shots.syndromes[run.shot]
        mended, gain, gap = join(graph, space.marks, shots.odds[row], syndrome, best, guess)
        shot.unsatisfied, shot.gap = shot.unsatisfied - mended, min(shot.gap, gap)
        improved = mended > 0 or gain > _MUCH_LIKELIER
    else:
        for at in range(len(best)):
            best[at] = guess[at]
        shot.unsatisfied, shot.first_run = run.unsatisfied, run.spent
    shot.taken += 1
    shot.solutions += not run.stalled
    shot.agreeing = 0 if improved else shot.agreeing + (not run.stalled)
    if shot.solutions and _is_quick(plan, shots, row, shot.iterations):
        return True
    settled = shot.agreeing >= plan.agreeing or shot.solutions >= plan.solutions
    return settled or shot.iterations >= plan.budget


@jit
def heaviest_first(syndromes: NDArray[np.uint8]) -> NDArray[np.intp]:
    """The shots with any detection event. Slow ones should not begin when the rest have ended."""
    silences, starts = np.zeros(len(syndromes), np.intp), np.zeros(syndromes.shape[1] + 2, np.intp)
    for shot in range(len(syndromes)):
        bits, quiet = syndromes[shot], np.int32(0)
        for at in range(len(bits)):
            quiet = np.int32(quiet + (bits[at] == 0))
        silences[shot] = quiet
        starts[quiet + 1] += 1
    for at in range(1, len(starts)):
        starts[at] += starts[at - 1]
    order, eventful = np.zeros(len(syndromes), np.intp), starts[-2]
    for shot in range(len(syndromes)):
        order[starts[silences[shot]]] = shot
        starts[silences[shot]] += 1
    return order[:eventful]
