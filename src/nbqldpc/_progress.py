"""One line on stderr that tells a waiting user what is going on."""

import contextlib
import contextvars
import datetime
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_SECONDS_ON_TERMINAL, _SECONDS_IN_LOG = 0.5, 10
_SILENT_SECONDS = 2
_USUAL_COLUMNS = 80


class StatusLine:
    """Rewrites one line on a terminal, and adds a line now and then to a log."""

    def __init__(self) -> None:
        self._on_terminal = _on_terminal()
        self._start = self._due = time.monotonic()
        self._shown = False

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def show(self, text: str) -> None:
        now = time.monotonic()
        self._due = now + (_SECONDS_ON_TERMINAL if self._on_terminal else _SECONDS_IN_LOG)
        self._shown = True
        line = f"{datetime.timedelta(seconds=int(now - self._start))} {text}"
        if self._on_terminal:
            print(_over_the_last(line), end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)

    def close(self, *, keep: bool) -> None:
        if self._shown and self._on_terminal:
            print("\n" if keep else f"{_over_the_last('')}\r", end="", file=sys.stderr, flush=True)


@dataclass
class _Activity:
    name: str
    step: str | Callable[[], str] = ""

    def __str__(self) -> str:
        step = self.step if isinstance(self.step, str) else self.step()
        return f"{self.name}: {step}" if step else self.name


_under_way = contextvars.ContextVar[list[_Activity] | None]("under_way", default=None)
_silenced = False


@contextlib.contextmanager
def activity(name: str) -> Iterator[None]:
    """Name the block's work on a terminal if it lasts, after those that it is a part of.

    The line is erased at the end. A worker process shows none, since its terminal is shared.
    """
    with contextlib.ExitStack() as stack:
        if (activities := _under_way.get()) is None:
            activities = []
            stack.callback(_under_way.reset, _under_way.set(activities))
            # Unlike its parent, a worker's name is known while it still imports the main script.
            is_worker = multiprocessing.current_process().name != "MainProcess"
            if _on_terminal() and not (_silenced or is_worker):
                stack.enter_context(_showing(activities))
        activities.append(_Activity(name))
        stack.callback(activities.pop)
        yield


def report(step: str | Callable[[], str]) -> None:
    """Say how far the innermost activity has come. A function is asked at each redrawing."""
    if activities := _under_way.get():
        activities[-1].step = step


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Show no activity, of any thread."""
    global _silenced
    before, _silenced = _silenced, True
    try:
        yield
    finally:
        _silenced = before


@contextlib.contextmanager
def _showing(activities: list[_Activity]) -> Iterator[None]:
    """A thread draws the line, since the work may spend minutes in one compiled call."""
    line, ended = StatusLine(), threading.Event()

    def draw() -> None:
        pause: float = _SILENT_SECONDS
        with contextlib.suppress(OSError, ValueError):  # A lost terminal must not end the work.
            while not ended.wait(pause):
                line.show(": ".join(dict.fromkeys(map(str, activities.copy()))))
                pause = _SECONDS_ON_TERMINAL
            line.close(keep=False)

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # It may be None, closed, or a logger's stand-in.
        return False


def _over_the_last(line: str) -> str:
    """A line that wrapped could not be written over."""
    columns = 0
    with contextlib.suppress(AttributeError, OSError, ValueError):
        columns = os.get_terminal_size(sys.stderr.fileno()).columns
    width = (columns or _USUAL_COLUMNS) - 1
    return f"\r{line[:width]:{width}}"
