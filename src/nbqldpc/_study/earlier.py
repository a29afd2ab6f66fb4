"""Matching a run's tasks with those that its CSV has already, which may be of an older release."""

import dataclasses
import hashlib
import pickle
import warnings
from typing import Any

import sinter

from nbqldpc._study.counts import STRICT, metadata_of
from nbqldpc._study.tasks import SAME_POINT, Setup, Task


def continue_earlier(
    tasks: list[Task], setup: Setup, totals: dict[str, sinter.TaskStats], criterion: str
) -> list[Task]:
    """The tasks, each under its older identity if the CSV has that and its meaning is the same."""
    found, changes = [], []
    for task in tasks:
        if task.strong_id not in totals and totals:
            older = _as_on_the_stim_route(task, setup, criterion)
            if older is not None and older.strong_id in totals:
                task = older
            elif change := _change_from_a_namesake(task, totals):
                changes.append(change)
        found.append(task)
    if changes:
        warnings.warn(
            f"{len(changes)} of the tasks start anew, since the CSV's earlier ones measure "
            f"something else; those are kept. The first: {changes[0]}",
            stacklevel=3,
        )
    return found


def _as_on_the_stim_route(task: Task, setup: Setup, criterion: str) -> Task | None:
    """Release 0.1 gave decoders a DEM for short codes. For depolarizing noise, that is exact."""
    metadata = task.metadata | {"route": "stim"}
    if "seed" in metadata:
        return None
    if metadata.pop("rule", None):
        decoder = setup.decoders[task.job.decoder]
        try:
            digest = hashlib.sha256(pickle.dumps(decoder, protocol=4)).hexdigest()[:16]
        except (pickle.PicklingError, AttributeError, TypeError):
            return None
        metadata["settings"] = f"{type(decoder).__name__} {digest}"
    elif "bias" in metadata or criterion == STRICT:
        return None
    return dataclasses.replace(task, metadata=metadata)


def _change_from_a_namesake(task: Task, totals: dict[str, sinter.TaskStats]) -> str | None:
    new = task.metadata
    for stats in totals.values():
        old: dict[str, Any] = metadata_of(stats)
        if stats.decoder != task.job.decoder or any(old.get(k) != new.get(k) for k in SAME_POINT):
            continue
        keys = sorted(key for key in old | new if old.get(key) != new.get(key))
        if keys != ["seed"] or ("seed" in old) != ("seed" in new):
            listed = "; ".join(f"{key} was {old.get(key)} and is {new.get(key)}" for key in keys)
            if keys == ["route"]:
                listed = "shots were decoded from a DEM, with no strict count and inexact if biased"
            return f"{stats.decoder} at p={task.job.p:g}, whose {listed}"
    return None
