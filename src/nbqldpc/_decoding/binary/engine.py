"""The engine as Python sees it."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.binary import runs
from nbqldpc._decoding.binary.elimination import FREE, MOST_CHECKS, Basis, new_basis
from nbqldpc._decoding.binary.graph import Graph
from nbqldpc._decoding.binary.kernel import new_lanes, solution_words
from nbqldpc._decoding.binary.plan import make_plan
from nbqldpc._decoding.binary.single_errors import try_single_errors
from nbqldpc._decoding.binary.solutions import new_marks
from nbqldpc._decoding.vector.shorts import LANES
from nbqldpc._jit import jit

_BYTES_AT_ONCE = 1 << 23
_UNITS = 1 << 24
_LEAST_SHOTS = 16 * LANES  # With fewer, lanes would often wait for a batch's last shots.

_Room: TypeAlias = tuple[runs.Workspace, Basis | None]


class Solved(NamedTuple):
    solutions: NDArray[np.uint64]
    """A row for each shot, with a bit for each part."""
    progress: NDArray[np.void]


class Engine:
    """Several threads may use one, each on shots of its own."""

    def __init__(
        self,
        graph: Graph,
        odds: NDArray[np.float32],
        max_iterations: int,
        postprocess: bool,
        lopsided: bool,
    ) -> None:
        self.graph, self.odds = graph, odds
        self.plan = make_plan(graph, max_iterations, postprocess, lopsided)
        self._usual = _traits(odds[None])
        self._most_events = 2 * int(np.diff(graph.part_starts).max(initial=0))  # Of a link.
        self._idle: dict[bool, list[_Room]] = {False: [], True: []}

    def batches(self, shots: int, own_odds: bool) -> list[slice]:
        """Stretches of shots that keep the lanes busy, and take little memory."""
        each = 8 * solution_words(self.graph) + len(self.graph.check_detectors)
        step = max(_BYTES_AT_ONCE // (each + own_odds * self.odds.nbytes), _LEAST_SHOTS)
        return [slice(first, min(first + step, shots)) for first in range(0, shots, step)]

    def decode(self, syndromes: NDArray[np.uint8], odds: NDArray[np.float32] | None) -> Solved:
        """`odds`, if any, has a row for each shot. No error may be likelier than none."""
        own_odds, count = odds is not None, len(syndromes)
        try:
            space, basis = self._idle[own_odds].pop()
        except IndexError:
            space, basis = self._new_room(own_odds)
        shots = runs.Shots(
            np.require(syndromes, requirements=["C", "W"]),
            *(self._usual if odds is None else _traits(odds)),
            solutions=np.zeros((count, solution_words(self.graph)), dtype=np.uint64),
            progress=np.zeros(count, dtype=runs.PROGRESS),
        )
        shots.progress["gap"] = np.inf
        decode = runs.decode_without_basis if basis is None else runs.decode_with_basis
        order = runs.heaviest_first(shots.syndromes)
        decode(self.graph, self.plan, space, basis, shots, order)
        try_single_errors(self.graph, space, shots, order, self._most_events)
        self._idle[own_odds].append((space, basis))
        return Solved(shots.solutions, shots.progress)

    def _new_room(self, own_odds: bool) -> _Room:
        graph = self.graph
        lanes = new_lanes(graph, own_odds)
        guesses = np.zeros((LANES + 1, solution_words(graph)), dtype=np.uint64)
        each = np.zeros(LANES, dtype=runs.RUN)
        may_erase = own_odds or self._usual[2]
        basis = new_basis(graph) if may_erase or self.plan.eliminating else None
        return runs.Workspace(lanes, new_marks(graph), each, guesses), basis


@jit
def _traits(odds: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32], bool]:
    """The fields of `Shots` that follow from the odds. Integer sums are vectorized, and exact."""
    scale, most = np.empty(len(odds), np.float32), np.int32(0)
    for shot in range(len(odds)):
        row, total = odds[shot], np.int64(0)
        for at in range(len(row)):
            units = np.int32(row[at] * np.float32(_UNITS))
            total, most = total + units, max(most, units)
        scale[shot] = np.sqrt(abs(total) / _UNITS)
    return odds, scale, bool(most > FREE * _UNITS)


def engine_bytes(parts: int, links: int, edges: int) -> int:
    """About how much memory a graph and one thread's lanes take."""
    return 250 * parts + 120 * links + 40 * edges + MOST_CHECKS**2 // 8
