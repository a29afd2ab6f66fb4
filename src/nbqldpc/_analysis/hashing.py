"""The hashing bound of a Pauli channel with erasures."""

import math
import numbers

import numpy as np
import scipy.optimize
import scipy.special
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import fraction
from nbqldpc._bias import Bias

_ROUNDING = 1e-14
# The root search tries this upper end first. Depolarizing noise has its bound below it at any rate.
_USUAL_BRACKET = 0.25


def hashing_bound(rate: float, *, bias: ArrayLike | None = None, erasure: float = 0.0) -> float:
    """The least p at which (1 − erasure)·(1 − H) − erasure falls to `rate`.

    H is the entropy of a qubit's Pauli error, in bits. Long random stabilizer codes of that rate
    correct any weaker noise.

    Args:
        rate: The code's k / n.
        bias: Weights for X, Y and Z errors as in `simulate`, or an (n, 3) array of them, for
            which H is the mean over the qubits. Default: depolarizing noise.
        erasure: The probability that a qubit is erased.

    Raises:
        ValueError: If there is no such p, or `rate` or `erasure` is not from 0 to 1.

    >>> round(hashing_bound(rate=0.5), 4)
    0.0744
    >>> round(hashing_bound(rate=0.5, bias=(0, 0, 1)), 4)
    0.11
    >>> hashing_bound(rate=0.5, erasure=0.25)
    0.0
    """
    if isinstance(rate, bool) or not isinstance(rate, numbers.Real):
        raise TypeError(f"rate must be a number, not {rate!r:.60}")
    if not 0 <= rate <= 1:
        raise ValueError(f"rate must be from 0 to 1, not {rate}")
    erasure, weights = fraction("erasure", erasure), _weights(bias)
    sums = weights.sum(axis=1)

    def surplus(p: float) -> float:
        return (1 - erasure) * (1 - _entropy(p, weights)) - erasure - float(rate)

    if surplus(0) < -_ROUNDING:
        raise ValueError(
            f"there is no hashing bound at rate {float(rate):g} with erasure {erasure:g}: "
            f"even at p = 0, that rate allows an erasure of at most {(1 - float(rate)) / 2:g}"
        )
    if surplus(0) <= 0:
        return 0.0
    worst = _most_random(weights / sums.mean())
    if surplus(worst) > _ROUNDING:
        raise ValueError(
            f"there is no hashing bound at rate {float(rate):g}: this bias allows it at every p"
        )
    if surplus(worst) > -_ROUNDING:
        return worst
    end = _USUAL_BRACKET if worst > _USUAL_BRACKET and surplus(_USUAL_BRACKET) < 0 else worst
    return float(scipy.optimize.brentq(surplus, 0, end, xtol=1e-15))


def erasure_bound(rate: float, p: float, bias: ArrayLike | None) -> float:
    """The probability of erasure at which the hashing bound of `rate` falls to `p`."""
    kept = 1 - _entropy(p, _weights(bias))
    if kept < rate:
        raise ValueError(f"p={p:g} is past the hashing bound without any erasure")
    return (kept - rate) / (kept + 1)


def _entropy(p: float, weights: NDArray[np.float64]) -> float:
    sums = weights.sum(axis=1)
    errors = scipy.special.entr(p * weights / sums.mean()).sum(axis=1)
    return float((scipy.special.entr(1 - p * (sums / sums.mean())) + errors).mean()) / math.log(2)


def _weights(bias: ArrayLike | None) -> NDArray[np.float64]:
    """The bias as rows of (X, Y, Z) weights, scaled so that the largest is 1."""
    checked, rows = Bias(bias), 1 if bias is None else np.size(bias) // 3
    weights = checked.probabilities(1 / rows, rows)
    return weights / weights.max()


def _most_random(weights: NDArray[np.float64]) -> float:
    """The p at which the entropy of p·weights, which is concave, stops rising."""
    sums = weights.sum(axis=1)

    def slope(p: float) -> float:
        errors = scipy.special.xlogy(weights, p * weights).sum()
        return float(scipy.special.xlogy(sums, 1 - p * sums).sum() - errors)

    highest = float((1 - _ROUNDING) / sums.max())
    if slope(highest) >= 0:
        return highest
    return float(scipy.optimize.brentq(slope, _ROUNDING, highest, xtol=1e-15))
