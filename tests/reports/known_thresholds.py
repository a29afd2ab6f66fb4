"""Binomial counts from curves with a known threshold, none of which has the fitted form."""

import contextlib
import math
import warnings

import numpy as np
import scipy.special
import sinter

import nbqldpc


def counted(rate, sizes, strengths, shots, seed=0, decoder="mwpm", scatter=0.0, **metadata):
    """A value of `metadata` may be a function of the size and p, and `strengths` of the size."""
    rng, results = np.random.default_rng(seed), []
    for n in sizes:
        for p in map(float, strengths(n) if callable(strengths) else strengths):
            own = {key: each(n, p) if callable(each) else each for key, each in metadata.items()}
            own |= {"n": n, "p": p}
            errors = int(rng.binomial(shots, rate(n, p) * rng.normal(1, scatter)))
            strong_id = f"{decoder} {own}".encode().hex()
            results.append(sinter.TaskStats(strong_id, decoder, own, shots, errors))
    return results


def planar(n, p, drift=0.0, power=1.0, threshold=0.1):
    """Like the toric code's, with n = d². Two sizes cross off the threshold if there is drift."""
    d = math.sqrt(n)
    x = 6 * (p - threshold) * d ** (1 / 1.5) * 0.1 / threshold
    return 0.75 * scipy.special.expit(x - 0.5 + drift * (8 / d) ** power)


def memory(n, p):
    """Like a circuit's, with n = d: a power law far below the threshold of 0.007, and 1/2 above."""
    return -0.5 * math.expm1(-0.3 * (p / 0.007) ** ((n + 1) / 2))


def waterfall(n, p, shift=0.0):
    """The scaling law of LDPC codes, with a threshold of 0.066. Shorter ones may fall earlier."""
    return scipy.special.ndtr(math.sqrt(n) * (p - 0.066 + shift * n ** (-2 / 3)) / 0.25)


def across_the_waterfall(n):
    return 0.066 + np.linspace(-3, 1.5, 7) * 0.25 / math.sqrt(n)


SIZES, NEAR = (64, 144, 256, 576), np.linspace(0.08, 0.12, 7)
LENGTHS = (2048, 8192, 65536)
WIDE = (0.0001, 0.0003, 0.001, 0.002, 0.003, 0.005, 0.006, 0.007, 0.008, 0.01, 0.02, 0.05)
CASES = {
    "plain": (0.1, planar, SIZES, NEAR, 10_000),
    "few shots": (0.1, planar, SIZES[:3], np.linspace(0.06, 0.14, 7), 1000),
    "drift": (0.1, lambda n, p: planar(n, p, drift=0.2), SIZES, NEAR, 10_000),
    "slow drift": (0.1, lambda n, p: planar(n, p, 0.3, power=0.4), SIZES, NEAR, 10_000),
    "drift, many shots": (0.1, lambda n, p: planar(n, p, drift=0.2), SIZES, NEAR, 1_000_000),
    "scatter": (0.1, planar, SIZES, NEAR, 1_000_000),
    "wide": (0.007, memory, (3, 5, 7, 9), WIDE, 100_000),
    "waterfall": (0.066, waterfall, LENGTHS, across_the_waterfall, 50),
    "shifted waterfall": (
        0.066,
        lambda n, p: waterfall(n, p, 1),
        LENGTHS,
        across_the_waterfall,
        50,
    ),
    "two waterfalls": (0.066, waterfall, LENGTHS[1:], across_the_waterfall, 200),
}


def coverage(case, seeds):
    """The intervals that hold the truth, and the fits that were not refused."""
    truth, *data = CASES[case]
    fits = []
    for seed in range(seeds):
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore", UserWarning)
            fits.append(
                nbqldpc.fit_threshold(counted(*data, seed, scatter=0.02 * (case == "scatter")))
            )
    return sum(each.low <= truth <= each.high for each in fits), fits
