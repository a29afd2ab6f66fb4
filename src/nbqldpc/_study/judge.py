"""The judges of a code's frames: of a decoder's estimates, or else of its predicted observables."""

from typing import Any

import numpy as np
import sinter
from numpy.typing import NDArray

from nbqldpc._bits import pack_symbols, unpack_symbols
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._decoding.batch import frames_at_once
from nbqldpc._decoding.protocol import estimate_errors
from nbqldpc._frames.stream import Frames, FrameStream
from nbqldpc._records import keys
from nbqldpc._sinter.dem_decoder import Predictor, handicaps
from nbqldpc._sinter.settings import PackagedDecoder
from nbqldpc._study.outcomes import Rulings, Verdict


class EstimateJudge:
    """Needs no logical operators, so it serves codes of any length."""

    estimated = True

    def __init__(self, code: Code, decoder: Any, prior: NDArray[np.float64]) -> None:
        self.frames_at_once = frames_at_once(code.n)
        self._code = blocks_of(code)
        self._free: NDArray[np.intp] | None = None
        try:
            *self._bases, self._free = self._code.paired_bases
        except ValueError:  # Too large to have logicals, so there is no count by sinter's rule.
            self._bases = [self._code.column_basis(basis) for basis in "XZ"]
        self._decoder = decoder.compile_decoder_for_code(code=code, noise=prior)
        if isinstance(decoder, PackagedDecoder):  # Loads the kernels before any clock starts.
            self.rule(FrameStream(code, np.zeros((1, 3)), 0).draw(0, 1))

    def rule(self, frames: Frames) -> Rulings:
        bits, n = self._code.hx.bits, frames.x.shape[1]
        x, z, iterations = estimate_errors(self._decoder, frames.syndromes, n, frames.erased)
        inexact = np.flatnonzero(((frames.x != x) | (frames.z != z)).any(axis=1))
        residuals = [frames.x[inexact] ^ x[inexact], frames.z[inexact] ^ z[inexact]]
        unconverged = self._code.syndromes(*residuals).any(axis=1)
        x_left, z_left = (
            basis.leftovers(pack_symbols(residual, bits))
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
        return Rulings(verdicts.astype(np.uint8), {keys.ITERATIONS: iterations}, wrong)


class ObservableJudge:
    estimated = False

    def __init__(
        self, code: Code, decoder: sinter.Decoder, prior: NDArray[np.float64], erasure: float
    ) -> None:
        self.frames_at_once = frames_at_once(code.n)
        self._logicals = blocks_of(code).logicals
        self._predictor = Predictor(decoder, code, prior, erasure)
        self._handicaps = handicaps(decoder, code, prior, erasure)

    def rule(self, frames: Frames) -> Rulings:
        flips, discarded = self._predictor.predict(frames.syndromes, frames.erased)
        lx, lz = self._logicals
        wrong = (flips != np.vstack([lx @ frames.z.T, lz @ frames.x.T]).T & 1).any(axis=1)
        verdicts = Verdict.OBSERVED | Verdict.WRONG_OBSERVABLES * wrong
        verdicts = np.where(discarded, Verdict.DISCARDED, verdicts).astype(np.uint8)
        return Rulings(verdicts, dict.fromkeys(self._handicaps, np.ones_like(verdicts)))
