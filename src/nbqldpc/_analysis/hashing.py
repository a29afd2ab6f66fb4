"""The hashing bound of the depolarizing channel."""

import math
import numbers

import scipy.optimize
import scipy.special


def hashing_bound(rate: float) -> float:
    """The depolarizing probability p at which 1 − H(p) − p·log₂3 falls to `rate`.

    Long random stabilizer codes of that rate correct any weaker noise.

    >>> round(hashing_bound(rate=0.5), 4)
    0.0744
    """
    if isinstance(rate, bool) or not isinstance(rate, numbers.Real):
        raise TypeError(f"rate must be a number, not {rate!r:.60}")
    if not 0 <= rate <= 1:
        raise ValueError(f"rate must be from 0 to 1, not {rate}")

    def surplus(p: float) -> float:
        entropy = scipy.special.entr(1 - p) + 3 * scipy.special.entr(p / 3)
        return 1 - float(entropy) / math.log(2) - float(rate)

    return float(scipy.optimize.brentq(surplus, 0, 0.25, xtol=1e-15))
