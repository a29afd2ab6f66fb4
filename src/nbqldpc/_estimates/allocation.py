"""Chooses the error weights at which to run frames, and how many, from the counts so far."""

import collections
from collections.abc import Callable

import numpy as np
import scipy.special

from nbqldpc._estimates.posterior import hazard
from nbqldpc._estimates.waterfall import (
    SHUFFLE,
    TINY,
    Channel,
    Counts,
    Stratum,
    Waterfall,
    candidate_weights,
)

LEAST_SHOTS = 50  # `estimate_curve` refuses to fit a waterfall to fewer frames.

_PROBE = 2  # Each step of the bisection that locates the waterfall runs this many frames.
_ROUND_GROWTH = 0.35  # Each later round adds about this share of the frames so far.
_PORTIONS = 6  # A round's frames are placed in this many portions, each at one weight.
_TRIMMED = 0.03  # The posterior draws are clipped at this quantile on either side.
# These higher error rates are sharpened too, each with its importance relative to that of `fer`.
_OTHER_RATES = {0.3: 1.0, 0.01: 0.3}


def allocate_shots(
    sample: Callable[[dict[Stratum, int]], Counts], channel: Channel, max_shots: int, fer: float
) -> None:
    """Call `sample` with growing numbers of shots by weight, until they add up to `max_shots`.

    A larger `max_shots` makes the same calls first, so that it can go on from a smaller one.
    """
    goals: collections.Counter[Stratum] = collections.Counter()
    candidates = candidate_weights(channel.n).tolist()
    low, high = 0, int(np.searchsorted(candidates, channel.n / 2)) + 1
    while high - low > 1:
        middle = (low + high) // 2
        goals[stratum := Stratum(candidates[middle])] = _PROBE
        counts = sample(goals)
        passed = not (counts[stratum].errors or counts[stratum].discards)
        low, high = (middle, high) if passed else (low, middle)
    while left := max_shots - goals.total():
        portion = max(2, round(_ROUND_GROWTH * goals.total() / _PORTIONS))
        for stratum in _most_informative(Waterfall(counts, channel), fer, portion):
            goals[stratum] += min(portion, left)
            left -= min(portion, left)
        counts = sample(+goals)


def _most_informative(waterfall: Waterfall, fer: float, portion: int) -> list[Stratum]:
    """Choose a stratum for each portion in turn, to reduce the variance of log FER the most."""
    targets = {rate: worth for rate, worth in _OTHER_RATES.items() if rate > fer} | {fer: 1.0}
    logs = [np.log(waterfall.rates(waterfall.crossing(rate)) + TINY) for rate in targets]
    # The draws are clipped, since outliers in the covariance would send frames to useless weights.
    strata, fits = waterfall.grid.strata, [waterfall.failing.probits]
    fits += [waterfall.discarding.probits[SHUFFLE]] if waterfall.discarding else []
    draws = np.column_stack([*fits, *logs])
    draws = np.clip(draws, *np.quantile(draws, [_TRIMMED, 1 - _TRIMMED], axis=0))
    probits, covariance = draws[:, : -len(logs)], np.cov(draws, rowvar=False)
    fisher = portion * (hazard(probits) * hazard(-probits)).mean(axis=0)
    if waterfall.discarding:  # A discarded frame gives no information about failures.
        fisher[: len(strata)] *= scipy.special.ndtr(-fits[1]).mean(axis=0)
    strata = strata * len(fits)
    fisher *= [each.weight > 0 or waterfall.channel.erasure > 0 for each in strata]
    size, worths, chosen = len(fisher), np.array(list(targets.values())), []
    for _ in range(_PORTIONS):
        gains = fisher / (1 + fisher * np.diag(covariance)[:size])
        best = int(np.argmax(gains * (covariance[:size, size:] ** 2 @ worths)))
        covariance -= gains[best] * np.outer(covariance[best], covariance[best])
        chosen.append(strata[best])
    return chosen
