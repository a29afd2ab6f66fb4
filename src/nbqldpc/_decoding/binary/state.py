"""The records that the engine keeps of its shots and runs, in forms that compiled code can take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.binary.elimination import Region, new_region
from nbqldpc._decoding.binary.graph import PartGraph
from nbqldpc._decoding.binary.kernel import Lanes, new_lanes
from nbqldpc._decoding.binary.solutions import Marks, new_marks, solution_words
from nbqldpc._decoding.vector.shorts import LANES

RUN = np.dtype(
    [
        ("shot", np.int64),
        ("number", np.int64),  # Among the runs of its shot.
        ("leg", np.int64),
        ("left", np.int64),  # The iterations that are left in this leg.
        ("spent", np.int64),  # The iterations so far, in all legs.
        ("limit", np.int64),  # The run ends once it has spent this many.
        ("fewest", np.int64),  # The fewest unsatisfied checks after any iteration.
        ("unsatisfied", np.int64),  # The checks that the run's best guess leaves unsatisfied.
        ("eliminated", np.int64),  # The checks that elimination has taken in so far.
        ("wanted", np.int64),  # How many checks the next repair is expected to take in.
        ("calm", np.int64),  # The repaired guesses in a row that agreed with the best one.
        ("gap", np.float64),  # In bits, to the closest rival that this run has seen.
        ("tilt", np.float64),
        ("ended", np.bool_),
        ("solved", np.bool_),  # Whether it ended with a solution that counts as an opinion.
    ],
    align=True,
)
"""The state of the run in one lane."""

PROGRESS = np.dtype(
    [
        ("events", np.int64),  # The detection events on the sides that must be solved.
        ("begun", np.int64),  # The runs that have begun.
        ("taken", np.int64),  # The runs whose guesses have been joined to the solution.
        ("solutions", np.int64),  # Those of them that found a solution.
        ("agreeing", np.int64),  # The latest solutions in a row that brought nothing new.
        ("unsatisfied", np.int64),
        ("iterations", np.int64),
        ("gap", np.float64),  # In bits, to the closest rival that any run has seen.
    ]
)
"""The state of one shot."""


class ShotBatch(NamedTuple):
    """A batch. Each array has a row for each shot, or one row if all shots have the same odds."""

    syndromes: NDArray[np.uint8]
    odds: NDArray[np.float32]
    scale: NDArray[np.float32]
    """The square root of the expected number of errors."""
    erasures: NDArray[np.bool_]
    """Whether some error is as likely as not."""
    solutions: NDArray[np.uint64]
    progress: NDArray[np.void]


class Workspace(NamedTuple):
    """All the memory that one thread decodes in."""

    lanes: Lanes
    marks: Marks
    region: Region
    runs: NDArray[np.void]
    """The run in each lane."""
    guesses: NDArray[np.uint64]
    """The best guess of each lane's run, and a spare row."""
    costs: NDArray[np.int16]
    """One column with the marginal cost of each part, for reviews."""
    shares: NDArray[np.int32]
    """A zero for each check, for reviews."""


def new_workspace(graph: PartGraph, own_odds: bool, min_sum: bool) -> Workspace:
    return Workspace(
        new_lanes(graph, own_odds, min_sum),
        new_marks(graph),
        new_region(graph),
        runs=np.zeros(LANES, dtype=RUN),
        guesses=np.zeros((LANES + 1, solution_words(graph)), dtype=np.uint64),
        costs=np.zeros((len(graph.keys), 1), dtype=np.int16),
        shares=np.zeros(len(graph.check_detectors), dtype=np.int32),
    )
