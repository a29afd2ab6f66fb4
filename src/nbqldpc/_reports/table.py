"""Results as tables of text."""

import collections
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from nbqldpc._arguments import check_choice
from nbqldpc._estimates.curve import EstimatedCurve
from nbqldpc._records import keys
from nbqldpc._records.rates import RULE_NAMES, confidence_interval, shared_criterion, sign_test
from nbqldpc._records.record import OURS, Record
from nbqldpc._reports.curves import sort_into_curves
from nbqldpc._reports.estimates import VAGUE, sharp_crossings
from nbqldpc._reports.given_results import ResultsLike, gather
from nbqldpc._reports.names import curve_names, differences, one_line, syndrome_noise
from nbqldpc._reports.units import Per, Unit
from nbqldpc._study.failures import Results, disagreements

_COUNTS = ("shots", "discards", "errors", "unconverged", "strict", "observables")
_HEADINGS = ("code", "decoder", "task", "p", *_COUNTS, "rate{}", "95% interval", "ms/shot", "e")
_SPLIT = ("only A fails", "only B fails", "sign test")
_PAIR_HEADINGS = ("code", "A", "B", "task", "p", "frames", *_SPLIT)
_TEXT, _OPTIONAL = ("code", "decoder", "A", "B", "task"), ("task", "discards")


def format_table(
    results: ResultsLike | Iterable[ResultsLike],
    *,
    criterion: str = "logical",
    where: Mapping[str, Any] | None = None,
    per: Per = None,
) -> str:
    """Return a text table with a line for each task's error rate.

    The `Results` of `simulate` also get a line for each pair of decoders on shared frames.
    Estimated curves follow, each with its waterfall and its floor.

    Args:
        results: As for `plot_results`.
        criterion: The rule for rates and pairs: "logical", "strict" or "observables". If some task
            can be judged only by its observables, "logical" judges all by theirs.
        where: As for `plot_results`.
        per: As for `plot_results`. It converts rates and their intervals, and no count.

    Raises:
        ValueError: If a file is not a sinter CSV, or `where` leaves no task.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("paper-L10-P32")
    >>> decoders = ["joint-bp", "separate-bp"]
    >>> results = nbqldpc.simulate(code, p=0.01, decoders=decoders, max_shots=10, seed=7)
    >>> print(nbqldpc.format_table(results).splitlines()[-1])
    paper-L10-P32  joint-bp  separate-bp  0.01      10             0             0          1
    """
    check_choice("criterion", criterion, keys.CRITERIA)
    unit, found = Unit.of(per), gather(results, where)
    rule = shared_criterion(found, criterion)
    tasks = [each for each in found if each.is_rate]
    curves = sort_into_curves([each for each in found if not each.is_rate], rule)
    parts = [
        "\n".join(
            [_estimate(name, curve.estimate, curve.records, unit), *_notes(curve.records, unit)]
        )
        for name, curve in zip(curve_names([each.traits for each in curves]), curves, strict=True)
        if curve.estimate
    ]
    if found and not (tasks or parts):
        raise ValueError(f"these estimates have no counts by the rule: {RULE_NAMES[rule]}")
    labels, circuits = _labels(tasks), all(each.circuit for each in tasks)
    if tasks or not parts:
        note = f"The rate counts failures by the rule: {RULE_NAMES[rule]}."
        if rule != criterion and len({each.stats.decoder for each in tasks}) > 1:
            note += " It is the only one that fits every decoder here."
        headings = tuple(each.format(unit.name) for each in _HEADINGS)
        rows = [headings, *(_cells(each, labels[each], rule, unit) for each in tasks)]
        parts.insert(0, "\n".join([_aligned(rows, circuits), note, *_notes(tasks, unit)]))
    if isinstance(results, Results) and (pairs := list(_pairs(results, labels, rule))):
        parts += [
            "On shared frames, by that rule:\n" + _aligned([_PAIR_HEADINGS, *pairs], circuits)
        ]
    return "\n\n".join(parts)


def _labels(tasks: list[Record]) -> dict[Record, str]:
    """Each task's label: what sets it apart, besides its code, its decoder and p."""
    traits = []
    for task in tasks:
        shown = ["p"] * (task.number("p") is not None) + ["erasure", "bias"] * task.ours
        shown += ["path"] * (task.code == task.metadata.get("path", ""))
        shown += syndrome_noise(task.traits)
        seed_key = f"{OURS}.seed" if "seed" in task.traits else "seed"
        seed = {} if task.seed is None else {seed_key: task.seed}
        traits.append({key: each for key, each in task.traits.items() if key not in shown} | seed)
    names = [(str(each.code or each.value("code")), each.stats.decoder) for each in tasks]
    labels, alike = {}, collections.defaultdict(list)
    for task, name, details in zip(tasks, names, differences(traits, names), strict=True):
        noise = ["bias"] * bool(task.bias) + syndrome_noise(task.traits)
        labels[task] = " ".join([one_line(f"{key}={task.value(key)}") for key in noise] + details)
        alike[name, _noise(task), labels[task]].append(task)
    for group in alike.values():
        if len(ids := list(dict.fromkeys(each.stats.strong_id for each in group))) > 1:
            for task in group:
                labels[task] = f"{labels[task]} task={1 + ids.index(task.stats.strong_id)}".strip()
    return labels


def _notes(records: list[Record], unit: Unit) -> list[str]:
    notes = []
    if unit.name and records:
        notes.append(f"A rate{unit.name} is by sinter's conversion, with {unit.rule(records)}.")
    notes += [
        f"Warning: on {each.code or each.subject}, {each.stats.decoder} {text}."
        for each in records
        for text in each.limitations
    ]
    if any(each.stats.discards for each in records):
        notes.append("A rate is among the shots that its decoder kept, so discards can lower it.")
    return [one_line(each) for each in dict.fromkeys(notes)]


def _estimate(name: str, curve: EstimatedCurve, records: list[Record], unit: Unit) -> str:
    planted = sum(each.stats.shots for each in records if each.planted)
    by_weight = sum(each.stats.shots for each in records if each.fixed_weight)
    rows: list[tuple[str, ...]] = [(f"error rate{unit.name}", "at p", "95% interval")]
    for rate, (value, low, high) in sharp_crossings(curve).items():
        rows.append(
            (f"{unit.convert(rate, records[0]):.3g}", f"{value:#.4g}", f"{low:#.4g} to {high:#.4g}")
        )
    lines = [f"{name}, by the rule: {RULE_NAMES[curve.criterion]}."]
    if by_weight:
        title = f"Waterfall estimate, from {by_weight} frames of chosen weights; it sees no floor:"
        lines += [title, _aligned(rows)]
    if not curve.floor_p:
        return "\n".join([*lines, "The floor was not estimated."])
    rows = rows[:1]
    for p in curve.floor_p:
        floor = curve.floor(p)
        value, low, high = unit.convert(floor, records[0])
        shown = f"{value:.2g}" if floor.value > VAGUE * floor.high else "unknown"
        rows.append((shown, f"{p:g}", f"{low:.2g} to {high:.2g}"))
    lines += [f"Floor estimate, from {planted} planted frames, {curve.floor_search}:"]
    return "\n".join([*lines, _aligned(rows)])


def _noise(task: Record) -> str:
    p, erasure = task.number("p"), task.noise.erasure
    return ("-" if p is None else f"{p:.12g}") + (f" + {erasure} erased" if erasure else "")


def _aligned(rows: list[tuple[str, ...]], circuits: bool = False) -> str:
    """Align the rows, leaving out empty optional columns and those that `circuits` lack."""
    columns = []
    for column in zip(*rows, strict=True):
        if circuits and set(column[1:]) == {"-"}:
            continue
        if column[0] not in _OPTIONAL or set(column[1:]) - {"", "0"}:
            pad, width = str.ljust if column[0] in _TEXT else str.rjust, max(map(len, column))
            columns.append([pad(cell, width) for cell in column])
    return "\n".join("  ".join(row) for row in zip(*columns, strict=True))


def _cells(task: Record, label: str, rule: str, unit: Unit) -> tuple[str, ...]:
    stats = task.stats

    def among(count: int, shots: int) -> str:
        return "-" if not shots else str(count) if shots == stats.shots else f"{count}/{shots}"

    errors, shots = task.failures(rule)
    rate, low, high = unit.convert(
        [errors / max(shots, 1), *confidence_interval(errors, shots)], task
    )
    # Enough digits to tell the ends of a narrow interval apart.
    digits = max(2, 1 + math.ceil(math.log10(high / (high - low)))) if high > low else 2
    return (
        one_line(task.metadata.get("code", task.code or "-")),
        one_line(stats.decoder),
        label,
        _noise(task),
        str(stats.shots),
        f"{stats.discards} ({100 * stats.discards / stats.shots:.3g}%)" if stats.discards else "0",
        among(*task.failures(keys.LOGICAL)),
        among(*task.unconverged),
        among(*task.failures(keys.STRICT)),
        among(*task.failures(keys.OBSERVABLES)),
        f"{rate:.{max(3, digits)}g}" if shots else "-",
        f"{low:.{digits}g} to {high:.{digits}g}" if shots else "-",
        f"{1000 * stats.seconds / max(stats.shots, 1):.3g}",
        str(task.field_bits or "-"),
    )


def _pairs(results: Results, labels: dict[Record, str], rule: str) -> Iterator[tuple[str, ...]]:
    for a, b in itertools.combinations(labels, 2):
        # A decoder that discards shots of its own accord has not decoded the same frames.
        dropped = any(each.stats.discards > each.counts[keys.POSTSELECTED] for each in (a, b))
        if dropped or (a.frames, a.seed) != (b.frames, b.seed):
            continue
        frames, only_a, only_b = disagreements(results, a.stats, b.stats, rule)
        if frames:
            label = " ".join(each for each in labels[a].split() if each in labels[b].split())
            sides = _side(a, b, labels), _side(b, a, labels)
            names = one_line(a.code or "-"), *sides, label, _noise(a)
            yield *names, *map(str, (frames, only_a, only_b)), f"{sign_test(only_a, only_b):.2g}"


def _side(task: Record, other: Record, labels: dict[Record, str]) -> str:
    """Name one task of a pair by its decoder, and by any labels that the other task lacks."""
    own, others = (
        [one_line(each.code or "-"), f"p={_noise(each)}", *labels[each].split()]
        for each in (task, other)
    )
    return " ".join([task.stats.decoder, *(each for each in own if each not in others)])
