"""A solution of several errors is weighed against a single error with the same syndrome.

Where checks overlap much, as in a Hamming code, the first iteration can meet such a syndrome with
several errors, and so quick a solution is trusted. The error rate would then be linear in p.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.binary.graph import Graph
from nbqldpc._decoding.binary.runs import Shots, Workspace
from nbqldpc._decoding.binary.solutions import join, lowest_part, toggle
from nbqldpc._jit import inlined, subroutine

_NONE = -1


@subroutine
def try_single_errors(
    graph: Graph, space: Workspace, shots: Shots, order: NDArray[np.intp], most_events: int
) -> None:
    """`order` ends with the lightest shots. No error sets off over `most_events` checks."""
    guess = space.guesses[-1]
    for at in range(len(order) - 1, -1, -1):
        shot = order[at]
        syndrome, best = shots.syndromes[shot], shots.solutions[shot]
        progress, events = shots.progress[shot], np.int32(0)
        for check in range(len(syndrome)):
            events = np.int32(events + (syndrome[check] != 0))
        if events > most_events:
            return
        if not progress.unsatisfied and not _has_two_on_a_side(graph, best):
            continue
        for word in range(len(guess)):
            guess[word] = 0
        unexplained = np.int64(events)
        for side in range(2):
            part, count = _lone_part(graph, syndrome, side)
            if part == _NONE and count:
                break
            if count:
                toggle(guess, part)
                unexplained -= count
        if not unexplained:
            odds = shots.odds[shot % len(shots.odds)]
            mended, _, gap = join(graph, space.marks, odds, syndrome, best, guess)
            progress.unsatisfied -= mended
            progress.gap = min(progress.gap, gap)


@inlined
def _has_two_on_a_side(graph: Graph, solution: NDArray[np.uint64]) -> bool:
    last_side, found = _NONE, False
    for at in range(len(solution)):
        word = solution[at]
        while word:
            side = 1 if lowest_part(word, at) >= graph.part_sides[1] else 0
            last_side, found = side, found or side == last_side
            word &= word - np.uint64(1)
    return found


@inlined
def _lone_part(graph: Graph, syndrome: NDArray[np.uint8], side: int) -> tuple[int, int]:
    """A part that sets off just this side's events, if any, and the number of those."""
    count, last = 0, 0
    for check in range(graph.check_sides[side], graph.check_sides[side + 1]):
        if syndrome[graph.check_detectors[check]]:
            count, last = count + 1, int(np.int64(check))
    if count:
        for edge in range(graph.check_starts[last], graph.check_starts[last + 1]):
            part = int(np.int64(graph.check_parts[edge]))
            checks = graph.part_checks[graph.part_starts[part] : graph.part_starts[part + 1]]
            if len(checks) == count and _all_fired(graph, syndrome, checks):
                return part, count
    return _NONE, count


@inlined
def _all_fired(graph: Graph, syndrome: NDArray[np.uint8], checks: NDArray[np.uint32]) -> bool:
    fired = True
    for check in checks:
        fired &= syndrome[graph.check_detectors[check]] != 0
    return fired
