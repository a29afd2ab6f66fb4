"""The results file of a running sweep: locked, mended after a crash, and only ever appended to."""

import codecs
import contextlib
import errno
import io
import os
import sys
import warnings
from collections.abc import Iterator

import sinter

from nbqldpc._files import PathLike, check_writable, decode_text
from nbqldpc._limits import require_memory
from nbqldpc._study.results import COLUMNS, add_stats, parse_results

_HEADER = f"{sinter.CSV_HEADER}\n".encode()


class Journal:
    """The totals of every task by `strong_id`, kept in step with a file if there is one."""

    def __init__(self, file: io.FileIO | None = None) -> None:
        self.totals: dict[str, sinter.TaskStats] = {}
        self._file = file
        if file is not None:
            add_stats(self.totals, _resume(file))

    def record(self, stats: sinter.TaskStats) -> None:
        if self._file is not None:
            _append(self._file, f"{stats.to_csv_line()}\n".encode())
        add_stats(self.totals, [stats])


@contextlib.contextmanager
def open_journal(path: PathLike | None) -> Iterator[Journal]:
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
    """The system lets go of the lock when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # Far past the end, since a lock there also bars readers.
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise BlockingIOError(
                f"another run is writing to {file.name}; wait for it, or use another file"
            ) from None
        warnings.warn(
            f"{file.name} cannot be locked ({error.strerror}); start no second run on it",
            stacklevel=2,
        )


def _resume(file: io.FileIO) -> list[sinter.TaskStats]:
    require_memory(os.fstat(file.fileno()).st_size, f"reading {file.name}")
    file.seek(0)
    contents = file.readall()
    if _HEADER.startswith(contents):
        _append(file, _HEADER[len(contents) :])
        return []
    results = parse_results(decode_text(contents, file.name), file.name)
    header = contents.removeprefix(codecs.BOM_UTF8).partition(b"\n")[0]
    if [name.strip(b' "\r').decode("latin-1") for name in header.split(b",")] != COLUMNS:
        raise ValueError(
            f"{file.name} can be plotted but not added to: it must be comma-separated UTF-8 "
            f"that starts with the line {','.join(COLUMNS)}"
        )
    if results.torn:
        file.truncate(max(contents.rfind(b"\n"), contents.rfind(b"\r")) + 1)
    elif not contents.endswith(b"\n"):
        whole, _, last = contents.rpartition(b"\n")
        if last.strip():
            _append(file, b"\n")
        else:  # The padding of a line that got no further.
            file.truncate(len(whole) + 1)
    return results.stats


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
