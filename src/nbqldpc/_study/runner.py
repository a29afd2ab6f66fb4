"""Hands frames to workers in batches, and records the results in the order of the frames.

Because of that order, a seeded task's count of shots is also the index of its next frame. So any
run can resume it, with any workers and however the earlier run ended.
"""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import sinter

from nbqldpc._arguments import check_integer
from nbqldpc._files import PathLike
from nbqldpc._limits import available_memory, require_memory
from nbqldpc._progress import StatusLine
from nbqldpc._records.record import Record
from nbqldpc._study.experiment import TaskBatch, pack
from nbqldpc._study.journal import Journal, open_journal
from nbqldpc._study.local import LocalWorkers
from nbqldpc._study.outcomes import Outcomes
from nbqldpc._study.tasks import Setup, StoppingRule, Task

_BATCH_SECONDS = 5  # A batch should take at most about this long.
_SHORTEST_BATCH_SECONDS = 0.02  # Work is not shared among workers in shorter batches than this.
_MOST_SHOTS = 1 << 21  # No batch has more shots than this.
_GROWTH = 8  # A batch has at most this many times the shots that its task has finished in this run.
_POLL_SECONDS = 0.5  # The runner waits this long for results before it updates the progress line.
# The frames handed out may be this many times those that `max_errors` is expected to need.
_OVERSHOOT = 2


class Workers(Protocol):
    """Runs up to `capacity()` batches at once. `finished` gives each result with its ticket."""

    def capacity(self) -> int: ...
    def submit(self, ticket: Any, batch: TaskBatch) -> None: ...
    def finished(self, timeout: float) -> list[tuple[Any, Outcomes | Exception]]: ...
    def close(self) -> None: ...


@contextlib.contextmanager
def open_runner(
    setup: Setup,
    out: PathLike | None,
    workers: int | None,
    scheduler: str | None,
    print_progress: bool,
) -> Iterator["Runner"]:
    """Yield a runner, checking the arguments before `out` is touched. Workers start on demand."""
    pack(setup)  # This refuses a decoder that cannot be pickled.
    if scheduler is None:
        count = _affordable_workers(workers, setup.bytes_per_worker())
    elif workers is not None:
        raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    elif not isinstance(scheduler, str) or not scheduler.strip():
        # Given no address, Dask would start a cluster of its own.
        raise ValueError(f"scheduler must be an address such as tcp://host:8786, not {scheduler!r}")
    else:
        from nbqldpc._study.cluster import ClusterWorkers

    with open_journal(out) as journal, contextlib.ExitStack() as stack:

        @functools.cache
        def start_workers() -> Workers:
            packed = pack(setup)  # This is packed again, since `setup.shared` may be set by now.
            if scheduler is None:
                return stack.enter_context(contextlib.closing(LocalWorkers(packed, count)))
            return stack.enter_context(contextlib.closing(ClusterWorkers(packed, scheduler)))

        progress = _ProgressLine(journal.totals) if print_progress else None
        if progress:
            stack.callback(progress.close)
        yield Runner(journal, start_workers, progress)


class _ProgressLine:
    """Shows how many tasks are done, and the totals of the one whose `strong_id` is `latest`."""

    def __init__(self, totals: dict[str, sinter.TaskStats]) -> None:
        self.latest: str | None = None
        self._rules: dict[str, StoppingRule] = {}
        self._totals = totals
        self._line = StatusLine()

    def begin(self, rules: dict[str, StoppingRule]) -> None:
        """Add tasks to the line, given as their stopping rules by `strong_id`."""
        self._rules |= rules
        self.update()

    def update(self) -> None:
        if self._line.is_due():
            self._line.show(self._text())

    def close(self) -> None:
        if self._rules:
            self._line.show(self._text())
            self._line.close(keep=True)

    def _text(self) -> str:
        done = sum(rule.is_met(self._totals.get(key)) for key, rule in self._rules.items())
        text = f"{done}/{len(self._rules)} tasks done"
        if self.latest in self._totals:
            stats = self._totals[self.latest]
            errors = self._rules[stats.strong_id].errors(stats)
            subject = Record.of(stats).subject
            return f"{text}; {errors} errors in {stats.shots} shots of {stats.decoder} on {subject}"
        if done < len(self._rules):
            return f"{text}; starting (the decoder is compiled unless it is cached)"
        return text


class Runner:
    """Samples tasks on the workers, and records their outcomes in the journal."""

    def __init__(
        self, journal: Journal, workers: Callable[[], Workers], progress: _ProgressLine | None
    ) -> None:
        self.journal = journal
        self._workers, self._progress = workers, progress
        self._under_way = 0

    def run(self, goals: dict[Task, StoppingRule], keep_going: bool = False) -> list[Exception]:
        """Sample each task until its rule is met.

        With `keep_going`, an error in a task ends only that task, and the errors are returned.
        """
        errors: dict[Task, Exception] = {}
        for task in goals:
            stats = self.journal.totals.get(task.strong_id)
            if stats and Record.of(stats).repeats_frames:
                raise ValueError(
                    f"the CSV's rows of {task.name} skip or repeat frames of seed {task.seed}, "
                    "as after joining files or deleting rows; use a new file"
                )
        if self._progress:
            self._progress.begin({task.strong_id: rule for task, rule in goals.items()})
        queues = [_Queue(task, rule, self.journal) for task, rule in goals.items()]
        while queues := [each for each in queues if not each.done and each.task not in errors]:
            workers = self._workers()
            capacity = workers.capacity()
            # Earlier tasks get the workers first, so that a worker seldom sets up a new decoder.
            for queue in queues:
                while self._under_way < capacity and (batch := queue.take(capacity)):
                    workers.submit((queue, batch.start), batch)
                    self._under_way += 1
            for (queue, start), outcomes in workers.finished(_POLL_SECONDS):
                self._under_way -= 1
                if not isinstance(outcomes, Exception):
                    queue.settle(start, outcomes)
                elif not keep_going:
                    raise outcomes
                elif not queue.done:
                    errors.setdefault(queue.task, outcomes)
                if self._progress:
                    self._progress.latest = queue.task.strong_id
            if self._progress:
                self._progress.update()
        return list(errors.values())


class _Queue:
    """One task's frames: those before `_recorded` are recorded, those before `_next` handed out."""

    def __init__(self, task: Task, rule: StoppingRule, journal: Journal) -> None:
        self.task = task
        self._rule, self._journal = rule, journal
        self._recorded = self._next = journal.next_frame(task)
        self._waiting: dict[int, Outcomes] = {}
        self._shots = self._errors = 0
        self._seconds = 0.0
        self.done = min(self._remaining()) <= 0

    def _remaining(self) -> tuple[int, int]:
        return self._rule.remaining(self._journal.totals.get(self.task.strong_id))

    def take(self, capacity: int) -> TaskBatch | None:
        """Return the task's next batch, or None if enough frames are already handed out."""
        shots_left, errors_left = self._remaining()
        out = self._next - self._recorded
        # Frames after the last wanted failure are wasted, so estimate how many frames it needs.
        likely = max(errors_left, errors_left * self._shots / (self._errors or 1))
        if out >= min(shots_left, _OVERSHOOT * likely):
            return None
        grown = max(_GROWTH * self._shots, self.task.together)
        limits: list[float] = [shots_left - out, grown, _MOST_SHOTS]
        if self._seconds:
            rate = self._shots / self._seconds
            share = min(shots_left - out, likely / 2) / capacity
            timely = min(_BATCH_SECONDS * rate, max(share, _SHORTEST_BATCH_SECONDS * rate))
            limits.append(max(timely, self.task.together))
        shots = max(1, math.ceil(min(limits)))
        batch = TaskBatch(self.task.job, self.task.seed, self._next, shots, self.task.name)
        self._next += batch.shots
        return batch

    def settle(self, start: int, outcomes: Outcomes) -> None:
        """Take in a finished batch, and record those that are now in order, up to the limit."""
        self._shots += len(outcomes)
        self._errors += len(outcomes.failures(self._rule.criterion))
        self._seconds += outcomes.seconds
        self._waiting[start] = outcomes
        while not self.done and self._recorded in self._waiting:
            outcomes = self._waiting.pop(self._recorded)
            _, errors_left = self._remaining()
            if len(failures := outcomes.failures(self._rule.criterion)) >= errors_left:
                outcomes = outcomes.first(failures[errors_left - 1] + 1)
            self._journal.record(self.task, outcomes, self._rule.criterion)
            self._recorded += len(outcomes)
            self.done = min(self._remaining()) <= 0


def _affordable_workers(workers: int | None, bytes_each: int) -> int:
    """Return how many workers to start: by default one per core, as far as memory allows."""
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = max(1, min(cores or 1, available_memory() // bytes_each))
    workers = check_integer("workers", workers, 1)
    require_memory(workers * bytes_each, f"a run with workers={workers}")
    return workers
