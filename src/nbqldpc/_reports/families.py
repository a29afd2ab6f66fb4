"""Sorting tasks into families: those that differ only in their size and their place on the axis."""

import collections
import json
from collections.abc import Iterable, Sequence
from typing import Any

from nbqldpc._construction.catalogue import catalogue_families
from nbqldpc._records.record import Record
from nbqldpc._reports.curves import place_on
from nbqldpc._reports.names import Traits, natural_order

# These keys may have one value for each size, even if several sizes share that value.
_OF_SIZE = ("n", "k", "d")
_OF_OUR_CODE = ("code", "fingerprint", "P")
# These never belong to the size, even where each size has a value of its own.
_OF_FAMILY = ("decoder", "bias", "erasure", "measurement", "prior")
_OF_OUR_FAMILY = ("L", "labels", "route", "family")


def size_of(size: str, record: Record) -> float:
    number = record.number(size)
    if number is None or number <= 0:
        raise ValueError(
            f"a task of {record.stats.decoder} has no positive number {size} in its json_metadata; "
            "name the size's key with size= or --size: "
            + (", ".join(record.numeric_keys) or "it has none")
        )
    return number


def sort_into_families(
    records: list[Record], axis: str, size: str | None, group: Sequence[str] | None
) -> list[list[Record]]:
    """Split the tasks until no key varies in a family, unless it follows the size or the axis.

    If there is a `group`, only its keys and the decoder can split a family.
    """
    tasks = [_Task(each, axis, size, group) for each in records]
    families = [[task.record for task in each] for each in _split(tasks)]
    return sorted(families, key=lambda each: natural_order(shared_traits(each)))


def shared_traits(records: list[Record]) -> Traits:
    first, *others = (_traits(each) for each in records)
    return {k: v for k, v in first.items() if all(each.get(k) == v for each in others)}


def _traits(record: Record) -> Traits:
    family = catalogue_families().get(record.code or "")
    return record.traits | ({"family": family} if family else {})


class _Task:
    def __init__(
        self, record: Record, axis: str, size: str | None, group: Sequence[str] | None
    ) -> None:
        self.record, self.place = record, place_on(axis, record)
        self.size = self.place if size is None else size_of(size, record)
        self.values = {
            key: json.dumps(value, sort_keys=True, default=str)
            for key, value in _traits(record).items()
            if key not in (axis, size) and (group is None or key in ("decoder", *group))
        }
        self.of_size = () if size is None else _OF_SIZE + _OF_OUR_CODE * record.ours
        self.of_family = _OF_FAMILY + _OF_OUR_FAMILY * record.ours
        if record.fingerprint:  # The same code may have come under two names.
            self.values.pop("code", None)


def _split(tasks: list[_Task]) -> list[list[_Task]]:
    splits = []
    for key in sorted({key for task in tasks for key in task.values}):
        parts: dict[str | None, list[_Task]] = collections.defaultdict(list)
        for task in tasks:
            parts[task.values.get(key)].append(task)
        if len(parts) > 1 and not _follows(key, tasks):
            if None in parts:  # It may still follow the size among those that have it.
                parts = {None: parts[None], key: [task for task in tasks if key in task.values]}
            splits.append(list(parts.values()))
    if not splits:
        return [tasks]
    # Prefer the split whose parts keep the most sizes. A key of the size would tear families up.
    best = max(splits, key=lambda parts: sum(len(e) * len({t.size for t in e}) for e in parts))
    return [family for part in best for family in _split(part)]


def _follows(key: str, tasks: list[_Task]) -> bool:
    """Whether the key varies only because the size or the place on the axis does."""
    values = [task.values.get(key) for task in tasks]
    sizes, places = [task.size for task in tasks], [task.place for task in tasks]
    if all(key in task.of_size for task in tasks):
        return _determines(sizes, values)
    if None in values or key == "decoder":
        return False
    if any(key in task.of_family for task in tasks):
        return _determines(places, values) and _determines(values, places)
    causes: list[list[Any]] = [sizes, places, list(zip(sizes, places, strict=True))]
    return any(_determines(each, values) and _determines(values, each) for each in causes)


def _determines(causes: Sequence[Any], effects: Iterable[Any]) -> bool:
    return len(set(zip(causes, effects, strict=True))) == len(set(causes))
