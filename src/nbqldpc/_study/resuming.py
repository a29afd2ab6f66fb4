"""Matches a run's tasks with those that are already in its CSV, so that the run resumes."""

import dataclasses
import hashlib
import pickle
import warnings

import sinter

from nbqldpc._records.keys import STRICT
from nbqldpc._records.record import OURS, STIM, Record
from nbqldpc._study.tasks import Setup, Task


def match_with_stored(
    tasks: list[Task], setup: Setup, totals: dict[str, sinter.TaskStats], criterion: str
) -> list[Task]:
    """Return the tasks, each under its identity of release 0.1 if that is stored and equivalent.

    This warns if a task starts anew because a stored task like it measured something else.
    """
    stored, found, changes = [Record.of(each) for each in totals.values()], [], []
    current = {task.record.frames for task in tasks}
    for task in tasks:
        if task.strong_id not in totals and totals:
            new, decoder = task.record, setup.decoders[task.job.decoder]
            metadata = _metadata_in_first_release(new, task.metadata, decoder, criterion)
            older = dataclasses.replace(task, metadata=metadata or task.metadata)
            if older.strong_id in totals:
                task = older
            else:
                changes += _changes_from_stored_tasks(new, stored, current)[:1]
        found.append(task)
    if changes:
        warnings.warn(
            f"{len(changes)} of the tasks start anew, since the CSV's earlier ones measure "
            f"something else; those are kept. The first: {changes[0]}",
            stacklevel=3,
        )
    return found


def _changes_from_stored_tasks(new: Record, stored: list[Record], current: set[tuple]) -> list[str]:
    """Describe how `new` differs from stored tasks of the same decoder and frames or labels."""

    def is_replaced(old: Record) -> bool:
        """Whether `old` has the labels of `new`, but a circuit that this run no longer has."""
        labelled = bool(old.circuit and old.labels) and old.labels == new.labels
        return labelled and old.frames not in current

    name = new.stats.decoder
    same_decoder = (old for old in stored if old.stats.decoder == name)
    earlier = (old for old in same_decoder if old.frames == new.frames or is_replaced(old))
    changes = (_change_between(old, new) for old in earlier)
    return [f"{name} on {new.subject}, whose {change}" for change in changes if change]


def _metadata_in_first_release(
    task: Record, metadata: dict, decoder: object, criterion: str
) -> dict | None:
    """Return the metadata that release 0.1 gave an equivalent task, or None if it had none.

    That release gave decoders a DEM for short codes, which is exact for depolarizing noise.
    """
    metadata = metadata | {"route": STIM}
    if task.seed is not None or not task.ours:
        return None
    if not metadata.pop("rule", None):
        return None if task.bias or criterion == STRICT else metadata
    try:
        digest = hashlib.sha256(pickle.dumps(decoder, protocol=4)).hexdigest()[:16]
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return metadata | {"settings": f"{type(decoder).__name__} {digest}"}


def _change_between(old: Record, new: Record) -> str | None:
    """Say how two tasks' metadata differ, or return None if only their seeds do."""
    was, now = old.metadata, new.metadata
    changed = sorted(key for key in was | now if was.get(key) != now.get(key))
    reseeded = changed in (["seed"], ["code", "seed"], [f"{OURS}.seed"])
    if reseeded and None not in (old.seed, new.seed):
        return None
    changes = {key: f"{key} was {was.get(key)} and is {now.get(key)}" for key in changed}
    if "route" in changes and was.get("route") == STIM:
        changes["route"] = (
            "shots were decoded from a DEM, with no strict count and inexact if biased"
        )
    return "; ".join(changes.values())
