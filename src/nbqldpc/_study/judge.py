"""The one place where a frame is judged."""

import collections
import enum
from dataclasses import dataclass
from typing import Self

import numpy as np
import sinter
from numpy.typing import NDArray

from nbqldpc._bits import pack_symbols, unpack_symbols
from nbqldpc._code.block_code import Bits, BlockCode
from nbqldpc._frames.stream import Frames
from nbqldpc._study import counts


class Verdict(enum.IntEnum):
    """Bits, several of which may be set for one frame."""

    INEXACT = 1
    UNCONVERGED = 2
    UNDETECTED = 4
    OBSERVED = 8
    WRONG_OBSERVABLES = 16
    DISCARDED = 32


_FAILURES = {
    counts.LOGICAL: Verdict.UNCONVERGED | Verdict.UNDETECTED,
    counts.STRICT: Verdict.INEXACT,
    counts.OBSERVABLES: Verdict.WRONG_OBSERVABLES,
}
_KEYS = {
    counts.STRICT_ERRORS: Verdict.INEXACT,
    counts.UNCONVERGED: Verdict.UNCONVERGED,
    counts.UNDETECTED: Verdict.UNDETECTED,
    counts.OBSERVABLES_CHECKED: Verdict.OBSERVED,
    counts.WRONG_OBSERVABLES: Verdict.WRONG_OBSERVABLES,
}


def failed_somehow(verdicts: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return verdicts & (Verdict.INEXACT | Verdict.WRONG_OBSERVABLES) != 0


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What became of each of some frames in a row."""

    verdicts: NDArray[np.uint8]
    iterations: NDArray[np.int32]
    seconds: float
    estimated: bool
    """Whether the decoder gave estimates. If not, only sinter's rule can judge it."""
    shares: NDArray[np.float64] | None = None
    """For planted frames, the part of the mass that each failed one stands for."""

    def __len__(self) -> int:
        return len(self.verdicts)

    def first(self, shots: int) -> Self:
        seconds = self.seconds * shots / len(self)
        shares = None if self.shares is None else self.shares[:shots]
        verdicts, iterations = self.verdicts[:shots], self.iterations[:shots]
        return type(self)(verdicts, iterations, seconds, self.estimated, shares)

    def failures(self, criterion: str) -> NDArray[np.intp]:
        criterion = criterion if self.estimated else counts.OBSERVABLES
        return np.flatnonzero(self.verdicts & int(_FAILURES[criterion]))

    def stats(self) -> sinter.AnonTaskStats:
        custom = collections.Counter({key: self._count(bit) for key, bit in _KEYS.items()})
        custom[counts.ITERATIONS] = int(self.iterations.sum())
        if self.shares is not None:
            for criterion in counts.CRITERIA if self.estimated else [counts.OBSERVABLES]:
                units = np.rint(counts.SHARE_UNITS * self.shares[self.failures(criterion)])
                for power, key in enumerate(counts.share_keys(criterion), 1):
                    custom[key] = int((units.astype(np.int64) ** power).sum())
        return sinter.AnonTaskStats(
            shots=len(self),
            errors=len(self.failures(counts.LOGICAL)),
            discards=self._count(Verdict.DISCARDED),
            seconds=self.seconds,
            custom_counts=+custom,
        )

    def _count(self, bit: Verdict) -> int:
        return int(np.count_nonzero(self.verdicts & int(bit)))


class Judge:
    """Takes no decoder's word for anything, and needs no logical operators for an estimate."""

    def __init__(self, code: BlockCode) -> None:
        self._code = code
        self._free: NDArray[np.intp] | None = None
        try:
            *self._bases, self._free = code.paired_bases
        except ValueError:  # Too large to have logicals, so there is no count by sinter's rule.
            self._bases = [code.column_basis(basis) for basis in "XZ"]

    def of_estimates(self, frames: Frames, x: Bits, z: Bits) -> NDArray[np.uint8]:
        bits = self._code.hx.bits
        inexact = np.flatnonzero(((frames.x != x) | (frames.z != z)).any(axis=1))
        residuals = [frames.x[inexact] ^ x[inexact], frames.z[inexact] ^ z[inexact]]
        unconverged = self._code.syndromes(*residuals).any(axis=1)
        x_left, z_left = (
            basis.leftovers(pack_symbols(residual, bits))
            for basis, residual in zip(self._bases, residuals, strict=True)
        )
        left = unpack_symbols(x_left | z_left, bits)
        found = Verdict.INEXACT | np.where(
            unconverged, Verdict.UNCONVERGED, Verdict.UNDETECTED * left.any(axis=1)
        )
        verdicts = np.zeros(len(x), dtype=np.int64)
        verdicts[inexact] = found
        if self._free is not None:
            verdicts[inexact] |= Verdict.WRONG_OBSERVABLES * left[:, self._free].any(axis=1)
            verdicts |= Verdict.OBSERVED
        return verdicts.astype(np.uint8)

    def of_predictions(
        self, frames: Frames, flips: Bits, discarded: NDArray[np.bool_]
    ) -> NDArray[np.uint8]:
        lx, lz = self._code.logicals
        wrong = (flips != np.vstack([lx @ frames.z.T, lz @ frames.x.T]).T & 1).any(axis=1)
        verdicts = Verdict.OBSERVED | Verdict.WRONG_OBSERVABLES * wrong
        return np.where(discarded, Verdict.DISCARDED, verdicts).astype(np.uint8)
