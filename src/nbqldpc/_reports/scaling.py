"""The finite-size scaling form, and its fit to binomial counts.

    rate = ceiling * Φ(height + F(x) + correction / s^decay),  x = slope * s * u,  s = size^exponent

u is the distance from the threshold, on a scale between the place's own and its exponential. F is x
with two bends that level out, so that it keeps rising. Sizes are relative to the smallest.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import scipy.optimize
import scipy.special

from nbqldpc._reports.crossing import Array, Points

THRESHOLD, HEIGHT, LOG_SLOPE, LOG_EXPONENT, STRETCH, BEND, TWIST, CORRECTION = range(8)
# Wide normal priors, as mean and deviation, for all that a few points would leave undetermined.
_MEANS = np.array([0, 0, 0, math.log(0.5), 0.5, 0, 0, 0])
_DEVIATIONS = np.array([np.inf, np.inf, np.inf, 1.5, 1, 0.2, 0.1, 1])
# The correction's prior moves the smallest size's curve by about this share of the noise.
_SHIFT = 0.15
_TINY = 1e-300
# A point whose count varies by less than this, as all frames or none must fail, tests nothing.
_LEAST_VARIANCE = 0.3


@dataclass(frozen=True)
class ScalingFit:
    points: Points
    ceiling: float
    """The rate far above the threshold."""
    corrected: bool
    """Whether the smaller sizes may be off the common curve."""
    values: Array
    decay: float = 1.0
    leeway: float | None = None
    """The prior deviation of the correction, in probits. If None, the wide `_SHIFT` applies."""
    deviance: float = math.inf
    """Twice the log of the likelihood ratio, the priors included. It is distributed as χ²."""

    @classmethod
    def near(cls, points: Points, ceiling: float, threshold: float, rate: float) -> "ScalingFit":
        """The best fit from a few starts at that crossing."""
        values = _MEANS.copy()
        values[THRESHOLD] = threshold
        values[HEIGHT] = scipy.special.ndtri(min(rate / ceiling, 0.95))
        values[LOG_EXPONENT] = math.log(1 / max(math.log(points.size.max() / points.size.min()), 1))
        starts = []
        for slope in np.geomspace(0.1, 100, 7) / np.ptp(points.place):
            values[LOG_SLOPE] = math.log(slope)
            starts.append(cls(points, ceiling, False, values.copy()))
        starts.sort(key=lambda each: float(np.sum(each._residuals(each.values) ** 2)))
        return min((each.again() for each in starts[:2]), key=lambda each: each.deviance)

    @property
    def threshold(self) -> float:
        return float(self.values[THRESHOLD])

    @property
    def telling(self) -> np.ndarray:
        """Which points have a count that varies enough to test the fit."""
        rate = self._rates(self.values)
        return self.points.shots * rate * (1 - rate) > _LEAST_VARIANCE

    @property
    def freedom(self) -> int:
        return int(self.telling.sum() - np.isinf(_DEVIATIONS).sum())

    def scaled(self, points: Points) -> Array:
        """The scaling variable x of each of these points."""
        return self._scaled(self.values, points)[0]

    def again(
        self, points: Points | None = None, corrected: bool | None = None, at: float | None = None
    ) -> "ScalingFit":
        """A fit that starts from this one. With `at`, the threshold is held there."""
        values, points = self.values.copy(), self.points if points is None else points
        corrected = self.corrected if corrected is None else corrected
        shrunk = math.log(points.size.min() / self.points.size.min())
        values[LOG_SLOPE] += shrunk * math.exp(min(values[LOG_EXPONENT], 3))
        values[CORRECTION] *= corrected
        values[THRESHOLD] = values[THRESHOLD] if at is None else at
        free = slice(int(at is not None), CORRECTION + corrected)
        start = ScalingFit(points, self.ceiling, corrected, values, self.decay, self.leeway)

        def residuals(moved: Array) -> Array:
            values[free] = moved
            return start._residuals(values)

        found = scipy.optimize.least_squares(
            residuals, values[free].copy(), method="lm", x_scale="jac", ftol=1e-6, max_nfev=600
        )
        values[free] = found.x
        return dataclasses.replace(start, deviance=2 * found.cost)

    def end(self, side: int, rise: float, reach: float) -> float:
        """How far to that side the threshold can move before the deviance rises by so much.

        Infinite if that is further than `reach`.
        """
        inner, step = self, reach / 512
        while step <= reach:
            outer = inner.again(at=self.threshold + side * step)
            if outer.deviance > self.deviance + rise:
                break
            inner, step = outer, 2 * step
        else:
            return side * math.inf
        for _ in range(3):
            middle = inner.again(at=(inner.threshold + outer.threshold) / 2)
            inside = middle.deviance <= self.deviance + rise
            inner, outer = (middle, outer) if inside else (inner, middle)
        # The root of the rise is nearly linear in the threshold.
        roots = [math.sqrt(max(each.deviance - self.deviance, 0)) for each in (inner, outer)]
        return float(np.interp(math.sqrt(rise), roots, [inner.threshold, outer.threshold]))

    def _scaled(self, values: Array, points: Points) -> tuple[Array, Array]:
        """Return the form's x and s for each point. The caps keep the search's steps finite."""
        exponent = math.exp(min(values[LOG_EXPONENT], 3))
        growth = (points.size / self.points.size.min()) ** exponent
        distance = points.place - values[THRESHOLD]
        distance = distance * scipy.special.exprel(np.minimum(values[STRETCH] * distance, 30))
        return np.clip(math.exp(min(values[LOG_SLOPE], 30)) * growth * distance, -1e6, 1e6), growth

    def _rates(self, values: Array) -> Array:
        x, growth = self._scaled(values, self.points)
        level = x * x / (1 + x * x / 4)
        bends = values[BEND] * np.sqrt(level) * abs(x) + values[TWIST] * level * x
        probit = values[HEIGHT] + x + bends + values[CORRECTION] / growth**self.decay
        return self.ceiling * scipy.special.ndtr(probit)

    def _residuals(self, values: Array) -> Array:
        errors, shots = self.points.errors, self.points.shots
        expected = shots * self._rates(values)
        halves = scipy.special.rel_entr(errors, np.maximum(expected, _TINY))
        halves += scipy.special.rel_entr(shots - errors, np.maximum(shots - expected, _TINY))
        signed = np.copysign(np.sqrt(2 * np.maximum(halves, 0)), errors - expected)
        shift = values[CORRECTION] * math.exp(min(-values[LOG_SLOPE], 30))
        prior = values[CORRECTION] / self.leeway if self.leeway else shift / _SHIFT
        return np.concatenate([signed, (values - _MEANS) / _DEVIATIONS, [prior]])
