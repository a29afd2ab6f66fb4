"""The threshold of a family of codes, from anyone's results."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from nbqldpc._arguments import as_list, check_choice
from nbqldpc._estimates.curve import Estimate
from nbqldpc._records.keys import CRITERIA
from nbqldpc._records.rates import shared_criterion
from nbqldpc._records.record import ORIGIN, Record
from nbqldpc._reports.critical import Critical, find_threshold
from nbqldpc._reports.crossing import Points
from nbqldpc._reports.curves import sort_into_curves, varied_noise
from nbqldpc._reports.families import shared_traits, size_of, sort_into_families
from nbqldpc._reports.given_results import ResultsLike, check_keys, gather
from nbqldpc._reports.names import curve_names

_MOST_LISTED = 3


def fit_threshold(
    results: ResultsLike | Iterable[ResultsLike],
    *,
    size: str = "n",
    criterion: str = "logical",
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    group: str | Sequence[str] | None = None,
) -> Estimate:
    """The noise at which the error rates of ever larger codes cross, by finite-size scaling.

    The 95% interval covers the statistical error, a poor fit and, from three sizes on, the drift
    of the crossing with the size. `plot_results` also gives the statistical error alone. The fit
    is of the rates of whole shots, among those kept.

    Args:
        results: As for `plot_results`: one family of codes, one decoder and one kind of noise,
            at two sizes or more. Only counted points are used, and no estimate.
        size: The key of the metadata that holds the size, such as "n" or "d".
        criterion: As for `plot_results`.
        x: The key that holds the noise, as for `plot_results`.
        where: As for `plot_results`.
        group: The keys that, with the decoder, make a family. Default: all but those that vary
            along with the size or the noise.

    Returns:
        An `Estimate` of the threshold, in the units of `x`.

    Raises:
        ValueError: If the curves do not cross at one place, or the points are too few, or of
            several families.

    >>> import math, nbqldpc, sinter
    >>> def task(d, p):
    ...     errors = round(10_000 / (1 + math.exp(-10 * d * (p - 0.1))))
    ...     return sinter.TaskStats(f"{d} {p}", "mine", {"d": d, "p": p}, 10_000, errors)
    >>> results = [task(d, p) for d in (5, 9, 13) for p in (0.08, 0.09, 0.1, 0.11, 0.12)]
    >>> round(nbqldpc.fit_threshold(results, size="d").value, 3)
    0.1
    """
    check_choice("criterion", criterion, CRITERIA)
    records = gather(results, where)
    axis = varied_noise(records) if x is None else x
    check_keys("x", [axis] * (x is not None), records)
    if group is not None:
        group = as_list(group)
        check_keys("group", group, records)
    families = _families(records, axis, size, group)
    if len(families) > 1:
        names = list(families)
        listed = "; ".join(names[:_MOST_LISTED] + ["..."] * (len(names) > _MOST_LISTED))
        raise ValueError(
            f"these results hold {len(names)} families of codes, decoders or noise ({listed}); "
            "choose one with where"
        )
    [family] = families.values()
    found = _fit(family, shared_criterion(family, criterion), axis, size)
    for doubt in found.doubts:
        warnings.warn(doubt, stacklevel=2)
    return found.estimate


def fit_each_family(
    records: list[Record], criterion: str, axis: str, size: str, group: Sequence[str] | None
) -> dict[str, Critical]:
    """Return the thresholds by family. Warn of a family with none, or raise if all have none."""
    fits, refusals, doubts = {}, [], []
    rule = shared_criterion(records, criterion)
    families = _families(records, axis, size, group)
    for name, family in families.items():
        own_rule = rule if any(each.is_judged_by(rule) for each in family) else criterion
        try:
            found = _fit(family, own_rule, axis, size)
        except ValueError as error:
            refusals.append(f"no threshold for {name}: {error}")
        else:
            fits[name] = found
            doubts += [f"threshold of {name}: {doubt}" for doubt in found.doubts]
    if not fits:
        others = f"; nor for the other {len(refusals) - 1} families" * (len(refusals) > 1)
        raise ValueError(refusals[0] + others)
    for message in refusals + doubts:
        warnings.warn(message, stacklevel=3)
    return fits


def describe(name: str, axis: str, threshold: Estimate, statistical: float | None = None) -> str:
    """The threshold as text, with the digits that its interval bears out."""
    value, low, high = threshold
    digits = max(0, 1 - math.floor(math.log10(high - low)))
    interval = f"95% interval {low:.{digits}f} to {high:.{digits}f}"
    if statistical is not None:
        interval += f" with drift; statistical error alone ±{statistical:.2g}"
    return f"threshold of {name}: {axis} = {value:.{digits}f} ({interval})"


def _families(
    records: list[Record], axis: str, size: str, group: Sequence[str] | None
) -> dict[str, list[Record]]:
    if not isinstance(size, str):
        raise TypeError(f"size takes a key of the metadata, not {size!r:.60}")
    if size == axis:
        raise ValueError(f"{size} cannot be both the size and the axis")
    counted = [each for each in records if each.is_rate and each.kept]
    if not counted:
        raise ValueError("a threshold needs counted shots, and these results have none")
    families = sort_into_families(counted, axis, size, group)
    names = curve_names([shared_traits(each) | _span_of_rounds(each) for each in families])
    return {
        name + f", family {1 + index}" * (names.count(name) > 1): family
        for index, (name, family) in enumerate(zip(names, families, strict=True))
    }


def _span_of_rounds(family: list[Record]) -> dict[str, str]:
    """Name the range of rounds if they vary, or the family would pass for one without rounds."""
    rounds = sorted({each.noise.rounds for each in family})
    return {"rounds": f"{rounds[0]} to {rounds[-1]}"} if len(rounds) > 1 else {}


def _fit(family: list[Record], rule: str, axis: str, size: str) -> Critical:
    rows = []
    for number in sorted({size_of(size, each) for each in family}):
        records = [each for each in family if size_of(size, each) == number]
        # A code's names stay out of `along`, so that its seeded frames count once under all.
        fixed = [*shared_traits(records), *ORIGIN * records[0].ours]
        curves = sort_into_curves(records, rule, axis, fixed)
        if len(curves) > 1:
            names = curve_names([each.traits for each in curves])
            raise ValueError(
                f"unlike tasks have {size}={number:g} ({names[0]}; {names[1]}); choose with where"
            )
        rows += [(number, at, *counts) for each in curves for at, counts in each.points.items()]
    if not rows:
        raise ValueError(f"these results have no {rule} counts")
    return find_threshold(Points(*np.array(rows, dtype=float).T), axis, size)
