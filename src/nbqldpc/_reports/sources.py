"""What users may pass as results."""

import os
from collections.abc import Iterable
from typing import TypeAlias

import sinter

from nbqldpc._estimates.curve import EstimatedCurve
from nbqldpc._files import PathLike
from nbqldpc._study.csv_reader import read_results

Source: TypeAlias = PathLike | sinter.TaskStats | EstimatedCurve


def gather(results: Source | Iterable[Source]) -> list[sinter.TaskStats]:
    stats: list[sinter.TaskStats] = []
    files: dict[str, PathLike] = {}
    several = isinstance(results, Iterable) and not isinstance(results, str)
    for item in results if several else [results]:  # type: ignore[union-attr]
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
    return stats + read_results(*files.values())
