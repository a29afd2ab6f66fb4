"""Keeps a run's CSV file, which is locked, repaired after a crash, and otherwise only added to."""

import codecs
import collections
import contextlib
import errno
import io
import json
import os
import warnings
from collections.abc import Iterator

import sinter

from nbqldpc._files import PathLike, check_writable, decode_text, lock_file
from nbqldpc._limits import require_memory
from nbqldpc._records.keys import FRAME_SUM, LOGICAL, OBSERVABLES
from nbqldpc._study.csv_reader import COLUMNS, CsvRows, add_stats, parse_results
from nbqldpc._study.failures import FailureLog
from nbqldpc._study.outcomes import Outcomes
from nbqldpc._study.tasks import Task

_HEADER = f"{sinter.CSV_HEADER}\n".encode()


class Journal:
    """Every task's totals by `strong_id` and its failed frames, mirrored in files if it has any."""

    def __init__(self, file: io.FileIO | None = None) -> None:
        self.totals: dict[str, sinter.TaskStats] = {}
        self.failures = FailureLog()
        self._rows: dict[str, list[sinter.TaskStats]] = collections.defaultdict(list)
        self._file = file
        self._this_run: collections.Counter[str] = collections.Counter()
        if file is not None:
            for row in _resume(file).single:
                self._take_in(row)
            with contextlib.suppress(FileNotFoundError), open(f"{file.name}.failures", "rb") as log:
                if refuted := self.failures.read(log, self._rows):
                    warnings.warn(
                        f"{log.name} does not fit the CSV's counts for {refuted} of the tasks, so "
                        "their earlier failures are not replayed or paired",
                        stacklevel=2,
                    )

    def next_frame(self, task: Task) -> int:
        """Return the index of the task's next frame. An unseeded task starts at 0 in each run."""
        if task.seeded and task.strong_id in self.totals:
            return self.totals[task.strong_id].shots
        return self._this_run[task.strong_id]

    def record(self, task: Task, outcomes: Outcomes, criterion: str) -> None:
        """Add the outcomes of the task's next frames to the totals and the files."""
        start, counts = self.next_frame(task), outcomes.stats()
        entry = {"strong_id": task.strong_id, "start": start, "stop": start + len(outcomes)}
        rules = {LOGICAL, OBSERVABLES, criterion} if outcomes.estimated else {OBSERVABLES}
        entry |= {rule: (start + outcomes.failures(rule)).tolist() for rule in sorted(rules)}
        if task.seeded:
            # The sum of the frames' indices lets a reader detect missing or repeated rows.
            if frame_sum := len(outcomes) * (2 * start + len(outcomes) - 1) // 2:
                counts.custom_counts[FRAME_SUM] = frame_sum
            if self._file is not None:  # The log is written first, so that it covers the CSV.
                _add_line(f"{self._file.name}.failures", json.dumps(entry).encode())
        self.failures.add(entry)
        self._this_run[task.strong_id] += len(outcomes)
        row = task.stats(**vars(counts))
        # sinter needs all rows of a task to have the same metadata, so a code keeps its first name.
        self.add(row.with_edits(json_metadata=self.totals.get(task.strong_id, row).json_metadata))

    def add(self, stats: sinter.TaskStats) -> None:
        if self._file is not None:
            _append(self._file, f"{stats.to_csv_line()}\n".encode())
        self._take_in(stats)

    def totals_at(self, task: Task, shots: int) -> sinter.TaskStats:
        """Return the task's totals when it first had `shots`, to repeat an estimate's choices."""
        first, *later = self._rows[task.strong_id]
        for row in later:
            if first.shots >= shots:
                break
            first += row
        return first

    def _take_in(self, row: sinter.TaskStats) -> None:
        add_stats(self.totals, row)
        self._rows[row.strong_id].append(row)


@contextlib.contextmanager
def open_journal(path: PathLike | None) -> Iterator[Journal]:
    """Yield the journal of the CSV at `path`, locked, or one in memory if `path` is None."""
    if path is None:
        yield Journal()
        return
    check_writable(path, overwrite=True)
    if os.path.exists(path) and not os.path.isfile(path):
        raise ValueError(f"{path} is not a regular file, so a run could not resume from it")
    with io.FileIO(os.fspath(path), "a+") as file:
        _lock(file)
        yield Journal(file)


def _lock(file: io.FileIO) -> None:
    try:
        lock_file(file)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise BlockingIOError(
                f"another run is writing to {file.name}; wait for it, or use another file"
            ) from None
        warnings.warn(
            f"{file.name} cannot be locked ({error.strerror}); start no second run on it",
            stacklevel=2,
        )


def _resume(file: io.FileIO) -> CsvRows:
    """Read the CSV and prepare it for appending. A cut last line moves to a `.cut` file."""
    require_memory(os.fstat(file.fileno()).st_size, f"reading {file.name}")
    file.seek(0)
    contents = file.readall()
    if _HEADER.startswith(contents):
        _append(file, _HEADER[len(contents) :])
        return CsvRows([], [], torn=False)
    results = parse_results(decode_text(contents, file.name), file.name)
    header = contents.removeprefix(codecs.BOM_UTF8).partition(b"\n")[0]
    if [name.strip(b' "\r').decode("latin-1") for name in header.split(b",")] != COLUMNS:
        raise ValueError(
            f"{file.name} can be plotted but not added to: it must be comma-separated UTF-8 "
            f"that starts with the line {','.join(COLUMNS)}"
        )
    end = max(contents.rfind(b"\n"), contents.rfind(b"\r")) + 1
    if results.torn or contents[end:].isspace():
        _add_line(f"{file.name}.cut", contents[end:])
        file.truncate(end)
        warnings.warn(
            f"{file.name}: the last line is cut short, and has been moved to {file.name}.cut",
            stacklevel=2,
        )
    elif not contents.endswith(b"\n"):
        _append(file, b"\n")
    return results


def _add_line(path: str, line: bytes) -> None:
    with io.FileIO(path, "a+") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
        _append(file, (b"" if file.read(1) in b"\n" else b"\n") + line + b"\n")


def _append(file: io.FileIO, line: bytes) -> None:
    """Put all of `line` on the disk, or none of it."""
    end = file.seek(0, os.SEEK_END)
    try:
        while line:
            line = line[file.write(line) :]
        os.fsync(file.fileno())
    except OSError as error:
        with contextlib.suppress(OSError):
            file.truncate(end)
        message = f"{error.strerror}; the shots in the file are kept, and the run can resume"
        raise OSError(error.errno, message, file.name) from None
