"""The noise of one task on a code, as one value that writes and reads its own metadata."""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple, Self, TypeAlias

from nbqldpc._arguments import check_integer, distinct_values, fraction

Strengths: TypeAlias = float | Iterable[float]
Counts: TypeAlias = int | Iterable[int]


class RoundNoise(NamedTuple):
    """Rounds of errors on the qubits and on the syndrome. One round is code-capacity noise.

    The bias is no field, since all tasks of a run share it and it may have a row for each qubit.
    """

    p: float
    """The mean probability of an error on a qubit in a round."""
    erasure: float = 0.0
    rounds: int = 1
    measurement: float | None = None
    """The probability that a syndrome bit is misread. None means that it equals p."""

    @classmethod
    def grid(
        cls,
        p: Strengths | None,
        erasure: Strengths,
        rounds: Counts | None = None,
        measurement: Strengths | None = None,
    ) -> list[Self]:
        """Check a user's values, and return their distinct combinations in the order of a run."""
        if rounds is None and measurement is not None:
            raise ValueError("measurement needs rounds, since the last round is read perfectly")
        counts = listed_rounds(1 if rounds is None else rounds)
        flips = [None] if measurement is None else listed_strengths("measurement", measurement)
        if p is None:
            raise TypeError("a code needs p, the probability of an error on a qubit")
        found = product(
            counts, flips, listed_strengths("erasure", erasure), listed_strengths("p", p)
        )
        values = (
            cls(p, lost, count, flip if count > 1 else None) for count, flip, lost, p in found
        )
        return list(dict.fromkeys(values))

    @property
    def misreading(self) -> float:
        """The probability that a syndrome bit is misread, in every round but the last."""
        return self.p if self.measurement is None else self.measurement

    @property
    def metadata(self) -> dict[str, Any]:
        """The fields that are not at their defaults, so that runs of earlier releases resume."""
        defaults = self._field_defaults.items()
        return dict(pair for pair in self._asdict().items() if pair not in defaults)

    @classmethod
    def of_metadata(cls, metadata: dict[str, Any]) -> Self:
        """Read a task's noise. The tasks of an estimate have no p, and get 0 in its place."""
        given = {key: metadata[key] for key in cls._fields if key in metadata}
        # Users may add keys to the metadata, and those may happen to have these two names.
        if "rounds" not in given:
            given.pop("measurement", None)
        elif not isinstance(given["rounds"], int):
            del given["rounds"]
        if not all(isinstance(value, int | float) for value in given.values()):
            raise TypeError("the noise must be given as numbers")
        return cls(0.0)._replace(**given)


def listed_strengths(name: str, p: Strengths) -> list[float]:
    """Return the distinct values of `p`, rounded so that 3 * 0.1 resumes the task of 0.3."""
    return distinct_values(name, p, lambda each: float(f"{fraction(name, each):.12g}") + 0.0)


def listed_rounds(rounds: Counts) -> list[int]:
    return distinct_values("rounds", rounds, lambda each: check_integer("rounds", each, 1))
