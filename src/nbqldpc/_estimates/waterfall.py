"""Fits the error rate at any p, from the share f(w) of frames that fail at some error weights w.

FER(p) = Σ Binomial(w; n, p) · f(w). A fit is many equally likely draws of f's probit against
log w, which `posterior.py` makes.

A frame of weight w serves every p, but its decoder gets just one p as its prior. At small weights
that can be far from the p in question, so some frames are also run under a much lower prior, and
the effect of the prior is fitted too.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
import scipy.special
import scipy.stats
from numpy.typing import NDArray

from nbqldpc._estimates.posterior import DRAWS, Floats, draw_posterior


class Stratum(NamedTuple):
    """Identifies the frames of one error weight, decoded under the usual prior or the low one."""

    weight: int
    low_prior: bool = False


class Count(NamedTuple):
    """The counts of one stratum. `kept` is the frames not discarded, including the failed ones."""

    errors: int = 0
    kept: int = 0
    discards: int = 0


Counts = Mapping[Stratum, Count]

# Candidate weights are this far apart in √w, which is a third of a binomial's standard deviation.
_SPACING = 0.175
_REACH = 40  # The fit spans this many candidate weights on either side of the waterfall's centre.
# The probit usually rises by 1 over this many standard deviations. That is the unit of `place`.
_USUAL_WIDTH = 0.7
_ERASURE_DEVIATIONS = 4  # `place` allows for this many standard deviations more erasures.
_PRIOR_DEVIATIONS = 2  # The usual prior's mean weight is this many deviations below the frame's.
_LOW_PRIOR_TAIL = 1e-5  # Under the low prior, the frame's weight or more has this probability.
# The low prior is needed only if half of the frames fail at a weight below this.
_LIGHT_CENTRE = 60
# If this many frames of one weight all succeed, that weight may never fail.
_CLEAN_SHOTS = 200
_PRIOR_SCALE = 3  # That effect levels off once log(usual prior / p) is about this large.
_FULLY_MIXING = 0.75  # Depolarizing noise of this p leaves a qubit fully random.
_STRIDES_PER_DEVIATION = 12  # The sum over weights steps by a deviation over this, or by 1.
TINY = 1e-300  # This stands in for 0 in a logarithm or a divisor.
QUANTILES = (0.5, 0.025, 0.975)  # These give an estimate's value, low end and high end.
SHUFFLE = np.arange(DRAWS) * 773 % DRAWS
"""Draws are sorted by model. This permutation keeps two fits from pairing up their models."""


class Channel(NamedTuple):
    """The noise on a code of `n` qubits, as far as the fit needs it."""

    n: int
    peak: float
    """At noise p, each qubit is struck with the probability p × peak."""
    erasure: float
    fixed_prior: bool = True
    """Whether the user fixed one p as the decoder's prior for all weights."""

    def prior_for(self, weight: Any, low: bool = False) -> Any:
        """Return the p that the decoder is given for frames of this weight, or a far lower one.

        Its mean weight lies below `weight`, because the frames that fail are heavier than the mean.
        """
        weight, n, z = np.maximum(weight, 0.5), self.n, _PRIOR_DEVIATIONS
        if low:
            least = np.maximum(weight, 1)
            return scipy.special.betaincinv(least, n - least + 1, _LOW_PRIOR_TAIL) / self.peak
        lower = weight + z**2 / 2 - z * np.sqrt(weight * (1 - weight / n) + z**2 / 4)
        return np.minimum(lower / (n + z**2), _FULLY_MIXING) / self.peak


def candidate_weights(n: int) -> NDArray[np.int64]:
    """Return the error weights from 0 to n at which frames may be run."""
    weights = np.rint((_SPACING * np.arange(math.sqrt(n) / _SPACING + 2)) ** 2)
    return np.unique(np.minimum(weights, n)).astype(np.int64)


class Fit:
    """The posterior of the share of frames that fail, or that are discarded, at every weight."""

    def __init__(self, counts: Mapping[Stratum, tuple[int, int]], grid: "Grid") -> None:
        self._grid = grid
        hits, shots = np.array([counts.get(each, (0, 0)) for each in grid.strata]).T
        lowered = grid.lowering(grid.knots, grid.channel.prior_for(grid.knots, low=True))
        self.probits, effect = draw_posterior(
            grid.place(grid.knots), hits, shots, lowered if grid.two_priors else None
        )
        """The probit of the share, with a row for each draw and a column for each stratum."""
        hits, shots = (each.reshape(-1, len(grid.knots)).sum(axis=0) for each in (hits, shots))
        self._spread = _rising(self.probits[:, : len(grid.knots)], hits, shots) @ grid.spread
        self._effect = effect[:, None]
        self._detours = np.abs(effect) * np.random.default_rng(1).standard_normal(len(effect))
        self.lightest_hit = grid.knots[hits > 0].min(initial=grid.channel.n)
        # No smooth curve reaches 0, but a short code may correct all errors below the lightest that
        # failed. So one in `lightest_hit` of the draws is set to 0 at those weights.
        clean = grid.is_light and shots[grid.knots == self.lightest_hit - 1].sum() >= _CLEAN_SHOTS
        sure = (SHUFFLE[:, None] * self.lightest_hit < DRAWS) & clean
        lightest = np.where(sure, max(self.lightest_hit, 1), 1)
        self._possible = (grid.weights >= lightest) | (grid.channel.erasure > 0)
        self._usual = self._shares(self._spread)

    def shares(self, p: float) -> Floats:
        """Return the shares as a (draws, weights) array, for a decoder whose prior is `p`."""
        grid = self._grid
        if not grid.two_priors:
            return self._usual
        here = grid.lowering(grid.weights, max(p, TINY))
        there = grid.lowering(grid.weights, grid.channel.prior_for(grid.weights, low=True))
        # Between the two sampled priors the effect is unknown, so it is drawn as a Brownian bridge.
        bridge = np.sqrt(np.abs(here * (there - here)))
        return self._shares(self._spread + self._effect * here + self._detours[:, None] * bridge)

    def _shares(self, probits: Floats) -> Floats:
        return scipy.special.ndtr(probits) * self._possible


class Grid:
    """The error weights at which a curve is fitted (`knots`) and summed (`weights`)."""

    def __init__(self, counts: Counts, channel: Channel) -> None:
        self.channel = channel
        candidates, self._centre = candidate_weights(channel.n), _halfway(counts)
        middle = int(np.searchsorted(candidates, self._centre))
        near = candidates[max(0, middle - _REACH) : middle + _REACH + 1]
        self.knots = np.union1d(near, [each.weight for each in counts])
        self.is_light = self._centre < _LIGHT_CENTRE
        low_prior = any(each.low_prior for each in counts)
        self.two_priors = low_prior or (self.is_light and not channel.fixed_prior)
        priors = (False, True)[: 1 + self.two_priors]
        self.strata = [Stratum(weight, low) for low in priors for weight in self.knots.tolist()]
        self._stride = max(1, int(math.sqrt(self._centre) / _STRIDES_PER_DEVIATION))
        self.weights = np.arange(near[0], near[-1] + 1, self._stride)
        at = self.place(self.weights), self.place(self.knots)
        self.spread = np.array([np.interp(*at, unit) for unit in np.eye(len(self.knots))])

    def place(self, weights: NDArray[np.int64]) -> Floats:
        """Map weights to the model's axis: a scaled logarithm that is 0 at the centre."""
        # Erasures add to the load that a weight stands for, and their number varies. So light
        # frames fail with many of them, far more often than the logarithm would have it.
        erased = self.channel.erasure * self.channel.n
        load = 0.5 + erased / 2
        offset = load + _ERASURE_DEVIATIONS * math.sqrt(erased)
        stretch = (self._centre + offset) / (self._centre + load)
        scale = stretch * math.sqrt(self._centre + load) / _USUAL_WIDTH
        return scale * np.log((weights + offset) / (self._centre + offset))

    def lowering(self, weights: NDArray[np.int64], p: Any) -> Floats:
        """Return how far `p` lies below each weight's usual prior, on a scale from −1 to 1."""
        return np.tanh(np.log(self.channel.prior_for(weights) / p) / _PRIOR_SCALE)

    def probabilities(self, p: float) -> Floats:
        """Return the binomial probability of each of `weights`. The two ends get the tails."""
        struck, binomial = (self.channel.n, min(1.0, p * self.channel.peak)), scipy.stats.binom
        probabilities = self._stride * binomial.pmf(self.weights, *struck)
        probabilities[0] += binomial.cdf(self.weights[0] - (self._stride + 1) // 2, *struck)
        probabilities[-1] += binomial.sf(self.weights[-1] + self._stride // 2, *struck)
        return probabilities / probabilities.sum()


class Waterfall:
    """The fitted error rate against p, from a fit of the failures and one of any discards."""

    def __init__(self, counts: Counts, channel: Channel) -> None:
        self.grid, self.channel = Grid(counts, channel), channel
        self.failing = Fit({stratum: each[:2] for stratum, each in counts.items()}, self.grid)
        self.discarding = None
        if any(each.discards for each in counts.values()):
            lost = {stratum: (c.discards, c.kept + c.discards) for stratum, c in counts.items()}
            self.discarding = Fit(lost, self.grid)

    def rates(self, p: float) -> Floats:
        """Return each posterior draw's error rate at `p`, among the frames that are kept."""
        return self._kept_failures(p) @ self.grid.probabilities(p)

    def extrapolated(self, p: float) -> float:
        """Return the share of the rate that comes from weights below all that were seen to fail."""
        parts = np.median(self._kept_failures(p)[::10], axis=0) * self.grid.probabilities(p)
        unseen = self.grid.weights < self.failing.lightest_hit
        return float(parts[unseen].sum() / (parts.sum() or 1))

    def _kept_failures(self, p: float) -> Floats:
        if self.discarding is None:
            return self.failing.shares(p)
        kept = 1 + 1e-12 - self.discarding.shares(p)[SHUFFLE]
        return self.failing.shares(p) * kept / (kept @ self.grid.probabilities(p))[:, None]

    @property
    def highest_p(self) -> float:
        return min(_FULLY_MIXING, self.grid.weights[-1] / self.channel.n) / self.channel.peak

    def crossing(self, fer: float) -> float:
        """Return the p at which the median rate is `fer`, or else the nearer end of the range."""
        return solve(lambda p: float(np.quantile(self.rates(p), 0.5)), fer, self.highest_p)


def solve(rate: Callable[[float], float], fer: float, highest_p: float) -> float:
    """Return the p from 0 to `highest_p` at which the rising `rate` is `fer`, or else an end."""

    def excess(p: float) -> float:
        return math.log(max(rate(p), TINY) / fer)

    if excess(0) >= 0:
        return 0.0
    if excess(highest_p) <= 0:
        return highest_p
    return float(scipy.optimize.brentq(excess, 0, highest_p, xtol=1e-12, rtol=1e-7))


def _halfway(counts: Counts) -> int:
    """Return the waterfall's centre: the sampled weight that best divides successes from others."""
    usual = {stratum.weight: each for stratum, each in sorted(counts.items(), reverse=True)}
    weights = sorted(usual)
    rates = np.array([1 - (usual[w].kept - usual[w].errors) / sum(usual[w][1:]) for w in weights])
    wrong_side = np.cumsum(rates - 0.5) - (rates - 0.5) / 2
    return max(1, weights[int(wrong_side.argmin())])


def _rising(probits: Floats, errors: NDArray[np.int64], shots: NDArray[np.int64]) -> Floats:
    """Make each draw monotonic below the lightest failure and above the heaviest success."""
    probits = probits.copy()
    lowest = np.flatnonzero(errors).min(initial=len(errors) - 1)
    highest = np.flatnonzero(shots - errors).max(initial=0)
    probits[:, lowest::-1] = np.minimum.accumulate(probits[:, lowest::-1], axis=1)
    probits[:, highest:] = np.maximum.accumulate(probits[:, highest:], axis=1)
    return probits
