"""Which frames failed: what it takes to replay them, and to compare decoders frame by frame."""

import collections
import json
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sinter
from numpy.typing import NDArray

from nbqldpc._arguments import check_choice
from nbqldpc._study.counts import CRITERIA, LOGICAL, metadata_of, own_criterion


class Stretch(NamedTuple):
    """All failures among the frames from `start` up to `stop`."""

    start: int
    stop: int
    frames: NDArray[np.int64]

    def within(self, start: int, stop: int) -> NDArray[np.int64]:
        return self.frames[(start <= self.frames) & (self.frames < stop)]


class FailureLog:
    """For each task and rule, the latest unbroken stretch of frames."""

    def __init__(self) -> None:
        self._pieces: dict[tuple[str, str], list[Stretch]] = collections.defaultdict(list)

    def add(self, entry: dict) -> None:
        for criterion in entry.keys() & set(CRITERIA):
            new = Stretch(int(entry["start"]), int(entry["stop"]), np.array(entry[criterion], int))
            pieces = self._pieces[entry["strong_id"], criterion]
            # Frames that were logged but never reached the CSV have been run again.
            while pieces and pieces[-1].start >= new.start:
                pieces.pop()
            if pieces and pieces[-1].stop < new.start:
                pieces.clear()
            pieces.append(new)

    def read(self, lines: Iterable[bytes]) -> None:
        """A damaged line only breaks a stretch."""
        for line in lines:
            try:
                self.add(json.loads(line))
            except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
                continue

    def stretch(self, stats: sinter.TaskStats, criterion: str) -> Stretch:
        pieces = self._pieces.get((stats.strong_id, criterion))
        if not pieces:
            return Stretch(0, 0, np.zeros(0, dtype=np.int64))
        stop = min(pieces[-1].stop, stats.shots)
        frames = np.unique(np.concatenate([each.frames for each in pieces]))
        return Stretch(pieces[0].start, stop, frames[frames < stop])


class Results(list[sinter.TaskStats]):
    """The totals of a run, which also knows the frames that failed."""

    def __init__(
        self, totals: Iterable[sinter.TaskStats] = (), log: FailureLog | None = None
    ) -> None:
        super().__init__(totals)
        self._log = log or FailureLog()

    def failures(self, stats: sinter.TaskStats, criterion: str = LOGICAL) -> NDArray[np.int64]:
        """The indices of a seeded task's failed frames, for `sample_frames`."""
        check_choice("criterion", criterion, CRITERIA)
        if not isinstance(stats, sinter.TaskStats):
            raise TypeError(
                f"failures takes one of the results, such as results[0], not {stats!r:.60}"
            )
        if "seed" not in metadata_of(stats):
            raise ValueError("only the frames of a run with a seed can be drawn again")
        found = self._log.stretch(stats, own_criterion(stats, criterion))
        if (found.start, found.stop) != (0, stats.shots):
            raise ValueError(
                f"not all {criterion} failures of this task are known: strict ones are kept only "
                "under that criterion, and those of earlier runs only in the CSV's .failures file"
            )
        return found.frames


def disagreements(
    results: Results, first: sinter.TaskStats, second: sinter.TaskStats, criterion: str
) -> tuple[int, int, int]:
    """The frames known for both tasks, and those that fail only in the first, and in the second."""
    both = [results._log.stretch(stats, criterion) for stats in (first, second)]
    start, stop = max(each.start for each in both), min(each.stop for each in both)
    a, b = (each.within(start, stop) for each in both)
    return max(0, stop - start), len(np.setdiff1d(a, b)), len(np.setdiff1d(b, a))
