"""The part of an estimated curve that is worth showing."""

import contextlib
import itertools

import numpy as np
from numpy.typing import NDArray

from nbqldpc._estimates.curve import Estimate, EstimatedCurve
from nbqldpc._estimates.floor import REACH

VAGUE = 1e-3
"""An estimate this far below the top of its interval says nothing, so only that top is shown."""

_TOP, _LOWEST_DECADE = 0.9, 12
_MOST_EXTRAPOLATED = 0.2
_FLOOR_ABOVE = 1.1


def sharp_crossings(curve: EstimatedCurve) -> dict[float, Estimate]:
    """Return the p at each power of ten of the rate, down to where the fit is extrapolated."""
    crossings: dict[float, Estimate] = {}
    for decade in range(1, _LOWEST_DECADE + 1):
        with contextlib.suppress(ValueError):
            found = curve.crossing(10.0**-decade)
            if crossings and curve.extrapolated(found.value) > _MOST_EXTRAPOLATED:
                break
            crossings[10.0**-decade] = found
    return crossings


def waterfall_strengths(curve: EstimatedCurve) -> list[NDArray[np.float64]]:
    """Return one array of the p at which to draw the waterfall, or none if there is none."""
    crossings = sharp_crossings(curve)
    ends = [each.value for each in crossings.values()]
    for rate in (_TOP, _TOP / 2):
        with contextlib.suppress(ValueError):
            ends.append(curve.crossing(rate).value)
    if not ends:
        return []
    # With erasures, the rate may level out as p falls.
    lowest = 0.0 if curve.waterfall(0).value > min(crossings, default=_TOP) / 10 else min(ends)
    return [np.linspace(lowest, max(ends), 60)]


def floor_strengths(curve: EstimatedCurve) -> list[NDArray[np.float64]]:
    """Return arrays of the p at which to draw the floor, each around some planted p."""
    width = max((np.ptp(each) for each in waterfall_strengths(curve)), default=1.0)
    runs: list[list[float]] = []
    for before, p in itertools.pairwise([0.0, *curve.floor_p]):
        end = min(_FLOOR_ABOVE * p, p + width / 4, 1)
        if p <= REACH**2 * before:
            runs[-1][1] = end
        else:
            runs.append([max(p / REACH, p - width / 2), end])
    return [np.linspace(start, end, 20) for start, end in runs]
