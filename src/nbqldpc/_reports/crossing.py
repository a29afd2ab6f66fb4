"""Tests whether curves cross, assuming only that error rates grow with the noise.

A point's *place* is its position on the axis of noise, and its *size* is that of its code.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.special
from numpy.typing import NDArray

Array = NDArray[np.float64]

BETTER, WORSE = -1, 1
_SIGNIFICANCE, _SIGNIFICANCE_OF_PAIRS = 0.05, 0.01
# No one place may outvote the others, however many shots it has.
_MOST_SIGMAS = 4


class Points(NamedTuple):
    """The counts of several sizes, ordered by place. The noise grows with the place."""

    size: Array
    place: Array
    errors: Array
    shots: Array

    def only(self, chosen: NDArray[np.bool_]) -> "Points":
        return Points(*(each[chosen] for each in self))

    def thinned(self, share: Array | float) -> "Points":
        """The same rates, from that share of the shots."""
        return self._replace(errors=share * self.errors, shots=share * self.shots)


def rough_crossing(points: Points) -> float:
    """The place that best separates where larger codes do better from where they do worse."""
    votes = [
        (place, side * min(sigmas, _MOST_SIGMAS))
        for side in (BETTER, WORSE)
        for run in _comparisons(points, side)
        for place, sigmas in run
        if sigmas > 0
    ]
    places = np.unique(points.place)
    between = (places[1:] + places[:-1]) / 2
    scores = [sum(vote if place > at else -vote for place, vote in votes) for at in between]
    return float(between[np.argmax(scores)])


def crossing_of(pair: Points, pairs: int) -> float | None:
    """Where the larger size turns from better to worse, if that is significant among `pairs`."""
    if np.ptp(pair.place) == 0:
        return None
    below = pair.place < (at := rough_crossing(pair))
    sides, level = ((BETTER, below), (WORSE, ~below)), _SIGNIFICANCE_OF_PAIRS / pairs
    return at if all(larger_is(side, pair.only(rows), level) for side, rows in sides) else None


def larger_is(side: int, points: Points, level: float = _SIGNIFICANCE) -> bool:
    """Whether a code is significantly better, or worse, than a smaller over a run of places."""
    runs = list(_comparisons(points, side))
    pooled = [
        sum(sigmas for _, sigmas in run[start:end]) / np.sqrt(end - start)
        for run in runs
        for start, end in itertools.combinations(range(len(run) + 1), 2)
    ]
    return bool(pooled and max(pooled) > -scipy.special.ndtri(level / sum(map(len, runs))))


def _comparisons(points: Points, side: int) -> Iterator[list[tuple[float, float]]]:
    """For each two sizes, list the places and by how many deviations the larger is on that `side`.

    If the smaller was not run at a place, its nearest point that works against the claim is used.
    """
    curves = [
        list(zip(*(each.tolist() for each in points.only(points.size == size)[1:]), strict=True))
        for size in np.unique(points.size)
    ]
    for smaller, larger in itertools.combinations(curves, 2):
        pairs = {}
        for point in larger[::side]:
            rival = next((e for e in smaller[::side] if side * (e[0] - point[0]) >= 0), None)
            if rival:  # A rival is used once, with the last and so nearest of its points.
                pairs[rival] = point
        run = []
        for (_, errors, shots), (place, own_errors, own_shots) in pairs.items():
            both = (errors + own_errors) / (shots + own_shots)
            if 0 < both < 1:
                spread = np.sqrt(both * (1 - both) * (1 / shots + 1 / own_shots))
                run.append((place, side * (own_errors / own_shots - errors / shots) / spread))
        yield run
