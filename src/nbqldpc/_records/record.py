"""A task's statistics, with its metadata parsed, whichever release or program wrote them."""

import collections
import contextlib
import json
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sinter

from nbqldpc._arguments import as_list
from nbqldpc._records import keys
from nbqldpc._records.keys import LOGICAL, OBSERVABLES
from nbqldpc._round_noise import RoundNoise

SAMPLER, STIM = "sampler", "stim"
"""The routes: a decoder was given the code, or a detector error model."""
OURS = "nbqldpc"
"""The key that has all that we add to the metadata of a user's circuit."""

# A code keeps its fingerprint in any file format, but may lose these keys.
ORIGIN = ("code", "L", "P", "labels")
_OF_WEIGHTS = ("weight", "told")
_OF_PLANTING = ("planted", "planted_p", "weighing", "max_symbols", "unlisted", "mass", "slope")
_MATCHING = re.compile(r"(PyMatching|FusionBlossom)Decoder\b")
# With so many errors expected among all its qubits, a task cannot have had none.
_SURELY_SOME = 30
_UNKNOWN_NOISE = RoundNoise(p=0.0)


class FixedWeight(NamedTuple):
    """The settings of a task in whose frames a chosen number of qubits were struck."""

    weight: int
    told_low: bool
    """Whether the decoder was told the lower of that weight's two priors."""
    peak: float


class Planted(NamedTuple):
    """The settings of a task whose frames have noise planted on light operators."""

    p: float
    joint: bool
    max_symbols: int
    unlisted: bool
    """Whether the operators that this noise favours may be missing from the lists."""
    mass: float
    outdated_list: str | None
    """Release 0.2 had a task for each list of operators, whose frames it weighed wrongly."""
    outdated_slope: float


class Circuit(NamedTuple):
    """The digests that identify a user's circuit, its model and stim's sampler."""

    shots: tuple[str, str | None]
    """The circuit and its post-selection."""
    dem: str | None
    sampler: str | None


@dataclass(frozen=True, eq=False)
class Record:
    """One task's statistics. For a circuit or another program's task, `metadata` is labels."""

    stats: sinter.TaskStats
    metadata: dict[str, Any]
    by_observables: bool
    """Whether `errors` follows sinter's rule, because the decoder told nothing else."""
    route: str | None = None
    code: str | None = None
    fingerprint: str | None = None
    n: int | None = None
    k: int | None = None
    field_bits: int | None = None
    noise: RoundNoise = _UNKNOWN_NOISE
    bias: str | None = None
    prior: float | None = None
    circuit: Circuit | None = None
    seed: int | None = None
    """The seed of its frames. A key "seed" that the user added does not count."""
    fixed_weight: FixedWeight | None = None
    planted: Planted | None = None
    limitations: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, stats: sinter.TaskStats) -> "Record":
        given, counts = stats.json_metadata, stats.custom_counts
        if not isinstance(given, dict):
            given = {} if given is None else {"metadata": given}
        try:
            return (cls._of_circuit if OURS in given else cls._of_ours)(stats, given)
        except (KeyError, TypeError):
            judged = counts.keys() & {keys.STRICT_ERRORS, keys.UNCONVERGED, keys.UNDETECTED}
            by_observables = not judged or keys.CONVERGENCE_CHECKED in counts
            return cls(stats, _flattened(given), by_observables=by_observables)

    @classmethod
    def _of_circuit(cls, stats: sinter.TaskStats, given: dict[str, Any]) -> "Record":
        ours, labels = given[OURS], _flattened(given)
        shots = str(ours["circuit"]), ours.get("postselection")
        name = labels.get("code", labels.get("path"))
        return cls(
            stats,
            labels,
            by_observables=True,
            code=None if name is None else str(name),
            circuit=Circuit(shots, ours.get("dem"), ours.get("sampler")),
            seed=ours["seed"] if isinstance(ours.get("seed"), int) else None,
            limitations=[
                text for key, text in keys.LIMITATIONS.items() if key in stats.custom_counts
            ],
        )

    @classmethod
    def _of_ours(cls, stats: sinter.TaskStats, given: dict[str, Any]) -> "Record":
        def get(key: str, kind: Any, *default: Any) -> Any:
            if key not in given and default:
                return default[0]
            if not isinstance(given[key], kind):
                raise TypeError(key)
            return given[key]

        if given["route"] not in (SAMPLER, STIM):
            raise KeyError("route")
        number, settings = int | float, get("settings", str, "")
        noise = RoundNoise.of_metadata(given)
        fixed_weight = planted = None
        if "p" not in given and "weight" in given:
            fixed_weight = FixedWeight(
                get("weight", int), "told" in given, get("peak", number, 1.0)
            )
        elif "p" not in given:
            planted = Planted(
                p=get("planted_p", number),
                joint=given["weighing"] == "joint",
                max_symbols=get("max_symbols", int),
                unlisted="unlisted" in given,
                mass=get("mass", number),
                outdated_list=get("planted", str) if "slope" in given else None,
                outdated_slope=get("slope", number, 0.0),
            )
        # Release 0.1 marked another package's decoder only by the digest in its settings.
        digest = re.fullmatch(r"\w+ [0-9a-f]{16}", settings)
        # Release 0.1 had no seeds, so there "seed" is a user's key. Our seeded rows have a sum of
        # their frames' indices, unless they are so short that it may be 0.
        seeded = keys.FRAME_SUM in stats.custom_counts or stats.shots <= 2
        noted = set(stats.custom_counts)
        if noise.erasure and _MATCHING.match(settings):  # Release 0.2 did not count this.
            noted.add(keys.UNREAD_HERALDS)
        return cls(
            stats,
            given,
            by_observables=given.get("rule") == OBSERVABLES or digest is not None,
            route=given["route"],
            code=str(given["code"]) if "code" in given else None,
            fingerprint=get("fingerprint", str, None),
            n=get("n", int),
            k=get("k", int, None),
            field_bits=get("field_bits", int, None),
            noise=noise,
            bias=get("bias", str, None),
            prior=get("prior", number, None),
            seed=given["seed"] if seeded and isinstance(given.get("seed"), int) else None,
            fixed_weight=fixed_weight,
            planted=planted,
            limitations=[text for key, text in keys.LIMITATIONS.items() if key in noted],
        )

    @property
    def ours(self) -> bool:
        """Whether it is a task on a code, whose noise we know."""
        return self.route is not None

    @property
    def is_rate(self) -> bool:
        """Whether its frames are those of the noise itself, and no part of an estimate."""
        return not (self.fixed_weight or self.planted)

    @property
    def kept(self) -> int:
        return self.stats.shots - self.stats.discards

    @property
    def frames(self) -> tuple[Any, ...]:
        """A key that is equal for tasks whose frames come from the same distribution."""
        if self.circuit:
            return self.circuit.shots
        planted_p = self.planted and self.planted.p
        return self.fingerprint, self.noise, self.bias, self.fixed_weight, planted_p

    @property
    def subject(self) -> str:
        """The task's code and noise for a message, such as "gross-n144 at p=0.05"."""
        if not (self.ours or self.metadata.keys() >= {"code", "fingerprint", "gates"}):
            labels = ", ".join(f"{key}={value}" for key, value in self.labels.items())
            return f"the circuit {labels or (self.circuit.shots[0] if self.circuit else ''):.200}"
        names = ("p", "weight", "planted_p", "erasure", "rounds", "measurement", "gates", "basis")
        place = (f"{name}={self.metadata[name]}" for name in names if name in self.metadata)
        return f"{self.code} at {', '.join(place)}"

    @property
    def labels(self) -> dict[str, Any]:
        """The metadata, less what we added to a circuit's."""
        added = f"{OURS}." if self.circuit else ()
        return {key: value for key, value in self.metadata.items() if not key.startswith(added)}

    @property
    def traits(self) -> dict[str, Any]:
        """What was measured: the decoder and the metadata, but for how frames were drawn."""
        traits = self.labels | {"decoder": self.stats.decoder}
        if self.circuit:
            key = f"{OURS}.settings"
            traits[key if "settings" in traits else "settings"] = self.metadata.get(key)
        if not self.ours:
            if self.metadata.get("decoder", self.stats.decoder) != self.stats.decoder:
                traits["metadata.decoder"] = self.metadata["decoder"]
            return traits
        # Release 0.1 also gave our decoders a DEM, which is exact unless the noise is biased.
        if not (self.bias or self.by_observables):
            traits["route"] = SAMPLER
        unnamed = ["rule", "peak", *["seed"] * (self.seed is not None)]
        unnamed += [] if self.is_rate else [*_OF_WEIGHTS, *_OF_PLANTING]
        return {key: value for key, value in traits.items() if key not in unnamed}

    def value(self, key: str) -> Any:
        """Return the value of a key that a user names, as in `where`, or None if it has none."""
        implied = {"erasure": self.noise.erasure, "rounds": self.noise.rounds} if self.ours else {}
        return (implied | self.traits | self.metadata | {"decoder": self.stats.decoder}).get(key)

    def number(self, key: str) -> float | None:
        """Return the key's value as a finite number, or None. "p" must be a probability."""
        value = self.value(key)
        if isinstance(value, str):
            with contextlib.suppress(ValueError):
                value = float(value)
        if isinstance(value, bool) or not isinstance(value, int | float):
            return None
        with contextlib.suppress(OverflowError):
            if math.isfinite(value) and (key != "p" or 0 <= value <= 1):
                return value
        return None

    @property
    def numeric_keys(self) -> list[str]:
        return [key for key in self.labels if self.number(key) is not None]

    def identity(self, without: Iterable[str] = ()) -> str:
        """Return a text that is equal for tasks whose traits differ at most in `without`."""
        ignored = set(without)
        ignored.update(ORIGIN if self.fingerprint and "fingerprint" not in ignored else ())
        traits = {key: value for key, value in self.traits.items() if key not in ignored}
        return json.dumps(traits, sort_keys=True, default=str)

    @property
    def source(self) -> str:
        """A text that is equal for tasks of one identity if a seed gives them the same frames."""
        return str([self.metadata.get(key) for key in (*_OF_WEIGHTS, *_OF_PLANTING)])

    def failures(self, criterion: str) -> tuple[int, int]:
        """The failures by one rule, and the shots that it judged, which may be none."""
        counts, errors = self.counts, self.stats.errors
        if self.by_observables:
            return (errors, self.kept) if criterion == OBSERVABLES else (0, 0)
        if criterion == LOGICAL:
            return errors, self.kept
        # Shots of release 0.1 have no count by sinter's rule, nor on the stim route a strict one.
        if criterion == OBSERVABLES:
            return counts[keys.WRONG_OBSERVABLES], counts[keys.OBSERVABLES_CHECKED]
        if self.route == STIM:
            return counts[keys.STRICT_ERRORS], counts[keys.OBSERVABLES_CHECKED]
        return (0, 0) if self.lacks_counts else (counts[keys.STRICT_ERRORS], self.kept)

    @property
    def unconverged(self) -> tuple[int, int]:
        """The unconverged shots, and the shots whose convergence is known, which may be none."""
        known = self.counts[keys.CONVERGENCE_CHECKED] if self.by_observables else self.kept
        return self.counts[keys.UNCONVERGED], known

    def is_judged_by(self, criterion: str) -> bool:
        """Whether the rule judged any shot, or would have if not all had been discarded."""
        discarded = bool(self.stats.discards) and self.by_observables and criterion == OBSERVABLES
        return discarded or self.failures(criterion)[1] > 0

    def own_criterion(self, criterion: str) -> str:
        """The rule nearest to `criterion` by which the task can be judged."""
        return OBSERVABLES if criterion == LOGICAL and self.by_observables else criterion

    @property
    def counts(self) -> collections.Counter[str]:
        return self.stats.custom_counts

    @property
    def lacks_counts(self) -> bool:
        """Whether these statistics were written with `custom_counts`, and have lost them."""
        if self.counts or not (self.ours or self.circuit):
            return False
        if self.circuit:
            return self.kept > 0
        if "rule" in self.metadata or "seed" in self.metadata:
            return self.kept > 0
        if self.by_observables:
            return False
        p, qubits = self.noise.p, (self.n or 0) * self.stats.shots
        return self.stats.errors > 0 or min(p, 1 - p) * qubits > _SURELY_SOME

    @property
    def first_frame(self) -> float:
        """The index of a seeded row's first frame. A fraction shows that there are gaps."""
        shots = max(self.stats.shots, 1)
        start, rest = divmod(self.counts[keys.FRAME_SUM] - shots * (shots - 1) // 2, shots)
        return start + 0.5 if rest else start

    @property
    def repeats_frames(self) -> bool:
        """Whether a seeded task's rows hold other frames than the first `shots`, each once."""
        return self.seed is not None and self.first_frame != 0


def _flattened(metadata: dict[str, Any]) -> dict[str, Any]:
    """Replace nested objects by dotted keys, such as "settings.order"."""
    flat: dict[str, Any] = {}
    for key, value in metadata.items():
        if isinstance(value, dict) and value:
            flat |= {f"{key}.{inner}": each for inner, each in _flattened(value).items()}
        else:
            flat[str(key)] = value
    return flat


def records_of(results: Any) -> list[Record]:
    """A record for each `sinter.TaskStats` in `results`. Raises TypeError for anything else."""
    found = as_list(results)
    for each in found:
        if not isinstance(each, sinter.TaskStats):
            raise TypeError(f"results must be a list of sinter.TaskStats, not {each!r:.60}")
    return [Record.of(each) for each in found]
