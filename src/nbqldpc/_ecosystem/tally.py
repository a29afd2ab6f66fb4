"""Counting the outcomes of frames for sinter."""

import collections
import time
from collections.abc import Callable
from typing import TypeAlias

import sinter

ERRORS = "errors"
DISCARDS = "discards"
# The keys of `custom_counts`.
STRICT_ERRORS = "strict_errors"
UNCONVERGED = "unconverged"
UNDETECTED = "undetected"
ITERATIONS = "iterations"

Counts: TypeAlias = collections.Counter[str]
Experiment: TypeAlias = Callable[[int], Counts]
"""Runs a number of shots."""


def frame_counts(*, converged: bool, logically_right: bool, iterations: int) -> Counts:
    """A frame is an error unless it converged, and to the right logical class."""
    undetected = converged and not logically_right
    return collections.Counter(
        {
            ERRORS: int(undetected or not converged),
            UNCONVERGED: int(not converged),
            UNDETECTED: int(undetected),
            ITERATIONS: iterations,
        }
    )


class TimedSampler(sinter.CompiledSampler):
    """Sets an experiment up at its first batch, outside the seconds that it reports.

    sinter still holds the last task's sampler while it asks for the next, so setting up any
    sooner would double a worker's memory.
    """

    def __init__(self, set_up: Callable[[], Experiment]) -> None:
        self._set_up = set_up
        self._experiment: Experiment | None = None

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        if self._experiment is None:
            self._experiment = self._set_up()
        shots = max(1, suggested_shots)
        start = time.perf_counter()
        counts = self._experiment(shots)
        return sinter.AnonTaskStats(
            shots=shots,
            errors=counts.pop(ERRORS, 0),
            discards=counts.pop(DISCARDS, 0),
            seconds=time.perf_counter() - start,
            custom_counts=+counts,
        )
