"""Which error rate to report, and how sure it is."""

import scipy.special

from nbqldpc._records.keys import LOGICAL, OBSERVABLES, STRICT
from nbqldpc._records.record import Record

RULE_NAMES = {LOGICAL: "logical", STRICT: "strict", OBSERVABLES: "wrong observables"}
_TAIL = 0.025


def confidence_interval(errors: int, shots: int) -> tuple[float, float]:
    """The two-sided 95% Clopper–Pearson interval. With no errors it ends near 3.7 / shots."""
    low = scipy.special.betaincinv(errors, shots - errors + 1, _TAIL) if errors else 0
    high = scipy.special.betaincinv(errors + 1, shots - errors, 1 - _TAIL) if errors < shots else 1
    return float(low), float(high)


def sign_test(first: int, second: int) -> float:
    """The probability of a split at least this uneven, either way, from a fair coin."""
    return min(1.0, 2 * float(scipy.special.bdtr(min(first, second), first + second, 0.5)))


def shared_criterion(records: list[Record], criterion: str) -> str:
    """Return `criterion`, or "observables" for "logical" if a task has only those counts."""
    lowered = criterion == LOGICAL and any(each.by_observables for each in records)
    return OBSERVABLES if lowered else criterion
