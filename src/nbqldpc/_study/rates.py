"""How sure a measured error rate is."""

import scipy.special

_TAIL = 0.025


def confidence_interval(errors: int, shots: int) -> tuple[float, float]:
    """The two-sided 95% Clopper–Pearson interval. With no errors it ends near 3.7 / shots."""
    low = scipy.special.betaincinv(errors, shots - errors + 1, _TAIL) if errors else 0
    high = scipy.special.betaincinv(errors + 1, shots - errors, 1 - _TAIL) if errors < shots else 1
    return float(low), float(high)
