"""A frame's way through the package: drawn, decoded and judged."""

import pickle
import time
from typing import NamedTuple

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.code import blocks_of
from nbqldpc._decoding.batch import batches
from nbqldpc._decoding.protocol import estimate_errors
from nbqldpc._frames.planted import PlantedStream, Planting
from nbqldpc._frames.stream import Frames, FrameStream, WeightStream
from nbqldpc._sinter.dem_decoder import Predictor
from nbqldpc._sinter.registry import gives_estimates
from nbqldpc._sinter.settings import PackagedDecoder
from nbqldpc._study.judge import Judge, Outcomes, failed_somehow
from nbqldpc._study.tasks import Job, Setup


class Batch(NamedTuple):
    job: Job
    seed: int
    start: int
    shots: int


class _Experiment:
    """A job's decoder and its source of frames."""

    def __init__(self, setup: Setup, job: Job) -> None:
        self._code, self._paulis = setup.codes[job.fingerprint], setup.paulis(job)
        self._judge = Judge(blocks_of(self._code))
        decoder = setup.decoders[job.decoder]
        noise = np.resize(self._paulis, (self._code.n, 3))
        self._estimated = gives_estimates(decoder)
        if self._estimated:
            self._decoder = decoder.compile_decoder_for_code(code=self._code, noise=noise)
        else:
            self._decoder = Predictor(decoder, self._code, noise, job.erasure)
        self._warm = not isinstance(decoder, PackagedDecoder)
        self._job, self._bias = job, setup.bias
        self._seedbed = setup.seedbed(job, job.source) if isinstance(job.source, Planting) else None

    def run(self, batch: Batch) -> Outcomes:
        stream = self._stream(batch.seed)
        if not self._warm:  # An empty frame loads the compiled kernels before the clock starts.
            self._try(FrameStream(self._code, 0 * self._paulis, 0).draw(0, 1))
            self._warm = True
        verdicts = np.empty(batch.shots, dtype=np.uint8)
        iterations = np.empty(batch.shots, dtype=np.int32)
        shares = []
        began = time.perf_counter()
        for rows in batches(batch.shots, self._code.n):
            frames = stream.draw(batch.start + rows.start, rows.stop - rows.start)
            verdicts[rows], iterations[rows] = self._try(frames)
            if self._seedbed:
                shares.append(self._seedbed.shares(frames, failed_somehow(verdicts[rows])))
        seconds = time.perf_counter() - began
        planted = np.concatenate(shares) if shares else None
        return Outcomes(verdicts, iterations, seconds, self._estimated, planted)

    def _stream(self, seed: int) -> FrameStream:
        code, erasure, source = self._code, self._job.erasure, self._job.source
        if isinstance(source, int):
            if_struck = self._bias.probabilities(1 / self._bias.peak, code.n)
            return WeightStream(code, if_struck, seed, erasure, source)
        if source and self._seedbed:
            return PlantedStream(code, self._paulis, seed, erasure, source, self._seedbed)
        return FrameStream(code, self._paulis, seed, erasure)

    def _try(self, frames: Frames) -> tuple[NDArray[np.uint8], NDArray[np.int64] | int]:
        syndromes, erased = frames.syndromes, frames.erased
        if not self._estimated:
            return self._judge.of_predictions(frames, *self._decoder.predict(syndromes, erased)), 0
        x, z, iterations = estimate_errors(self._decoder, syndromes, self._code.n, erased)
        return self._judge.of_estimates(frames, x, z), iterations


def pack(setup: Setup) -> bytes:
    """Classes of the user's script or notebook travel whole, since a worker may not have them."""
    try:
        return cloudpickle.dumps(setup)
    except (pickle.PicklingError, TypeError):  # Such a class uses a global that cannot travel.
        try:
            return pickle.dumps(setup)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(f"a decoder cannot be pickled for the workers: {error}") from None


class Workbench:
    """A worker's state. It keeps one experiment, so that its memory is that of one task."""

    def __init__(self, parcel: bytes) -> None:
        self._parcel = parcel
        self._job: Job | None = None
        self._experiment: _Experiment | None = None

    def run(self, batch: Batch) -> Outcomes:
        if self._experiment is None or batch.job != self._job:
            self._experiment = None
            if self._job is None or batch.job[:2] != self._job[:2]:  # Another code or decoder.
                self._setup = self._unpack()
            self._experiment, self._job = _Experiment(self._setup, batch.job), batch.job
        return self._experiment.run(batch)

    def _unpack(self) -> Setup:
        """Loading it anew lets go of whatever earlier tasks left in the codes and decoders."""
        try:
            return pickle.loads(self._parcel)
        except (ImportError, AttributeError) as error:
            raise ModuleNotFoundError(
                f"a worker cannot load a decoder ({error}); install its module where the workers "
                "run, or define its class in your script"
            ) from None
