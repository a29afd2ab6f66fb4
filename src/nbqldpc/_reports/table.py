"""Results as tables of text."""

import itertools
from collections.abc import Iterable, Iterator

import sinter

from nbqldpc._arguments import check_choice
from nbqldpc._estimates.curve import EstimatedCurve
from nbqldpc._reports.curves import name_curves, probability_of, sort_into_curves
from nbqldpc._reports.estimates import sharp_crossings
from nbqldpc._reports.rates import RULE_NAMES, confidence_interval, shared_criterion, sign_test
from nbqldpc._reports.sources import Source, gather
from nbqldpc._study import counts
from nbqldpc._study.failures import Results, disagreements
from nbqldpc._study.tasks import SAME_POINT

_COUNTS = ("shots", "errors", "unconverged", "strict", "observables")
_HEADINGS = ("code", "decoder", "p", *_COUNTS, "rate", "95% interval", "ms/shot", "e")
_PAIR_HEADINGS = ("code", "A", "B", "p", "frames", "only A fails", "only B fails", "sign test")


def format_table(results: Source | Iterable[Source], *, criterion: str = "logical") -> str:
    """A line for each task and, for what `simulate` returned, one for each pair of decoders.

    Estimated curves follow, each with its waterfall and its floor.

    Args:
        results: As for `plot_results`.
        criterion: The rule for rates and pairs: "logical", "strict" or "observables". If some task
            can be judged only by its observables, "logical" judges all by theirs.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("paper-L10-P32")
    >>> decoders = ["joint-bp", "separate-bp"]
    >>> results = nbqldpc.simulate(code, p=0.01, decoders=decoders, max_shots=10, seed=7)
    >>> print(nbqldpc.format_table(results).splitlines()[-1])
    paper-L10-P32  joint-bp  separate-bp  0.01      10             0             0          1
    """
    check_choice("criterion", criterion, counts.CRITERIA)
    found = gather(results)
    rule = shared_criterion(found, criterion)
    tasks = [each for each in found if not counts.is_for_estimate(each)]
    curves = sort_into_curves([each for each in found if counts.is_for_estimate(each)], rule, "p")
    parts = [
        _estimate(name, curve.estimate)
        for name, curve in zip(name_curves(curves), curves, strict=True)
        if curve.estimate
    ]
    if found and not (tasks or parts):
        raise ValueError(f"these estimates have no counts by the rule: {RULE_NAMES[rule]}")
    if tasks or not parts:
        note = f"The rate counts failures by the rule: {RULE_NAMES[rule]}."
        if rule != criterion:
            note += " It is the only one that fits every decoder here."
        rows = [_HEADINGS, *(_cells(each, rule) for each in tasks)]
        parts.insert(0, f"{aligned(rows, text_columns=2)}\n{note}")
    if isinstance(results, Results) and (pairs := list(_pairs(results, rule))):
        parts += [f"On shared frames, by that rule:\n{aligned([_PAIR_HEADINGS, *pairs], 3)}"]
    return "\n\n".join(parts)


def _estimate(name: str, curve: EstimatedCurve) -> str:
    planted = sum(each.shots for each in curve.stats if "planted" in each.json_metadata)
    weighed = sum(each.shots for each in curve.stats) - planted
    rows: list[tuple[str, ...]] = [("error rate", "at p", "95% interval")]
    for rate, (value, low, high) in sharp_crossings(curve).items():
        rows.append((f"{rate:g}", f"{value:#.4g}", f"{low:#.4g} to {high:#.4g}"))
    lines = [f"{name}, by the rule: {RULE_NAMES[curve.criterion]}."]
    if weighed:
        lines += [f"Waterfall estimate, from {weighed} frames of chosen weights; it sees no floor:"]
        lines += [aligned(rows, text_columns=0)]
    if not curve.floor_p:
        return "\n".join([*lines, "The floor was not estimated."])
    rows = rows[:1]
    for p in curve.floor_p:
        value, low, high = curve.floor(p)
        rows.append((f"{value:.2g}", f"{p:g}", f"{low:.2g} to {high:.2g}"))
    lines += [f"Floor estimate, from {planted} planted frames, {curve.floor_search}:"]
    return "\n".join([*lines, aligned(rows, text_columns=0)])


def _noise(stats: sinter.TaskStats) -> str:
    erasure = counts.metadata_of(stats).get("erasure")
    return f"{probability_of(stats):g}" + (f" + {erasure} erased" if erasure else "")


def aligned(rows: list[tuple[str, ...]], text_columns: int) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )


def _cells(stats: sinter.TaskStats, rule: str) -> tuple[str, ...]:
    def failures(criterion: str) -> str:
        errors, shots = counts.count_failures(stats, criterion)
        return "-" if not shots else str(errors) if shots == stats.shots else f"{errors}/{shots}"

    metadata = counts.metadata_of(stats)
    errors, shots = counts.count_failures(stats, rule)
    return (
        str(metadata.get("code", "-")),
        stats.decoder,
        _noise(stats),
        str(stats.shots),
        failures(counts.LOGICAL),
        "-" if counts.by_observables(stats) else str(stats.custom_counts[counts.UNCONVERGED]),
        failures(counts.STRICT),
        failures(counts.OBSERVABLES),
        f"{errors / shots:.3g}" if shots else "-",
        "{:.2g} to {:.2g}".format(*confidence_interval(errors, shots)) if shots else "-",
        f"{1000 * stats.seconds / max(stats.shots, 1):.3g}",
        str(metadata.get("field_bits", "-")),
    )


def _pairs(results: Results, rule: str) -> Iterator[tuple[str, ...]]:
    for a, b in itertools.combinations(results, 2):
        first, second = counts.metadata_of(a), counts.metadata_of(b)
        # A decoder that discards shots has not decoded the same frames.
        if a.discards or b.discards or any(first.get(k) != second.get(k) for k in SAME_POINT):
            continue
        frames, only_a, only_b = disagreements(results, a, b, rule)
        if frames:
            numbers = (
                _noise(a),
                frames,
                only_a,
                only_b,
                f"{sign_test(only_a, only_b):.2g}",
            )
            yield first["code"], a.decoder, b.decoder, *map(str, numbers)
