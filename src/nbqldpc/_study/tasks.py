"""What is measured, and the data that identifies it in a CSV."""

import functools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import check_choice, fraction
from nbqldpc._bias import Bias
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._frames.stream import Frames, FrameStream
from nbqldpc._records.keys import CRITERIA, HANDICAPS, OBSERVABLES, STRICT
from nbqldpc._records.record import SAMPLER, STIM, place_of
from nbqldpc._sinter.dem_decoder import BYTES_PER_QUBIT, handicaps
from nbqldpc._sinter.registry import Decoders, gives_estimates, resolve_decoders
from nbqldpc._sinter.settings import PackagedDecoder, describe_settings
from nbqldpc._study.judge import EstimateJudge, ObservableJudge
from nbqldpc._study.outcomes import Judge, Rulings, Source, Tallies

Strengths: TypeAlias = float | Iterable[float]

_BYTES_PER_PROCESS = 300_000_000
_BYTES_PER_QUBIT = 100


class SourceMaker(Protocol):
    """Makes a job's source of frames, in a worker. Equal ones must compare equal."""

    def __call__(self, setup: "Setup", job: Any) -> Source: ...


class PlainSource:
    """The frames of the job's noise."""

    def __init__(self, setup: "Setup", job: "Job") -> None:
        self._code, self._erasure = setup.codes[job.fingerprint], job.erasure
        self._paulis = setup.paulis(job, job.p)

    def draw(self, seed: int, start: int, shots: int) -> Frames:
        return FrameStream(self._code, self._paulis, seed, self._erasure).draw(start, shots)

    def tally(self, frames: Frames, rulings: Rulings) -> Tallies:
        return {}


class Job(NamedTuple):
    """One decoder of a `Setup` on one of its codes, under one noise. It goes with every batch."""

    fingerprint: str
    decoder: str
    p: float
    """The strength of the noise."""
    prior: float
    """The strength that the decoder is told."""
    erasure: float = 0.0
    source: SourceMaker = PlainSource


@dataclass(frozen=True, eq=False)
class Task:
    job: Job
    metadata: dict[str, Any]
    seed: int
    """That of its frames. The metadata has it only if the user chose it."""

    def for_sinter(self) -> sinter.Task:
        """Its circuit is empty: all that sets it apart is in the metadata."""
        return sinter.Task(
            circuit=stim.Circuit(),
            detector_error_model=stim.DetectorErrorModel(),
            decoder=self.job.decoder,
            # The order of the keys enters the strong_id, and the CSV has them sorted.
            json_metadata=dict(sorted(self.metadata.items())),
        )

    @functools.cached_property
    def strong_id(self) -> str:
        return self.for_sinter().strong_id()

    @property
    def seeded(self) -> bool:
        return "seed" in self.metadata

    @property
    def name(self) -> str:
        return f"{self.job.decoder} on {self.metadata['code']} at {place_of(self.metadata)}"

    def stats(self, **counts: Any) -> sinter.TaskStats:
        metadata = dict(sorted(self.metadata.items()))
        return sinter.TaskStats(self.strong_id, self.job.decoder, metadata, **counts)


class Setup:
    """The codes, decoders and bias of a run. Each worker gets it once."""

    def __init__(
        self, code: Code | Iterable[Code], decoders: Decoders, bias: ArrayLike | None
    ) -> None:
        several = isinstance(code, Iterable) and not isinstance(code, str)
        codes: list[Any] = list(code) if several else [code]  # type: ignore[arg-type]
        if not codes:
            raise ValueError("the list of codes is empty")
        self.codes: dict[str, Code] = {blocks_of(each).fingerprint: each for each in codes}
        self.decoders = resolve_decoders(decoders)
        self.bias = Bias(bias)
        self.shared: Any = None
        """Whatever the jobs' sources need that is too large to go with every batch."""

    def jobs(self, p: Strengths, erasure: Strengths) -> list[Job]:
        erasures, strengths = listed_strengths("erasure", erasure), listed_strengths("p", p)
        return [
            Job(code, name, each, each, lost)
            for code, name, lost, each in product(self.codes, self.decoders, erasures, strengths)
        ]

    def check_criterion(self, criterion: str) -> None:
        check_choice("criterion", criterion, CRITERIA)
        for name, decoder in self.decoders.items():
            if criterion == STRICT and not gives_estimates(decoder):
                raise ValueError(
                    f"the strict criterion needs estimates, but {name} gives only observables"
                )

    def warn_of_handicaps(self, jobs: list[Job]) -> None:
        found = {}
        for job in jobs:
            code, decoder = self.codes[job.fingerprint], self.decoders[job.decoder]
            for key in handicaps(decoder, code, self.paulis(job, job.prior), job.erasure):
                found[f"on {_name(code)}, {job.decoder} {HANDICAPS[key]}"] = 1
        for message in found:
            warnings.warn(message, stacklevel=3)

    def paulis(self, job: Job, p: float) -> NDArray[np.float64]:
        return self.bias.probabilities(p, self.codes[job.fingerprint].n)

    def judge(self, job: Job) -> Judge:
        code, decoder = self.codes[job.fingerprint], self.decoders[job.decoder]
        prior = np.resize(self.paulis(job, job.prior), (code.n, 3))
        if gives_estimates(decoder):
            return EstimateJudge(code, decoder, prior)
        return ObservableJudge(code, decoder, prior, job.erasure)

    def metadata(self, job: Job) -> dict[str, Any]:
        """A key that is added here must be absent at its default, or no released run resumes."""
        code, decoder = self.codes[job.fingerprint], self.decoders[job.decoder]
        origin = blocks_of(code).origin
        recipe = (("L", "row_weight"), ("P", "lift_size"), ("labels", "labels"))
        given_code = gives_estimates(decoder)
        return {
            **{key: origin[name] for key, name in recipe if name in origin},
            "code": _name(code),
            "fingerprint": code.fingerprint,
            "n": code.n,
            "k": int(code.k),
            "field_bits": int(code.field_bits),
            "p": job.p,
            **self.bias.metadata,
            **({"erasure": job.erasure} if job.erasure else {}),
            "settings": describe_settings(decoder, code, self.paulis(job, job.prior)),
            **({"route": SAMPLER} if given_code else {"route": STIM, "rule": OBSERVABLES}),
        }

    def bytes_per_worker(self) -> int:
        """An estimate for the task that needs most."""
        return _BYTES_PER_PROCESS + max(
            code.n * (_BYTES_PER_QUBIT if gives_estimates(decoder) else BYTES_PER_QUBIT)
            + (decoder._bytes_needed(code) if isinstance(decoder, PackagedDecoder) else 0)
            for code in self.codes.values()
            for decoder in self.decoders.values()
        )


def _name(code: Code) -> str:
    return blocks_of(code).origin.get("name") or f"[[{code.n}, {code.k}]]"


def listed_strengths(name: str, p: Strengths) -> list[float]:
    """The distinct values of `p`, rounded so that 3 * 0.1 resumes the task of 0.3."""
    given = np.ravel(p) if isinstance(p, np.ndarray) else p
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    strengths = [float(f"{fraction(name, each):.12g}") + 0.0 for each in values]
    if not strengths:
        raise ValueError(f"{name} is empty")
    return list(dict.fromkeys(strengths))
