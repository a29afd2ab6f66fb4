"""Finds a family's threshold from its counts: which points to fit, and how sure the fit is."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.special
from numpy.typing import NDArray

from nbqldpc._estimates.curve import Estimate
from nbqldpc._reports.crossing import BETTER, WORSE, Points, crossing_of, larger_is, rough_crossing
from nbqldpc._reports.scaling import HEIGHT, ScalingFit

_RISE = 3.841  # The 95% point of χ² with one degree of freedom.
# Far above the threshold, a decoder guesses many, four, two or one observables.
_CEILINGS = (1.0, 15 / 16, 3 / 4, 1 / 2)
_ROUGH_ERRORS = 50  # The first fit thins each point to about this many errors at the crossing.
# A fit takes the points whose scaling variable x is within one of these distances from 0.
_WINDOWS = (4, 3, 2, 1.4, 1, 0.7, 0.5, 0.35, 0.25, 0.15)
_LEAST_POINTS = 3  # Every window keeps this many points of each of its sizes.
_LEAST_SIZES = 3  # It takes this many sizes to show that the crossing drifts.
_GOOD, _POOR = 0.05, 0.001  # A fit is good above the first p-value, and poor below the second.
_LEAST_FREEDOM, _FREEDOM_IF_POOR = 2, 7  # Any fit, and a poor one, need these degrees of freedom.
_WIDEST_GAP = 1.5  # On both sides of the crossing, some point's x must be this near to 0.
_NEVER_WORSE = "turns from better to significantly worse"
# Waterfalls that reach this rate may cross where nearly all frames fail, up to the second.
_WATERFALL_TOP, _HIGHEST_CROSSING = 0.85, 0.99
# An LDPC code's waterfall is n^(-1/2) wide and n^(-2/3) early, so its correction fades slowly.
_WATERFALL_DECAY = 1 / 3
# The counts show a drift if allowing for it lowers the deviance by this, the 99% point of χ².
_CLEAR_DRIFT = 6.635
# A drift that they do not show is taken to fade slowly, and to be about so large, in probits.
_HIDDEN_DECAY, _HIDDEN_CORRECTION = 0.5, 0.13
# More than three sizes bound the drift themselves, so they can afford to assume less about it.
_LOOSER_CORRECTION = 0.17


class Critical(NamedTuple):
    estimate: Estimate
    statistical: float
    """Half the width that the interval would have if the crossing did not drift with the size."""
    doubts: list[str]
    """What the interval leaves out, or why it is wide."""


def find_threshold(counts: Points, axis: str, size: str) -> Critical:
    """Fit the threshold, or raise ValueError. `axis` and `size` are the keys' names, for text."""
    _check_enough(counts, axis, size)
    scale = _Scale.of(counts)
    points = counts._replace(place=scale.inward(counts.place))
    points = Points(*np.array(points)[:, np.argsort(points.place)])
    no_crossing = functools.partial(_no_crossing, points, scale, axis, size)
    if not larger_is(BETTER, points):
        raise no_crossing("fails significantly less often")
    rough, doubts = _rough_fit(points), []
    waterfall = rough.ceiling == 1 and (points.errors / points.shots).max() >= _WATERFALL_TOP
    if waterfall:
        rough = dataclasses.replace(rough, decay=_WATERFALL_DECAY)
    best = _best_window(rough, points)
    # A few points that fit badly tell neither the threshold nor their own scatter.
    enough = best.freedom >= (_LEAST_FREEDOM if _p_value(best) >= _POOR else _FREEDOM_IF_POOR)
    if enough and _p_value(best) < _POOR:
        doubts.append(
            f"the curves fit the scaling form poorly (deviance {best.deviance:.0f} for "
            f"{best.freedom} degrees of freedom), and the interval is widened for that"
        )
        points = points.thinned(1 / _most_scatter(best))
        best = _best_window(rough, points)

    # The value allows for a drift with size only if that fits significantly better.
    plain = best.again(corrected=False)
    gain, freedom, deviance = plain.deviance - best.deviance, best.freedom, best.deviance
    if best.corrected and gain <= _CLEAR_DRIFT and not waterfall:
        few = len(np.unique(points.size)) <= _LEAST_SIZES
        leeway = _HIDDEN_CORRECTION if few else _LOOSER_CORRECTION
        hidden = dataclasses.replace(plain, decay=_HIDDEN_DECAY, leeway=leeway)
        best = hidden.again(corrected=True)
    chosen = best if gain > _RISE else plain

    # A fit always has a crossing, so the counts themselves must bear it out.
    below = points.place < chosen.threshold
    if below.all() or not larger_is(BETTER, points.only(below)):
        raise no_crossing(_NEVER_WORSE)
    seen = larger_is(WORSE, points.only(~below))
    rate = chosen.ceiling * scipy.special.ndtr(chosen.values[HEIGHT])
    if not (seen or (waterfall and 0.5 <= rate <= _HIGHEST_CROSSING)):
        raise no_crossing(_NEVER_WORSE)
    place = f"{axis}={scale.outward(chosen.threshold):.3g}"
    if not (enough and freedom >= _LEAST_FREEDOM and _is_bracketed(chosen)):
        raise ValueError(f"too few points lie near the crossing, at about {place}")

    # The interval spans the profile-likelihood intervals of the fits without and with a drift.
    rise = _RISE * max(1, deviance / freedom)
    reach = float(np.ptp(points.place))
    fits = [plain, best] if best.corrected else [plain]
    ends = [each.end(side, rise, reach) for each in fits for side in (-1, 1)]
    if not np.isfinite(ends).all():
        raise ValueError(f"the counts do not fix the crossing; take more shots near {place}")
    if not best.corrected:
        doubts.append("two sizes cannot show how their crossing drifts, so the interval omits that")
    if not seen:
        doubts.append(
            f"the curves meet at a rate of {rate:.2g}, and only the fit shows them to cross"
        )
    low, *_, high = sorted(map(scale.outward, ends))
    statistical = abs(scale.outward(ends[1]) - scale.outward(ends[0])) / 2
    return Critical(Estimate(scale.outward(chosen.threshold), low, high), statistical, doubts)


def _no_crossing(points: Points, scale: "_Scale", axis: str, size: str, claim: str) -> ValueError:
    """The error for curves with no common crossing. It lists any pairs of sizes that do cross."""
    pairs, found = list(itertools.combinations(np.unique(points.size), 2)), []
    for pair in pairs if len(pairs) > 1 else ():
        if (at := crossing_of(points.only(np.isin(points.size, pair)), len(pairs))) is not None:
            found.append(f"{size}={pair[0]:g} and {pair[1]:g} near {axis}={scale.outward(at):.2g}")
    if found:
        return ValueError(
            f"there is no one threshold, since pairs of sizes cross at different {axis}: "
            + ", ".join(found)
            + ", and the others nowhere that these counts show" * (len(found) < len(pairs))
        )
    first, last = sorted(map(scale.outward, points.place[[0, -1]]))
    return ValueError(
        f"the curves do not cross as far as these counts show: from {axis}={first:g} to {last:g}, "
        f"no larger {size} {claim}"
    )


def _check_enough(counts: Points, axis: str, size: str) -> None:
    sizes, points = np.unique(counts.size, return_counts=True)
    if len(sizes) < 2:
        raise ValueError(f"a threshold needs several sizes, but there is only {size}={sizes[0]:g}")
    if (points >= _LEAST_POINTS).sum() < 2:
        raise ValueError(
            f"too few points: a fit needs two sizes with {_LEAST_POINTS} values of {axis} each"
        )


class _Scale(NamedTuple):
    """The axis as the fit sees it: logarithmic if it can be, and with more noise to the right."""

    logarithmic: bool
    factor: float

    @classmethod
    def of(cls, counts: Points) -> "_Scale":
        trend = 0.0
        for size in np.unique(counts.size):
            _, place, errors, shots = counts.only(counts.size == size)
            trend += (place - place.mean()) @ (errors / shots)
        sign = -1 if trend < 0 else 1
        if counts.place.min() > 0:
            return cls(True, sign)
        return cls(False, sign / float(abs(counts.place).max()))

    def inward(self, places: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.factor * (np.log(places) if self.logarithmic else places)

    def outward(self, place: float) -> float:
        return math.exp(place / self.factor) if self.logarithmic else place / self.factor


def _rough_fit(points: Points) -> ScalingFit:
    """A first fit to all points, thinned to few shots so that the distant ones weigh little."""
    guess = rough_crossing(points)
    curves = [points.only(points.size == size) for size in np.unique(points.size)]
    rates = [
        np.interp(guess, each.place, (each.errors + 0.5) / (each.shots + 1)) for each in curves
    ]
    rate = float(np.median(rates))
    few = points.thinned(np.minimum(1, _ROUGH_ERRORS / rate / points.shots))
    fits = [ScalingFit.near(few, ceiling, guess, rate) for ceiling in _CEILINGS]
    return min(fits, key=lambda each: each.deviance + _RISE * (each.ceiling < 1))


def _best_window(rough: ScalingFit, points: Points) -> ScalingFit:
    """Return the good fit that has the most points, or the least bad fit if none is good."""
    fits = []
    windows = {each.tobytes(): each for each in _windows(rough, points)}
    for window in sorted(windows.values(), key=lambda each: -each.sum()):
        fit = rough.again(points.only(window))
        _, telling = np.unique(fit.points.size[fit.telling], return_counts=True)
        fits.append(fit := fit.again(corrected=bool((telling >= 2).sum() >= _LEAST_SIZES)))
        if _p_value(fit) > _GOOD:
            return fit
    return min(fits, key=lambda each: (each.freedom < _FREEDOM_IF_POOR, _most_scatter(each)))


def _windows(rough: ScalingFit, points: Points) -> Iterator[NDArray[np.bool_]]:
    """Yield subsets of the points, as the form holds only near the threshold at large sizes."""
    distance, sizes = abs(rough.scaled(points)), np.unique(points.size)
    nearest = np.zeros(len(distance), dtype=bool)
    for size in sizes:
        own = np.flatnonzero(points.size == size)
        nearest[own[np.argsort(distance[own])[:_LEAST_POINTS]]] = True
    for smallest in sizes[: max(1, len(sizes) - _LEAST_SIZES + 1)]:
        for width in _WINDOWS:
            yield (points.size >= smallest) & (nearest | (distance <= width))


def _is_bracketed(fit: ScalingFit) -> bool:
    """Whether the crossing is in no wide gap between the places that were run."""
    x = fit.scaled(fit.points)
    return all(abs(x[side]).min(initial=math.inf) <= _WIDEST_GAP for side in (x <= 0, x > 0))


def _most_scatter(fit: ScalingFit) -> float:
    """An upper 99% limit on the points' variance about the fit, as a multiple of the binomial."""
    if fit.freedom < _LEAST_FREEDOM:
        return math.inf
    return float(fit.deviance / scipy.special.chdtri(fit.freedom, 0.99))


def _p_value(fit: ScalingFit) -> float:
    """The probability of so poor a fit, if the form holds."""
    if fit.freedom < _LEAST_FREEDOM:
        return 0.0
    return float(scipy.special.chdtrc(fit.freedom, fit.deviance))
