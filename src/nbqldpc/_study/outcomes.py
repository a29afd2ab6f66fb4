"""The outcomes of decoded frames, and the interfaces that produce them: `Source` and `Judge`."""

import collections
import enum
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
import sinter
from numpy.typing import NDArray

from nbqldpc._records import keys

Tallies: TypeAlias = dict[str, NDArray[Any]]
"""An array with a whole number for each frame, by the key of `custom_counts` that gets its sum."""


class Verdict(enum.IntEnum):
    """Flags that describe a decoded frame. Several may be set at once."""

    INEXACT = 1  # The correction differs from the error, if only by a stabilizer.
    UNCONVERGED = 2  # The error and the correction together leave a syndrome.
    UNDETECTED = 4  # The error and the correction together are a logical operator.
    OBSERVED = 8  # The frame's observables were checked.
    WRONG_OBSERVABLES = 16  # At least one observable was predicted wrongly.
    DISCARDED = 32  # Post-selection or the decoder discarded the frame.


# Under each criterion, a frame fails if it has any of these flags.
FAILURES = {
    keys.LOGICAL: int(Verdict.UNCONVERGED | Verdict.UNDETECTED),
    keys.STRICT: int(Verdict.INEXACT),
    keys.OBSERVABLES: int(Verdict.WRONG_OBSERVABLES),
}
_KEYS = {
    keys.STRICT_ERRORS: Verdict.INEXACT,
    keys.UNCONVERGED: Verdict.UNCONVERGED,
    keys.UNDETECTED: Verdict.UNDETECTED,
    keys.OBSERVABLES_CHECKED: Verdict.OBSERVED,
    keys.WRONG_OBSERVABLES: Verdict.WRONG_OBSERVABLES,
}


class CheckedFrames(NamedTuple):
    """What a judge found for some frames: the `Verdict` flags of each, and further counts."""

    verdicts: NDArray[np.uint8]
    tallies: Tallies
    residuals: NDArray[np.uint8] | None = None
    """A row for each inexact frame, with 1 on its wrong qubits. None without corrections."""


class Source(Protocol):
    """Draws frames that depend only on a seed and their index, in the form that its judge takes."""

    def draw(self, seed: int, start: int, shots: int) -> Any: ...

    def tally(self, frames: Any, checked: CheckedFrames) -> Tallies:
        """Return the source's own counts for these frames, such as importance weights."""
        return {}


class Judge(Protocol):
    """Decodes frames, and checks each result against what truly happened."""

    estimated: bool
    """Whether the decoder returns corrections. If not, only its observables can be checked."""
    frames_at_once: int

    def decode_and_check(self, frames: Any) -> CheckedFrames: ...


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The verdicts and counts of some consecutive frames, and the seconds that they took."""

    verdicts: NDArray[np.uint8]
    tallies: Tallies
    seconds: float
    estimated: bool

    def __len__(self) -> int:
        return len(self.verdicts)

    def first(self, shots: int) -> Self:
        tallies = {key: each[:shots] for key, each in self.tallies.items()}
        seconds = self.seconds * shots / len(self)
        return type(self)(self.verdicts[:shots], tallies, seconds, self.estimated)

    def failures(self, criterion: str) -> NDArray[np.intp]:
        criterion = criterion if self.estimated else keys.OBSERVABLES
        return np.flatnonzero(self.verdicts & FAILURES[criterion])

    def stats(self) -> sinter.AnonTaskStats:
        custom = collections.Counter({key: self._count(bit) for key, bit in _KEYS.items()})
        for key, each in self.tallies.items():
            # Floats hold whole numbers past 64 bits. An exact sum does not depend on the batches.
            exact = each.dtype.kind != "f"
            custom[key] = int(each.sum()) if exact else sum(map(int, each[each > 0].tolist()))
        return sinter.AnonTaskStats(
            shots=len(self),
            errors=len(self.failures(keys.LOGICAL)),
            discards=self._count(Verdict.DISCARDED),
            seconds=self.seconds,
            custom_counts=+custom,
        )

    def _count(self, bit: Verdict) -> int:
        return int(np.count_nonzero(self.verdicts & int(bit)))
