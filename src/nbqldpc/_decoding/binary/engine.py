"""The binary engine as Python sees it: one graph, its plan, and each thread's workspace."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.binary import runs
from nbqldpc._decoding.binary.elimination import MOST_CHECKS
from nbqldpc._decoding.binary.graph import PartGraph
from nbqldpc._decoding.binary.plan import Traits, choose_preset, make_plan
from nbqldpc._decoding.binary.review import marginal_costs
from nbqldpc._decoding.binary.solutions import solution_words
from nbqldpc._decoding.binary.state import PROGRESS, ShotBatch, Workspace, new_workspace
from nbqldpc._jit import jit

_ERASED_ODDS = 0.99  # An error with odds above this counts as erased.
_UNITS = 1 << 24  # Odds are added up as integers, of which this many make 1.


class Solved(NamedTuple):
    solutions: NDArray[np.uint64]
    """A row for each shot, with a bit for each part."""
    progress: NDArray[np.void]
    """A record of the type `PROGRESS` for each shot."""


class Engine:
    """Decodes the syndromes of one graph. Several threads may use it, each on its own shots."""

    def __init__(
        self,
        graph: PartGraph,
        odds: NDArray[np.float32],
        max_iterations: int,
        postprocess: bool,
        traits: Traits,
    ) -> None:
        self.graph, self.odds = graph, odds
        self.preset = choose_preset(graph, float(odds.sum(dtype=np.float64)), traits)
        self.plan = make_plan(graph, self.preset, max_iterations, postprocess, traits)
        self._usual = _summarize(odds[None])
        self._needed = np.zeros(len(graph.check_detectors), dtype=np.uint8)
        self._needed[graph.check_detectors[graph.first_needed :]] = 1
        self._idle: dict[bool, list[Workspace]] = {False: [], True: []}

    def decode(self, syndromes: NDArray[np.uint8], odds: NDArray[np.float32] | None) -> Solved:
        """Decode each row of `syndromes`, under its row of `odds` or else under the engine's.

        No error may be likelier than not, so all odds are at most 1.
        """
        own_odds, count = odds is not None, len(syndromes)
        try:
            space = self._idle[own_odds].pop()
        except IndexError:
            space = new_workspace(self.graph, own_odds, self.plan.min_sum)
            marginal_costs(self.graph, self.odds, space.costs)
        shots = ShotBatch(
            np.require(syndromes, requirements=["C", "W"]),
            *(self._usual if odds is None else _summarize(odds)),
            solutions=np.zeros((count, solution_words(self.graph)), dtype=np.uint64),
            progress=np.zeros(count, dtype=PROGRESS),
        )
        order = runs.heaviest_first(shots.syndromes, self._needed, shots.progress)
        runs.decode(self.graph, self.plan, space, shots, order)
        self._idle[own_odds].append(space)
        return Solved(shots.solutions, shots.progress)


@jit
def _summarize(
    odds: NDArray[np.float32],
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.bool_]]:
    """The `odds`, `scale` and `erasures` of `ShotBatch`. Integer sums are vectorized, and exact."""
    scale, erasures = np.empty(len(odds), np.float32), np.empty(len(odds), np.bool_)
    for shot in range(len(odds)):
        row, total, most = odds[shot], np.int64(0), np.int32(0)
        for at in range(len(row)):
            units = np.int32(row[at] * np.float32(_UNITS))
            total, most = total + units, max(most, units)
        scale[shot], erasures[shot] = np.sqrt(abs(total) / _UNITS), most > _ERASED_ODDS * _UNITS
    return odds, scale, erasures


def engine_bytes(parts: int, links: int, edges: int) -> int:
    """About how much memory a graph and one thread's workspace take."""
    return 330 * parts + 120 * links + 40 * edges + MOST_CHECKS**2 // 8
