"""Sets up a run on codes: its tasks and their metadata, frame sources and judges."""

import functools
import warnings
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import as_list, check_choice
from nbqldpc._bias import Bias
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._code.rounds import qubits_over_rounds
from nbqldpc._decoding.batch import frames_at_once
from nbqldpc._frames.memory import Memory
from nbqldpc._frames.shots import Replay, Replayed
from nbqldpc._frames.stream import Frames
from nbqldpc._limits import check_size
from nbqldpc._records import keys
from nbqldpc._records.record import SAMPLER, STIM
from nbqldpc._round_noise import RoundNoise
from nbqldpc._sinter.predictor import detector_error_model, is_matching
from nbqldpc._sinter.registry import Decoders, gives_estimates, resolve_decoders
from nbqldpc._sinter.settings import PackagedDecoder, describe_settings
from nbqldpc._stim.circuit import circuit_of
from nbqldpc._study.judge import EstimateJudge, ObservableJudge
from nbqldpc._study.outcomes import Judge, Source
from nbqldpc._study.tasks import BYTES_PER_PROCESS, Task

_BYTES_PER_QUBIT = 100  # A worker needs about this much memory, apart from its decoder's.
# If the decoder needs a DEM, stim takes about this much for a GF(256) code's circuit and DEM.
_BYTES_PER_QUBIT_OF_DEM = 30_000
# Several rounds take this much more, since their noise is stored for each qubit.
_BYTES_PER_QUBIT_OF_NOISE = 150


class PlainSource(Source):
    """Draws frames from the job's own noise, without importance sampling."""

    def __init__(self, setup: "CodeSetup", job: "CodeJob") -> None:
        self._stream = functools.lru_cache(maxsize=1)(setup.memory(job).stream)

    def draw(self, seed: int, start: int, shots: int) -> Frames:
        return self._stream(seed).draw(start, shots)


class CodeJob(NamedTuple):
    """One decoder on one code under one noise. The setup finds the code by its fingerprint."""

    fingerprint: str
    decoder: str
    noise: RoundNoise
    """The noise that the frames are drawn from."""
    prior: float
    """The value of p that the decoder is given as its prior."""
    source: Callable[..., Source] = PlainSource
    """The class of the frames' source. A worker calls it with the setup, the job and `options`."""
    options: tuple[Any, ...] = ()

    @property
    def subject(self) -> str:
        return self.fingerprint


class CodeSetup:
    """The `Setup` of a run on codes, which holds the codes, the decoders and the noise's bias."""

    def __init__(
        self, code: Code | Iterable[Code], decoders: Decoders, bias: ArrayLike | None
    ) -> None:
        if not (codes := as_list(code)):
            raise ValueError("the list of codes is empty")
        self.codes: dict[str, Code] = {blocks_of(each).fingerprint: each for each in codes}
        self.decoders = resolve_decoders(decoders)
        self.bias = Bias(bias)
        self._most_rounds = 1
        self.shared: Any = None
        """Data for the sources that is too large to send with every batch, such as operators."""

    def jobs(self, noises: list[RoundNoise]) -> list[CodeJob]:
        """Make a job for each code, decoder and noise. Raises ValueError if one is too large."""
        self._most_rounds = most = max(self._most_rounds, *(each.rounds for each in noises))
        for code in self.codes.values():
            check_size(qubits_over_rounds(code, most), f"qubits and checks in {most:,} rounds")
        grid = product(self.codes, self.decoders, noises)
        return [CodeJob(code, name, noise, noise.p) for code, name, noise in grid]

    def tasks(self, noises: list[RoundNoise], seed: int, stated: bool = False) -> list[Task]:
        """Make a task for each job. Its metadata has the seed only if the user `stated` it."""
        jobs, seeded = self.jobs(noises), {"seed": seed} if stated else {}
        self.warn_of_limitations(jobs, stacklevel=4)
        return [Task(job, self.metadata(job) | seeded, seed) for job in jobs]

    def check_criterion(self, criterion: str) -> None:
        check_choice("criterion", criterion, keys.CRITERIA)
        for name, decoder in self.decoders.items():
            if criterion == keys.STRICT and not gives_estimates(decoder):
                raise ValueError(
                    f"the strict criterion needs estimates, but {name} gives only observables"
                )

    def warn_of_limitations(self, jobs: list[CodeJob], stacklevel: int = 3) -> None:
        messages = [
            f"on {_name(self.codes[job.fingerprint])}, {job.decoder} {keys.LIMITATIONS[key]}"
            for job in jobs
            for key in self._limitations(job)
        ]
        for message in dict.fromkeys(messages):
            warnings.warn(message, stacklevel=stacklevel)

    def paulis(self, job: CodeJob, p: float) -> NDArray[np.float64]:
        return self.bias.probabilities(p, self.codes[job.fingerprint].n)

    def memory(self, job: CodeJob, **changes: Any) -> Memory:
        """Apply the job's noise to its code, after any `changes` to the noise's fields."""
        return Memory.of(self.codes[job.fingerprint], job.noise._replace(**changes), self.bias)

    def source(self, job: CodeJob) -> Source:
        return job.source(self, job, *job.options)

    def judge(self, job: CodeJob) -> Judge:
        told, decoder = self.memory(job, p=job.prior), self.decoders[job.decoder]
        if gives_estimates(decoder):
            return EstimateJudge(told, decoder)
        dem = detector_error_model(circuit_of(told))
        at_once = frames_at_once(qubits_over_rounds(told.code, job.noise.rounds))
        return ObservableJudge(decoder, dem, told.shots, at_once, self._limitations(job))

    def replay(self, job: Any, seed: int) -> Replay:
        return Replay(_replay, self.codes[job.fingerprint], self.bias, job.noise, seed)

    def metadata(self, job: CodeJob) -> dict[str, Any]:
        """Return the job's `json_metadata`, which is the identity of its task.

        A new key must be absent at its default value, or runs of earlier releases cannot resume.
        """
        code, decoder = self.codes[job.fingerprint], self.decoders[job.decoder]
        given_code = gives_estimates(decoder)
        # A decoder's settings may depend on its prior. Two rounds show every kind of noise in it.
        told = self.memory(job, p=job.prior, rounds=min(job.noise.rounds, 2)).whole_paulis
        return {
            **code_metadata(code),
            **job.noise.metadata,
            **self.bias.metadata,
            "settings": describe_settings(decoder, code, told),
            **({"route": SAMPLER} if given_code else {"route": STIM, "rule": keys.OBSERVABLES}),
        }

    def bytes_per_worker(self) -> int:
        def needed(code: Code, decoder: object) -> int:
            each = _BYTES_PER_QUBIT if gives_estimates(decoder) else _BYTES_PER_QUBIT_OF_DEM
            each += _BYTES_PER_QUBIT_OF_NOISE * (self._most_rounds > 1)
            own = decoder._bytes_needed(code) if isinstance(decoder, PackagedDecoder) else 0
            return (code.n * each + own) * qubits_over_rounds(code, self._most_rounds) // code.n

        pairs = product(self.codes.values(), self.decoders.values())
        return BYTES_PER_PROCESS + max(needed(*pair) for pair in pairs)

    def _limitations(self, job: CodeJob) -> list[str]:
        """List what matching cannot use here: heralds, or errors with three or more checks."""
        if not is_matching(self.decoders[job.decoder]):
            return []
        code, (px, py, pz) = self.codes[job.fingerprint], self.paulis(job, job.prior).T
        crowded = any(
            ((checks.getnnz(axis=0) > 2) & (probabilities + job.noise.erasure > 0)).any()
            for checks, probabilities in ((code.hz, px + py), (code.hx, pz + py))
        )
        return [keys.UNREAD_HERALDS] * bool(job.noise.erasure) + [keys.UNMATCHABLE] * crowded


def _replay(code: Code, bias: Bias, noise: RoundNoise, seed: int) -> Callable[[int], Replayed]:
    memory = Memory.of(code, noise, bias)
    detectors = blocks_of(code).syndrome_length + (code.n if noise.erasure else 0)
    stream, sizes = memory.stream(seed), (noise.rounds * detectors, 2 * code.k)
    return lambda frame: memory.shots(stream.draw(frame, 1)).first(*sizes)


def code_metadata(code: Code) -> dict[str, Any]:
    """Return the keys of a task's metadata that describe its code."""
    origin = blocks_of(code).origin
    recipe = (("L", "row_weight"), ("P", "lift_size"), ("labels", "labels"))
    return {
        **{key: origin[name] for key, name in recipe if name in origin},
        "code": _name(code),
        "fingerprint": code.fingerprint,
        "n": code.n,
        "k": int(code.k),
        "field_bits": int(code.field_bits),
    }


def _name(code: Code) -> str:
    return blocks_of(code).origin.get("name") or f"[[{code.n}, {code.k}]]"
