"""The two judges, which decode frames and check a decoder's corrections or its observables."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from nbqldpc._bits import pack_symbols, unpack_symbols
from nbqldpc._code.code import blocks_of
from nbqldpc._decoding.batch import frames_at_once
from nbqldpc._decoding.protocol import estimate_errors
from nbqldpc._frames.memory import Memory
from nbqldpc._frames.shots import Shots
from nbqldpc._frames.stream import Frames, FrameStream
from nbqldpc._records import keys
from nbqldpc._sinter.predictor import Predictor
from nbqldpc._sinter.settings import PackagedDecoder
from nbqldpc._study.outcomes import CheckedFrames, Tallies, Verdict
from nbqldpc._study.postselection import Postselection


class EstimateJudge:
    """Decodes frames and checks each correction against the true error, without logicals.

    `told` is the code and the noise that the decoder is given as its prior.
    """

    estimated = True

    def __init__(self, told: Memory, decoder: Any) -> None:
        self._memory, self._code, whole = told, blocks_of(told.code), told.whole
        self.frames_at_once = frames_at_once(whole.n)
        self._free: NDArray[np.intp] | None = None
        try:
            *self._bases, self._free = self._code.paired_bases
        except ValueError:  # The code is too large for logicals, so observables go unchecked.
            self._bases = [self._code.column_basis(basis) for basis in "XZ"]
        prior = np.resize(told.whole_paulis, (whole.n, 3))
        self._decoder = decoder.compile_decoder_for_code(code=whole, noise=prior)
        if isinstance(decoder, PackagedDecoder):  # One frame loads the kernels before timing.
            self.decode_and_check(FrameStream(whole, np.zeros((1, 3)), 0).draw(0, 1))

    def decode_and_check(self, frames: Frames) -> CheckedFrames:
        bits, n, on_qubits = self._code.hx.bits, frames.x.shape[1], self._memory.left_on_qubits
        x, z, iterations = estimate_errors(self._decoder, frames.syndromes, n, frames.erased)
        x, z = on_qubits(frames.x ^ x), on_qubits(frames.z ^ z)
        inexact = np.flatnonzero((x | z).any(axis=1))
        residuals = [x[inexact], z[inexact]]
        unconverged = self._code.syndromes(*residuals).any(axis=1)
        x_left, z_left = (
            basis.modulo_rows(pack_symbols(residual, bits))
            for basis, residual in zip(self._bases, residuals, strict=True)
        )
        left = unpack_symbols(x_left | z_left, bits)
        verdicts = np.zeros(len(x), dtype=np.int64)
        verdicts[inexact] = Verdict.INEXACT | np.where(
            unconverged, Verdict.UNCONVERGED, Verdict.UNDETECTED * left.any(axis=1)
        )
        if self._free is not None:
            verdicts[inexact] |= Verdict.WRONG_OBSERVABLES * left[:, self._free].any(axis=1)
            verdicts |= Verdict.OBSERVED
        wrong = residuals[0] | residuals[1]
        return CheckedFrames(verdicts.astype(np.uint8), {keys.ITERATIONS: iterations}, wrong)


class ObservableJudge:
    """Decodes shots by sinter's rule: a shot fails if any observable is predicted wrongly."""

    estimated = False

    def __init__(
        self,
        decoder: sinter.Decoder,
        dem: stim.DetectorErrorModel,
        as_shots: Callable[[Any], Shots],
        frames_at_once: int,
        limitations: Sequence[str],
        postselection: Postselection | None = None,
    ) -> None:
        self.frames_at_once = frames_at_once
        self._as_shots, self._limitations = as_shots, limitations
        self._masks = postselection or Postselection()
        self._predictor = Predictor(decoder, dem)
        if isinstance(decoder, PackagedDecoder):  # One shot loads the kernels before timing.
            self._predictor.predict(np.zeros((1, -(-dem.num_detectors // 8)), dtype=np.uint8))

    def decode_and_check(self, frames: Any) -> CheckedFrames:
        events, flips = self._as_shots(frames)
        dropped = _meets(events, self._masks.detectors)
        kept = np.flatnonzero(~dropped) if dropped.any() else slice(None)
        predicted, discarded, converged = self._predictor.predict(events[kept])
        mistakes = predicted ^ flips[kept]
        verdicts = np.full(len(events), Verdict.DISCARDED, dtype=np.uint8)
        verdicts[kept] = np.where(
            _meets(mistakes, self._masks.observables) | (False if discarded is None else discarded),
            Verdict.DISCARDED,
            Verdict.OBSERVED | Verdict.WRONG_OBSERVABLES * mistakes.any(axis=1),
        )
        tallies: Tallies = dict.fromkeys(self._limitations, np.ones_like(verdicts))
        tallies[keys.POSTSELECTED] = dropped
        if converged is not None:
            tallies[keys.CONVERGENCE_CHECKED] = judged = verdicts != Verdict.DISCARDED
            tallies[keys.UNCONVERGED] = stalled = judged.copy()
            stalled[kept] &= ~converged
            tallies[keys.UNCONVERGED_ERRORS] = stalled & (verdicts != Verdict.OBSERVED)
        return CheckedFrames(verdicts, tallies)


def _meets(rows: NDArray[np.uint8], mask: bytes) -> NDArray[np.bool_]:
    """Return, for each bit-packed row, whether it has a set bit in common with `mask`."""
    return np.asarray((rows[:, : len(mask)] & np.frombuffer(mask, dtype=np.uint8)).any(axis=1))
