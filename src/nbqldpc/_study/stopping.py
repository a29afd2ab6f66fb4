"""When a task has been sampled enough."""

from dataclasses import dataclass

import sinter

from nbqldpc._ecosystem.tally import STRICT_ERRORS

CRITERIA = ("logical", "strict")


def count_errors(stats: sinter.TaskStats | sinter.AnonTaskStats, criterion: str) -> int:
    return stats.custom_counts[STRICT_ERRORS] if criterion == "strict" else stats.errors


@dataclass(frozen=True)
class StoppingRule:
    """sinter's rule: a task ends at `max_shots` or at `max_errors`, whichever comes first."""

    max_shots: int
    max_errors: int
    criterion: str

    def remaining(self, stats: sinter.TaskStats | None) -> tuple[int, int]:
        """The shots and the errors that a task may still take."""
        if stats is None:
            return self.max_shots, self.max_errors
        return self.max_shots - stats.shots, self.max_errors - count_errors(stats, self.criterion)

    def is_met(self, stats: sinter.TaskStats | None) -> bool:
        return min(self.remaining(stats)) <= 0
