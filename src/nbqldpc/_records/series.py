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
    """The tasks that were judged by `criterion`, by all that sets them apart but `along`."""
    found: dict[str, Series] = {}
    seeded = set()
    circuits: dict[tuple[str, str], dict[str, int]] = collections.defaultdict(dict)
    for record in sorted(records, key=lambda each: -each.stats.shots * (each.seed is not None)):
        if not record.is_judged_by(criterion):
            continue
        traits, identity = record.traits, record.identity(along)
        place = json.dumps([record.source, *(traits.pop(key, None) for key in along)], default=str)
        circuit = record.circuit
        if not record.ours:  # Its labels may not tell all that such a task measured.
            known = circuits[identity, place]
            measured = str((circuit.shots, circuit.dem)) if circuit else record.stats.strong_id
            if number := known.setdefault(measured, len(known)):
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
