"""A task, which is one error rate to measure: its identity in a CSV, and when it is done."""

import functools
import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Protocol

import sinter
import stim

from nbqldpc._records.record import Record
from nbqldpc._study.outcomes import Judge, Source

BYTES_PER_PROCESS = 300_000_000  # A worker needs about this much memory before any task.


class Job(Protocol):
    """Names one decoder of a `Setup` and one of its codes or circuits. Each batch carries one."""

    @property
    def subject(self) -> Hashable:
        """A key that identifies the job's code or circuit within its setup."""

    @property
    def decoder(self) -> str: ...


class Setup(Protocol):
    """The decoders of a run, and its codes or its circuits. Each worker gets it once."""

    decoders: dict[str, Any]

    def source(self, job: Any) -> Source: ...

    def judge(self, job: Any) -> Judge: ...

    def bytes_per_worker(self) -> int:
        """Estimate the memory that a worker needs for the largest task."""


@dataclass(frozen=True, eq=False)
class Task:
    """A job with the seed of its frames, and the metadata that determines its `strong_id`."""

    job: Job
    metadata: dict[str, Any]
    seed: int
    """The seed of the task's frames. The metadata includes it only if the user chose it."""
    limits: tuple[int | None, int | None] = None, None
    """The task's own `max_shots` and `max_errors`, if it came as a `sinter.Task` with them."""
    code_name: str | None = None
    """The user's name for the code. It replaces "code" in statistics, but not in the strong_id."""
    together: int = 1
    """The decoder is slower a shot in batches of fewer shots than this, so none is smaller."""

    def for_sinter(self) -> sinter.Task:
        """Return a `sinter.Task` with an empty circuit, identified by its decoder and metadata."""
        return sinter.Task(
            circuit=stim.Circuit(),
            detector_error_model=stim.DetectorErrorModel(),
            decoder=self.job.decoder,
            json_metadata=self._sorted_metadata(),
        )

    @functools.cached_property
    def strong_id(self) -> str:
        return self.for_sinter().strong_id()

    @functools.cached_property
    def record(self) -> Record:
        """The task's parsed metadata, as a record that has no shots."""
        return Record.of(self.stats())

    @property
    def seeded(self) -> bool:
        return self.record.seed is not None

    @property
    def name(self) -> str:
        return f"{self.job.decoder} on {self.record.subject}"

    def stats(self, **counts: Any) -> sinter.TaskStats:
        metadata = self._sorted_metadata() | ({"code": self.code_name} if self.code_name else {})
        return sinter.TaskStats(self.strong_id, self.job.decoder, metadata, **counts)

    def _sorted_metadata(self) -> dict[str, Any]:
        """Sort the metadata's keys as the CSV does, since their order enters the strong_id."""
        return json.loads(json.dumps(self.metadata, sort_keys=True))


@dataclass(frozen=True)
class StoppingRule:
    """sinter's rule: a task ends at `max_shots` or at `max_errors`, whichever comes first."""

    max_shots: int
    max_errors: int
    criterion: str

    def within(self, max_shots: int | None, max_errors: int | None) -> "StoppingRule":
        """Return this rule tightened by a task's own limits, which also hold in sinter."""
        shots = self.max_shots if max_shots is None else min(self.max_shots, max_shots)
        errors = self.max_errors if max_errors is None else min(self.max_errors, max_errors)
        return StoppingRule(shots, errors, self.criterion)

    def errors(self, stats: sinter.TaskStats) -> int:
        record = Record.of(stats)
        return record.failures(record.own_criterion(self.criterion))[0]

    def remaining(self, stats: sinter.TaskStats | None) -> tuple[int, int]:
        """Return how many more shots and errors a task with these totals may take."""
        if stats is None:
            return self.max_shots, self.max_errors
        return self.max_shots - stats.shots, self.max_errors - self.errors(stats)

    def is_met(self, stats: sinter.TaskStats | None) -> bool:
        return min(self.remaining(stats)) <= 0
