"""A line on stderr that says how far a sweep has come."""

import datetime
import shutil
import sys
import time

import sinter

from nbqldpc._study.stopping import StoppingRule, count_errors

_SECONDS_ON_TERMINAL, _SECONDS_IN_LOG = 0.5, 10


class ProgressLine:
    """Rewrites one line on a terminal, and adds a line now and then to a log."""

    def __init__(
        self, tasks: list[sinter.Task], totals: dict[str, sinter.TaskStats], rule: StoppingRule
    ) -> None:
        self._keys = [task.strong_id() for task in tasks]
        self._totals = totals
        self._rule = rule
        self._on_terminal = sys.stderr.isatty()
        self._start = self._due = time.monotonic()
        self._latest: str | None = None

    def update(self, news: sinter.TaskStats | None) -> None:
        self._latest = self._latest if news is None else news.strong_id
        if time.monotonic() >= self._due:
            self._show()

    def close(self) -> None:
        self._show()
        if self._on_terminal:
            print(file=sys.stderr)

    def _show(self) -> None:
        now = time.monotonic()
        self._due = now + (_SECONDS_ON_TERMINAL if self._on_terminal else _SECONDS_IN_LOG)
        done = sum(self._rule.is_met(self._totals.get(key)) for key in self._keys)
        line = (
            f"{datetime.timedelta(seconds=int(now - self._start))} {done}/{len(self._keys)} tasks"
        )
        if self._latest is not None:
            stats = self._totals[self._latest]
            errors = count_errors(stats, self._rule.criterion)
            line += (
                f" done; {stats.decoder} at p={stats.json_metadata['p']:g}: {errors} errors "
                f"in {stats.shots} shots of {stats.json_metadata['code']}"
            )
        elif done < len(self._keys):
            line += " done; starting (the decoder is compiled unless it is cached)"
        else:
            line += " done"
        if self._on_terminal:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line[:width]:{width}}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
