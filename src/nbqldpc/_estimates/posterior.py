"""Draws smooth curves from their posterior, given binomial counts at some places on an axis.

A curve gives the probit of the share of frames that fail. Each model is a normal or a logistic
curve about the place 0, whose slope follows a random walk.
"""

import itertools
import math

import numpy as np
import scipy.linalg
import scipy.special
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Each model lets the slope wander this far in one unit, and has this prior probability.
_ROUGHNESS = {0.15: 0.5, 0.3: 0.35, 0.6: 0.12, 1.5: 0.03}
_SLOPE_SPREAD, _LEVEL_SPREAD = 0.7, 5.0  # These are the priors' deviations at the centre.
_FAR_DOWN = 2.5  # From this many units below the centre, the slope may wander more.
DRAWS, _CANDIDATES = 2000, 1000  # The draws are resampled from this many candidates per model.
_LEAST_PRIOR_EFFECT = 0.3  # The prior's effect on a probit has at least this standard deviation.
_LOGIT_PER_PROBIT = 1.6  # This factor gives a logistic curve the normal one's slope at 1/2.
_MOST_NEWTON_STEPS, _NEWTON_TOLERANCE = 100, 1e-8


def draw_posterior(
    places: Floats, errors: NDArray[np.int64], shots: NDArray[np.int64], lowered: Floats | None
) -> tuple[Floats, Floats]:
    """Draw probits from a Laplace approximation of each model, resampled by their true density.

    With `lowered`, the counts are those of the usual prior and then of the low one, whose probits
    are higher by `lowered` times an effect. The second result is that effect in each draw.
    """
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
    draws, effects, densities = [], [], []
    # The two shapes agree at the centre, but the logistic one has far more light failures.
    logits = _LOGIT_PER_PROBIT * np.minimum(places, 0)
    logistic = scipy.special.ndtri_exp(scipy.special.log_expit(logits))
    shapes = [places, np.where(places < 0, logistic, places)]
    for shape, (roughness, probability) in itertools.product(shapes, _ROUGHNESS.items()):
        # The probits are `shape` + `basis` times independent standard normal numbers.
        basis = np.linalg.inv(np.vstack([*anchors, bends / roughness]))
        effect = 0.0
        if lowered is not None:  # The prior's effect is one more standard normal number.
            effect = max(_LEAST_PRIOR_EFFECT, roughness)
            shape, last = np.tile(shape, 2), np.append(0 * lowered, effect * lowered)
            basis = np.column_stack([np.tile(basis, (2, 1)), last])
        mode, factor = _mode(shape[seen], basis[seen], failed, passed)
        noise = rng.standard_normal((len(mode), _CANDIDATES))
        free = mode[:, None] + scipy.linalg.solve_triangular(factor, noise)
        draws.append(shape + (basis @ free).T)
        effects.append(effect * free[-1])
        density = _log_likelihood(draws[-1][:, seen], failed, passed)
        density += (noise**2 - free**2).sum(axis=0) / 2 - np.log(np.diag(factor)).sum()
        densities.append(density + math.log(probability))
    ends = np.cumsum(scipy.special.softmax(np.concatenate(densities)))
    chosen = np.searchsorted(ends, ends[-1] * (np.arange(DRAWS) + 0.5) / DRAWS)
    return np.vstack(draws)[chosen], np.concatenate(effects)[chosen]


def _log_likelihood(probits: Floats, failed: NDArray, passed: NDArray) -> Floats:
    return scipy.special.log_ndtr(probits) @ failed + scipy.special.log_ndtr(-probits) @ passed


def _mode(start: Floats, basis: Floats, failed: NDArray, passed: NDArray) -> tuple[Floats, Floats]:
    """Return the posterior's peak, by Newton's method, and its curvature's Cholesky factor."""

    def density(free: Floats) -> float:
        return float(_log_likelihood(start + basis @ free, failed, passed) - free @ free / 2)

    free = np.zeros(basis.shape[1])
    for _ in range(_MOST_NEWTON_STEPS):
        probits = start + basis @ free
        up, down = hazard(probits), hazard(-probits)
        gradient = basis.T @ (failed * up - passed * down) - free
        bend = failed * up * (up + probits) + passed * down * (down - probits)
        factor = scipy.linalg.cholesky(basis.T * np.maximum(bend, 0) @ basis + np.eye(len(free)))
        step = scipy.linalg.cho_solve((factor, False), gradient)
        if step @ gradient < _NEWTON_TOLERANCE:
            break
        while density(free + step) < density(free):
            step /= 2
        free = free + step
    return free, factor


def hazard(probits: Floats) -> Floats:
    """Return the normal density over its distribution function, φ / Φ, without overflow."""
    return math.sqrt(2 / math.pi) / scipy.special.erfcx(-probits / math.sqrt(2))
