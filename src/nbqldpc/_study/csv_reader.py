"""Reads sinter's CSV files, also if a crash cut them short or a spreadsheet saved them anew."""

import collections
import csv
import json
import math
import re
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import sinter

from nbqldpc._files import PathLike, read_text
from nbqldpc._records.record import Record

COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_REQUIRED = [name for name in COLUMNS if name != "custom_counts"]
# A spreadsheet may group a count's digits in thousands, and may add a fraction such as ".00".
_COUNT = re.compile(r"(\d{1,19}|\d{1,3}(?:[, '\xa0\u202f]\d{3}){1,5}|\d{1,3}(?:\.\d{3}){2,5})")
_ZERO_FRACTION = re.compile(r"[.,]00?$")


class CsvRows(NamedTuple):
    stats: list[sinter.TaskStats]
    """The sum of each task's rows."""
    single: list[sinter.TaskStats]
    """The file's individual rows, in order."""
    torn: bool
    """Whether the last line was cut short, and so left out."""


class _CompleteRowError(ValueError):
    """A row is wrong in a way that cutting it short cannot cause, such as a bad number."""


def read_results(*paths: PathLike) -> list[sinter.TaskStats]:
    """Return the totals of each file's tasks, skipping any file that is a prefix of another.

    Such a file is a copy or a backup, whose shots would otherwise count twice.
    """
    texts = sorted(((read_text(path), path) for path in paths), key=lambda each: -len(each[0]))
    stats = []
    for index, (text, path) in enumerate(texts):
        results = parse_results(text, path)
        originals = [other for longer, other in texts[:index] if longer.startswith(text)]
        if originals and results.stats:
            warnings.warn(f"{path} repeats lines of {originals[0]}, and is left out", stacklevel=2)
            continue
        if results.torn:
            warnings.warn(f"{path}: the last line is cut short, and is left out", stacklevel=2)
        stats += results.stats
    return stats


def parse_results(text: str, path: PathLike) -> CsvRows:
    """Parse a CSV's text. A bad line raises ValueError, unless it is a last one cut short."""
    lines = text.split("\n")
    start, delimiter, names = _find_header(lines, path)
    totals: dict[str, sinter.TaskStats] = {}
    single: list[sinter.TaskStats] = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        unfinished = number == len(lines)
        try:
            cells = _cells(line, delimiter)
            if not any(cells) or line.lstrip().startswith("#") or _names(cells) == names:
                continue
            row = _row(names, cells, unfinished)
            add_stats(totals, row)
        except (ValueError, csv.Error, RecursionError) as error:
            if unfinished and not isinstance(error, _CompleteRowError):
                return CsvRows(list(totals.values()), single, torn=True)
            raise ValueError(f"{path}, line {number}: {error}") from None
        single.append(row)
    return CsvRows(list(totals.values()), single, torn=False)


def add_stats(totals: dict[str, sinter.TaskStats], row: sinter.TaskStats) -> None:
    earlier = totals.get(row.strong_id)
    try:
        totals[row.strong_id] = row if earlier is None else earlier + row
    except ValueError:
        raise _CompleteRowError(
            f"strong_id {row.strong_id[:12]} also stands for another decoder or metadata"
        ) from None


def _find_header(lines: list[str], path: PathLike) -> tuple[int, str, list[str]]:
    """Return the header's line index, its delimiter and its column names."""
    closest: list[str] = []
    for index, line in enumerate(lines):
        if "shots" not in line.lower():
            continue
        for delimiter in ",;\t|":
            names = _names(cell.strip().strip('"') for cell in line.split(delimiter))
            if repeated := [name for name in COLUMNS if names.count(name) > 1]:
                raise ValueError(f"{path}, line {index + 1}: two columns are named {repeated[0]}")
            if set(_REQUIRED) <= set(names):
                return index, delimiter, names
            closest = max(closest, [name for name in _REQUIRED if name in names], key=len)
    if lines[0].startswith("PK\x03\x04"):
        raise ValueError(f"{path} is a workbook or an archive, not a CSV file")
    if not "".join(lines).strip():
        raise ValueError(f"{path} is empty")
    missing = ", ".join(name for name in _REQUIRED if name not in closest)
    raise ValueError(f"{path} is not a sinter CSV: it has no header with the columns {missing}")


def _names(cells: Iterable[str]) -> list[str]:
    return [cell.strip("\ufeff ").lower() for cell in cells]


def _cells(line: str, delimiter: str) -> list[str]:
    # No cell of ours has a line break, so a quote that is left open is damage.
    rows = csv.reader([line.rstrip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True)
    return [cell.strip() for cell in next(rows, [])]


def _row(names: list[str], cells: list[str], unfinished: bool) -> sinter.TaskStats:
    if len(cells) < len(names) - (names[-1] in ("custom_counts", "")) or any(cells[len(names) :]):
        raise ValueError(f"{len(cells)} cells, but the header has {len(names)}")
    row = dict(zip(names, cells, strict=False))
    shots, errors, discards = (_count(name, row[name]) for name in ("shots", "errors", "discards"))
    if errors + discards > shots:
        raise _CompleteRowError(f"{errors} errors and {discards} discards in only {shots} shots")
    if not row["strong_id"]:
        raise ValueError("strong_id is empty")
    metadata = _json("json_metadata", row["json_metadata"])
    counts = _json("custom_counts", row.get("custom_counts") or "{}")
    if not isinstance(counts, dict) or not all(type(each) is int for each in counts.values()):
        raise ValueError("custom_counts is not a JSON object of integers")
    stats = sinter.TaskStats(
        shots=shots,
        errors=errors,
        discards=discards,
        seconds=_seconds(row["seconds"]),
        decoder=row["decoder"],
        strong_id=row["strong_id"],
        json_metadata=metadata,
        custom_counts=collections.Counter(counts),
    )
    # A line that was cut just before its last cell would pass for one with all counts zero.
    if unfinished and "custom_counts" in names and Record.of(stats).lacks_counts:
        raise ValueError("custom_counts is missing")
    return stats


def _count(name: str, cell: str) -> int:
    digits = _ZERO_FRACTION.sub("", cell)
    if not _COUNT.fullmatch(digits):
        raise _CompleteRowError(
            f"{name} is {cell!r:.40}, not a plain whole number; a spreadsheet may have rounded it"
        )
    return int(re.sub(r"\D", "", digits))


def _seconds(cell: str) -> float:
    digits = re.sub(r"[ '\xa0\u202f]", "", cell)
    # The last mark is the decimal one. Any before it only group the thousands.
    digits = re.sub(r"[.,](?=.*[.,])", "", digits).replace(",", ".")
    try:
        seconds = float(digits)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise _CompleteRowError(f"seconds is {cell!r:.40}, not a time")
    return seconds


def _json(name: str, cell: str) -> Any:
    try:
        return json.loads(cell)
    except ValueError:
        raise ValueError(f"{name} is not JSON: {cell!r:.60}") from None
