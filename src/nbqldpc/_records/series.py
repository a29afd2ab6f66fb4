"""Sorting tasks into series: those that measure the same thing at different places on an axis."""

import collections
import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nbqldpc._records.record import Record


@dataclass
class Series:
    traits: dict[str, Any]
    """The decoder, and the metadata that all the tasks share."""
    records: list[Record]


def sort_into_series(
    records: list[Record], criterion: str, along: Sequence[str] = ("p",)
) -> list[Series]:
    """Group the tasks that `criterion` judged by all their traits, except the keys `along`."""
    found: dict[str, Series] = {}
    seeded = set()
    records = [each for each in records if each.is_judged_by(criterion)]
    numbers = _numbers_among_same_name(records)
    for record in sorted(records, key=lambda each: -each.stats.shots * (each.seed is not None)):
        traits, identity, circuit = record.traits, record.identity(along), record.circuit
        place = json.dumps([record.source, *(traits.pop(key, None) for key in along)], default=str)
        if number := numbers.get(record):
            identity, traits["task"] = f"{identity} {number}", number + 1
        if record.seed is not None:
            if record.repeats_frames:
                rows = f"the rows of {record.stats.decoder} on {record.subject}"
                warnings.warn(f"{rows} skip or repeat frames", stacklevel=5)
            if (frames := (identity, place, record.seed, circuit and circuit.sampler)) in seeded:
                continue  # Its frames are the first ones of a task that is counted already.
            seeded.add(frames)
        series = found.setdefault(identity, Series(traits, []))
        if len(traits) > len(series.traits):
            series.traits = traits
        series.records.append(record)
    return list(found.values())


def _numbers_among_same_name(records: list[Record]) -> dict[Record, int]:
    """A circuit's labels may not tell all that it measured. Such tasks are numbered as given."""
    numbers = {}
    by_name: dict[str, dict[str, int]] = collections.defaultdict(dict)
    for record in (each for each in records if not each.ours):
        circuit, known = record.circuit, by_name[record.identity()]
        measured = str((circuit.shots, circuit.dem)) if circuit else record.stats.strong_id
        numbers[record] = known.setdefault(measured, len(known))
    if first := next((each for each in numbers if numbers[each] and each.circuit), None):
        warnings.warn(
            f"unlike circuits have the same metadata, such as {first.subject}, so only their order "
            "says which curve each is on; give them a key that tells them apart",
            stacklevel=6,
        )
    return numbers
