"""The error rate at any p, from the share f(w) of frames that fail at some weights w.

FER(p) = Σ Binomial(w; n, p) · f(w). Against log w, f is taken to be a normal or a logistic
curve whose slope wanders. The answer is the posterior of its probit, as many equally likely draws.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.special
import scipy.stats
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Counts = Mapping[int, tuple[int, int]]
"""The failures and the shots at each weight."""

# Rungs are the weights that may be sampled. They lie a third of a binomial's deviation apart.
_RUNG = 0.175
_REACH = 40
# The probit rises by about 1 over this many of a binomial's deviations, the unit of all below.
_USUAL_WIDTH = 0.7
# How far the slope may wander in one unit, each with its prior chance. The counts then choose.
_ROUGHNESS = {0.15: 0.5, 0.3: 0.35, 0.6: 0.12, 1.5: 0.03}
_SLOPE_SPREAD, _LEVEL_SPREAD = 0.7, 5.0
_FAR_DOWN = 2.5
_DRAWS, _CANDIDATES = 2000, 1000
QUANTILES = (0.5, 0.025, 0.975)


class Channel(NamedTuple):
    n: int
    peak: float
    """At noise p, each qubit is struck with the chance p × peak."""
    erasure: float


def rungs(n: int) -> NDArray[np.int64]:
    weights = np.rint((_RUNG * np.arange(math.sqrt(n) / _RUNG + 2)) ** 2)
    return np.unique(np.minimum(weights, n)).astype(np.int64)


class Waterfall:
    def __init__(self, counts: Counts, channel: Channel) -> None:
        self.channel = channel
        ladder = rungs(channel.n)
        centre = _halfway(counts)
        middle = int(np.searchsorted(ladder, centre))
        near = ladder[max(0, middle - _REACH) : middle + _REACH + 1]
        self.knots = np.union1d(near, list(counts))
        errors, shots = np.array([counts.get(w, (0, 0)) for w in self.knots.tolist()]).T
        # Erasures add to the load that a weight stands for.
        offset = 0.5 + channel.erasure * channel.n / 2
        scale = math.sqrt(centre + offset) / _USUAL_WIDTH

        def place(weights: NDArray[np.int64]) -> Floats:
            return scale * np.log((weights + offset) / (centre + offset))

        self.probits = _posterior(place(self.knots), errors, shots)
        """A row for each draw, and a column for each knot."""
        self._stride = max(1, int(math.sqrt(centre) / 12))
        self._weights = np.arange(near[0], near[-1] + 1, self._stride)
        at = place(self._weights), place(self.knots)
        spread = np.array([np.interp(*at, unit) for unit in np.eye(len(self.knots))])
        self._failing = scipy.special.ndtr(_rising(self.probits, errors, shots) @ spread)
        if not channel.erasure:
            self._failing[:, self._weights == 0] = 0
        self._typical = np.median(self._failing[::10], axis=0)
        self._lightest_failure = self.knots[errors > 0].min(initial=channel.n)

    def rates(self, p: float) -> Floats:
        """The error rate of each draw."""
        return self._failing @ self._chances(p)

    def extrapolated(self, p: float) -> float:
        """The share of the rate that comes from weights below all that were seen to fail."""
        parts = self._typical * self._chances(p)
        return float(parts[self._weights < self._lightest_failure].sum() / (parts.sum() or 1))

    def _chances(self, p: float) -> Floats:
        struck, binomial = (self.channel.n, min(1.0, p * self.channel.peak)), scipy.stats.binom
        chances = self._stride * binomial.pmf(self._weights, *struck)
        chances[0] += binomial.cdf(self._weights[0] - (self._stride + 1) // 2, *struck)
        chances[-1] += binomial.sf(self._weights[-1] + self._stride // 2, *struck)
        return chances / chances.sum()

    @property
    def highest_p(self) -> float:
        return min(0.75, self._weights[-1] / self.channel.n) / self.channel.peak

    def crossing(self, fer: float, quantile: float = 0.5) -> float:
        """The p at which that quantile of the rate is `fer`, or else the end of the range."""
        return solve(lambda p: float(np.quantile(self.rates(p), quantile)), fer, self.highest_p)


def solve(rate: Callable[[float], float], fer: float, highest_p: float) -> float:
    def excess(p: float) -> float:
        return math.log(max(rate(p), 1e-300) / fer)

    if excess(0) >= 0:
        return 0.0
    if excess(highest_p) <= 0:
        return highest_p
    return float(scipy.optimize.brentq(excess, 0, highest_p, xtol=1e-12, rtol=1e-7))


def _halfway(counts: Counts) -> int:
    """The sampled weight that best parts the passes below from the failures above."""
    weights = sorted(counts)
    rates = np.array([counts[w][0] / counts[w][1] for w in weights])
    wrong_side = np.cumsum(rates - 0.5) - (rates - 0.5) / 2
    return max(1, weights[int(wrong_side.argmin())])


def _posterior(places: Floats, errors: NDArray[np.int64], shots: NDArray[np.int64]) -> Floats:
    """Draws from a Laplace approximation for each roughness, resampled by their true density."""
    steps = np.diff(places)
    slopes = np.diff(np.eye(len(places)), axis=0) / steps[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt((steps[1:] + steps[:-1]) / 2)[:, None]
    # Far down, another way of failing may take over, so the slope is twice as free there.
    bends /= 1 + np.clip(-places[1:-1, None] - _FAR_DOWN, 0, 1)
    middle = min(int(np.abs(places).argmin()), len(steps) - 1)
    anchors = [np.eye(len(places))[middle] / _LEVEL_SPREAD, slopes[middle] / _SLOPE_SPREAD]
    seen = np.flatnonzero(shots)
    failed, passed = errors[seen], (shots - errors)[seen]
    rng = np.random.default_rng(0)
    draws, densities = [], []
    # Their slopes agree in the middle. The logistic curve has a much longer tail of light failures.
    logistic = scipy.special.ndtri_exp(scipy.special.log_expit(1.6 * np.minimum(places, 0)))
    shapes = [places, np.where(places < 0, logistic, places)]
    for shape, (roughness, chance) in itertools.product(shapes, _ROUGHNESS.items()):
        # The probits are `shape` + `basis` times independent standard normal numbers.
        basis = np.linalg.inv(np.vstack([*anchors, bends / roughness]))
        mode, factor = _mode(shape[seen], basis[seen], failed, passed)
        noise = rng.standard_normal((len(places), _CANDIDATES))
        free = mode[:, None] + scipy.linalg.solve_triangular(factor, noise)
        draws.append(shape + (basis @ free).T)
        density = _log_likelihood(draws[-1][:, seen], failed, passed)
        density += (noise**2 - free**2).sum(axis=0) / 2 - np.log(np.diag(factor)).sum()
        densities.append(density + math.log(chance))
    ends = np.cumsum(scipy.special.softmax(np.concatenate(densities)))
    return np.vstack(draws)[np.searchsorted(ends, ends[-1] * (np.arange(_DRAWS) + 0.5) / _DRAWS)]


def _log_likelihood(probits: Floats, failed: NDArray, passed: NDArray) -> Floats:
    return scipy.special.log_ndtr(probits) @ failed + scipy.special.log_ndtr(-probits) @ passed


def _mode(start: Floats, basis: Floats, failed: NDArray, passed: NDArray) -> tuple[Floats, Floats]:
    """The posterior's peak, by Newton's method, and the Cholesky factor of its curvature."""

    def density(free: Floats) -> float:
        return float(_log_likelihood(start + basis @ free, failed, passed) - free @ free / 2)

    free = np.zeros(basis.shape[1])
    for _ in range(100):
        probits = start + basis @ free
        up, down = hazard(probits), hazard(-probits)
        gradient = basis.T @ (failed * up - passed * down) - free
        bend = failed * up * (up + probits) + passed * down * (down - probits)
        factor = scipy.linalg.cholesky(basis.T * np.maximum(bend, 0) @ basis + np.eye(len(free)))
        step = scipy.linalg.cho_solve((factor, False), gradient)
        if step @ gradient < 1e-8:
            break
        while density(free + step) < density(free):
            step /= 2
        free = free + step
    return free, factor


def hazard(probits: Floats) -> Floats:
    """φ / Φ, without overflow."""
    return math.sqrt(2 / math.pi) / scipy.special.erfcx(-probits / math.sqrt(2))


def _rising(probits: Floats, errors: NDArray[np.int64], shots: NDArray[np.int64]) -> Floats:
    """Past the last weights with failures and with passes, a draw may not turn back."""
    probits = probits.copy()
    lowest = np.flatnonzero(errors).min(initial=len(errors) - 1)
    highest = np.flatnonzero(shots - errors).max(initial=0)
    probits[:, lowest::-1] = np.minimum.accumulate(probits[:, lowest::-1], axis=1)
    probits[:, highest:] = np.maximum.accumulate(probits[:, highest:], axis=1)
    return probits
