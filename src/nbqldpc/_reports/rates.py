"""Which error rate to report, and how sure it is."""

import scipy.special
import sinter

from nbqldpc._study.counts import LOGICAL, OBSERVABLES, STRICT, by_observables

RULE_NAMES = {LOGICAL: "logical", STRICT: "strict", OBSERVABLES: "wrong observables"}
_TAIL = 0.025


def confidence_interval(errors: int, shots: int) -> tuple[float, float]:
    """The two-sided 95% Clopper–Pearson interval. With no errors it ends near 3.7 / shots."""
    low = scipy.special.betaincinv(errors, shots - errors + 1, _TAIL) if errors else 0
    high = scipy.special.betaincinv(errors + 1, shots - errors, 1 - _TAIL) if errors < shots else 1
    return float(low), float(high)


def sign_test(first: int, second: int) -> float:
    """The chance of a split at least this uneven, either way, from a fair coin."""
    return min(1.0, 2 * float(scipy.special.bdtr(min(first, second), first + second, 0.5)))


def shared_criterion(results: list[sinter.TaskStats], criterion: str) -> str:
    """`criterion`, unless a decoder that tells only observables brings all down to that rule."""
    return OBSERVABLES if criterion == LOGICAL and any(map(by_observables, results)) else criterion
