"""Sets up a run on stim circuits: its tasks and their metadata, shot sources and judges."""

import re
import warnings
import zlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, cast

import stim

from nbqldpc._arguments import check_choice
from nbqldpc._decoding.batch import frames_at_once
from nbqldpc._decoding.vector.shorts import LANES
from nbqldpc._dem_decoding.layout import given_layout
from nbqldpc._frames.shots import Replay, Replayed, Shots
from nbqldpc._records import keys
from nbqldpc._records.record import OURS
from nbqldpc._sinter.joint import SinterJointDecoder
from nbqldpc._sinter.predictor import is_matching
from nbqldpc._sinter.registry import Decoders, resolve_decoders
from nbqldpc._sinter.settings import describe_settings
from nbqldpc._stim.bases import has_one_basis
from nbqldpc._stim.listing import read_listing
from nbqldpc._stim.mechanisms import check_flattened_size
from nbqldpc._stim.sampling import ShotStream, sampler_name
from nbqldpc._study.given_circuits import CircuitLike, GivenCircuit, read_circuit
from nbqldpc._study.judge import ObservableJudge
from nbqldpc._study.outcomes import Judge, Source
from nbqldpc._study.postselection import Predicates
from nbqldpc._study.tasks import BYTES_PER_PROCESS, Task

_BYTES_PER_ERROR, _BYTES_PER_DETECTOR = 1000, 1000  # A worker needs about this, per DEM item.
_KINDS_OF_WINDOW = 3  # A memory has a first window, inner ones that are alike, and a last.
_MOST_AT_ONCE = 1 << 16  # A decoder gets at most this many shots in one call.
_LEAST_JOINT_BATCH = 4 * LANES  # In a smaller batch, most lanes would wait for its hardest shot.
# This finds a component of a DEM's error that has three or more detectors, so is no matching edge.
_THREE_DETECTORS = re.compile(r" D\d+ D\d+ D\d")


class CircuitJob(NamedTuple):
    subject: int
    """The index of the circuit among those that the user gave."""
    decoder: str


class _Circuit(NamedTuple):
    given: GivenCircuit
    decoders: list[str]
    dem: bytes
    """The DEM's text, compressed. Every worker gets it, since parsing is faster than making it."""
    bytes_needed: int
    limitations: list[str]
    """The keys of `keys.LIMITATIONS` that apply to a matching decoder on this circuit."""


class CircuitSetup:
    """The `Setup` of a run on circuits. It checks each circuit and makes its DEM once."""

    def __init__(
        self, circuits: Iterable[CircuitLike], decoders: Decoders, predicates: Predicates
    ) -> None:
        common = resolve_decoders(decoders)
        self.decoders: dict[str, Any] = {}
        self._circuits: list[_Circuit] = []
        self._sampler = sampler_name()
        for each in circuits:
            given, dem = read_circuit(each, predicates)
            # As in sinter, a task that names a decoder gets only that one.
            own = common if given.decoder is None else resolve_decoders(given.decoder, common)
            size = _bytes_needed(dem, own.values())
            matched = any(map(is_matching, own.values()))
            text = str(dem)
            limitations = _limitations(given.text, text) if matched else []
            compressed = zlib.compress(text.encode(), level=1)
            self._circuits.append(_Circuit(given, list(own), compressed, size, limitations))
            self.decoders |= own
        for name, decoder in self.decoders.items():
            if not hasattr(decoder, "compile_decoder_for_dem"):
                raise TypeError(f"{name} cannot decode circuits: it has no compile_decoder_for_dem")

    def check_criterion(self, criterion: str) -> None:
        check_choice("criterion", criterion, keys.CRITERIA)
        if criterion == keys.STRICT:
            raise ValueError(
                "the strict criterion needs a code; a circuit is judged by its observables"
            )

    def tasks(self, seed: int, stated: bool) -> list[Task]:
        """Make a task for each circuit and decoder, and warn of the decoders' limitations.

        A task's metadata is the user's, plus ours under the key `OURS`. Ours includes the seed only
        if the user `stated` it.
        """
        seeded = {"seed": seed, "sampler": self._sampler} if stated else {}
        tasks, warned = [], set()
        for number, circuit in enumerate(self._circuits):
            given = circuit.given
            for name in circuit.decoders:
                ours = given.digests | {"settings": describe_settings(self.decoders[name])} | seeded
                job, limits = CircuitJob(number, name), (given.max_shots, given.max_errors)
                is_joint = isinstance(self.decoders[name], SinterJointDecoder)
                together = _LEAST_JOINT_BATCH if is_joint else 1
                task = Task(job, given.metadata | {OURS: ours}, seed, limits, together=together)
                tasks.append(task)
                for key in self._limitations(job):
                    if (name, key) not in warned:
                        warned.add((name, key))
                        message = f"on {task.record.subject}, {name} {keys.LIMITATIONS[key]}"
                        warnings.warn(message, stacklevel=3)
        if blind := next(filter(self._has_nothing_to_join, tasks), None):
            warnings.warn(
                f"{blind.record.subject} has the detectors of one basis only, so joint decoding "
                "has nothing to join; if the code has checks of both, add the other detectors",
                stacklevel=3,
            )
        return tasks

    def source(self, job: CircuitJob) -> Source:
        return _StimSource(self._circuits[job.subject].given, self._sampler)

    def judge(self, job: CircuitJob) -> Judge:
        circuit, decoder = self._circuits[job.subject], self.decoders[job.decoder]
        dem = stim.DetectorErrorModel(zlib.decompress(circuit.dem).decode())
        at_once = min(frames_at_once(dem.num_detectors // 8 + 1), _MOST_AT_ONCE)
        limitations, masks = self._limitations(job), circuit.given.postselection
        return ObservableJudge(decoder, dem, Shots._make, at_once, limitations, masks)

    def replay(self, job: Any, seed: int) -> Replay:
        return Replay(_replay, self._circuits[job.subject].given, self._sampler, seed)

    def bytes_per_worker(self) -> int:
        return BYTES_PER_PROCESS + max(each.bytes_needed for each in self._circuits)

    def _has_nothing_to_join(self, task: Task) -> bool:
        job = cast(CircuitJob, task.job)
        decoder, text = self.decoders[job.decoder], self._circuits[job.subject].given.text
        return isinstance(decoder, SinterJointDecoder) and decoder.joint and has_one_basis(text)

    def _limitations(self, job: CircuitJob) -> list[str]:
        matching = is_matching(self.decoders[job.decoder])
        return self._circuits[job.subject].limitations if matching else []


class _StimSource(ShotStream, Source):
    """The `Source` of a circuit's shots. It refuses a stim that samples unlike the run's own."""

    def __init__(self, given: GivenCircuit, sampler: str) -> None:
        if sampler_name() != sampler:
            raise ValueError(
                f"the run began with the sampler of {sampler}, but here it is {sampler_name()}, "
                "whose shots differ; use one version of stim on one kind of processor"
            )
        super().__init__(stim.Circuit(given.text), given.digests["circuit"])


def _replay(given: GivenCircuit, sampler: str, seed: int) -> Callable[[int], Replayed]:
    source = _StimSource(given, sampler)
    sizes = source.circuit.num_detectors, source.circuit.num_observables
    return lambda frame: source.draw(seed, frame, 1).first(*sizes)


def _bytes_needed(dem: stim.DetectorErrorModel, decoders: Iterable[object]) -> int:
    """What a worker needs for the model. The joint decoder does not unroll a long one."""
    size = _BYTES_PER_ERROR * dem.num_errors + _BYTES_PER_DETECTOR * dem.num_detectors
    joint = all(isinstance(d, SinterJointDecoder) and not d._needs_a_code() for d in decoders)
    if joint and size > BYTES_PER_PROCESS and (layout := given_layout("auto", read_listing(dem))):
        return min(size, size * _KINDS_OF_WINDOW * layout.size // dem.num_detectors)
    check_flattened_size(dem, "a circuit's detector error model")
    return size


def _limitations(circuit: str, dem: str) -> list[str]:
    """List what matching cannot use here: heralds, or errors with three or more detectors."""
    heralded = re.search(r"^\s*HERALDED_", circuit, re.M) is not None
    crowded = _THREE_DETECTORS.search(dem) is not None
    return [keys.UNREAD_HERALDS] * heralded + [keys.UNMATCHABLE] * crowded
