"""A line on stderr that says how far a sweep has come."""

import datetime
import shutil
import sys
import time

import sinter

from nbqldpc._records.record import Record
from nbqldpc._study.stopping import StoppingRule

_SECONDS_ON_TERMINAL, _SECONDS_IN_LOG = 0.5, 10


class ProgressLine:
    """Rewrites one line on a terminal, and adds a line now and then to a log."""

    def __init__(self, totals: dict[str, sinter.TaskStats]) -> None:
        self.latest: str | None = None
        self._rules: dict[str, StoppingRule] = {}
        self._totals = totals
        self._on_terminal = sys.stderr.isatty()
        self._start = self._due = time.monotonic()

    def begin(self, rules: dict[str, StoppingRule]) -> None:
        """Take in more tasks, by their `strong_id`."""
        self._rules |= rules
        self.update()

    def update(self) -> None:
        if time.monotonic() >= self._due:
            self._show()

    def close(self) -> None:
        if not self._rules:
            return
        self._show()
        if self._on_terminal:
            print(file=sys.stderr)

    def _show(self) -> None:
        now = time.monotonic()
        self._due = now + (_SECONDS_ON_TERMINAL if self._on_terminal else _SECONDS_IN_LOG)
        done = sum(rule.is_met(self._totals.get(key)) for key, rule in self._rules.items())
        line = (
            f"{datetime.timedelta(seconds=int(now - self._start))} {done}/{len(self._rules)} tasks"
        )
        if self.latest in self._totals:
            stats = self._totals[self.latest]
            record, errors = Record.of(stats), self._rules[stats.strong_id].errors(stats)
            line += (
                f" done; {errors} errors in {stats.shots} shots of {stats.decoder} "
                f"on {record.subject}"
            )
        elif done < len(self._rules):
            line += " done; starting (the decoder is compiled unless it is cached)"
        else:
            line += " done"
        if self._on_terminal:
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line[:width]:{width}}", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
