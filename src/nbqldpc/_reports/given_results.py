"""What users may pass as results, and how they choose among them."""

import contextlib
import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import sinter

from nbqldpc._arguments import as_list
from nbqldpc._estimates.curve import EstimatedCurve
from nbqldpc._files import PathLike
from nbqldpc._records.record import Record, records_of
from nbqldpc._study.csv_reader import read_results

ResultsLike: TypeAlias = PathLike | sinter.TaskStats | EstimatedCurve


def gather(
    results: ResultsLike | Iterable[ResultsLike], where: Mapping[str, Any] | None
) -> list[Record]:
    stats: list[sinter.TaskStats] = []
    files: dict[str, PathLike] = {}
    for item in as_list(results):
        if isinstance(item, sinter.TaskStats):
            stats.append(item)
        elif isinstance(item, EstimatedCurve):
            stats += item.stats
        elif isinstance(item, str | os.PathLike):  # A file named twice has no more shots.
            files.setdefault(os.path.realpath(item), item)
        else:
            raise TypeError(
                f"results must be CSV files, sinter.TaskStats or estimated curves, not {item!r:.60}"
            )
    return _chosen(records_of(stats + read_results(*files.values())), where)


def check_keys(name: str, keys: Iterable[object], records: list[Record]) -> None:
    for key in keys:
        if not isinstance(key, str):
            raise TypeError(f"{name} takes keys of the metadata, not {key!r:.60}")
        if records and all(each.value(key) is None for each in records):
            known = {"decoder", *(known for each in records for known in each.metadata)}
            raise ValueError(f"{name}: no task has the key {key!r}; they have {_listed(known)}")


def _chosen(records: list[Record], where: Mapping[str, Any] | None) -> list[Record]:
    if where is None:
        return records
    if not isinstance(where, Mapping):
        raise TypeError(f"where must be a dict such as {{'d': [3, 5]}}, not {where!r:.60}")
    check_keys("where", where, records)
    for key, wanted in where.items():
        spellings = set(map(_spelling, as_list(wanted)))
        values = [each.value(key) for each in records]
        records = [r for r, v in zip(records, values, strict=True) if _spelling(v) in spellings]
        if values and not records:
            raise ValueError(f"where: no task is left with {key}={wanted}, only {_listed(values)}")
    return records


def _spelling(value: Any) -> str:
    """Spell equal values alike, such as 0.001, "1e-3" and 0.1 ** 3, or True and "true"."""
    if str(value).lower() in ("true", "false"):
        return str(value).lower()
    if str(value) == "None":
        return "null"
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        number = float(value)
        return str(value) if isinstance(value, int) or str(value).isdigit() else f"{number:.12g}"
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _listed(values: Iterable[Any]) -> str:
    return f"{', '.join(sorted(set(map(str, values)))):.400}"
