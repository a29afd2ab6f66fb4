"""A `sinter.Sampler` that draws Pauli errors itself, so that it needs no circuit."""

import collections
import functools
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import sinter
import stim
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import fraction
from nbqldpc._bits import pack_symbols, unpack_symbols
from nbqldpc._code.code import Code, check_code
from nbqldpc._ecosystem.bias import Bias
from nbqldpc._ecosystem.decoder import CodeDecoder
from nbqldpc._ecosystem.registry import Decoders, resolve_decoders
from nbqldpc._ecosystem.tally import STRICT_ERRORS, Counts, Experiment, TimedSampler, frame_counts
from nbqldpc._noise import sample_errors


class CodeSampler(sinter.Sampler):
    """Samples and decodes code-capacity noise in linear time, for codes of any length.

    A frame is an error unless the estimate gives the syndrome and differs from the true error by
    a stabilizer. `custom_counts` has `unconverged` and `undetected`, which add up to the errors,
    `strict_errors` (any mismatch, the paper's criterion) and the sum of `iterations`.

    Args:
        code: A code, or several.
        decoders: Names from `sinter_decoders`, or a dict from names of your own to
            `SinterJointDecoder`, `SinterBpOsd` or `SinterBpLsd` objects.
        bias: The ratio px : py : pz, or an (n, 3) array of such weights. It is scaled so that
            a task's `p` is the mean probability of an error on a qubit. Default: depolarizing.

    >>> import nbqldpc, sinter
    >>> sampler = nbqldpc.CodeSampler(nbqldpc.load_code("paper-L10-P32"), decoders="joint-bp")
    >>> [stats] = sinter.collect(
    ...     tasks=sampler.tasks(p=0.01),
    ...     custom_decoders=sampler.custom_decoders,
    ...     max_shots=10,
    ...     num_workers=1,
    ... )
    >>> stats.shots, stats.errors, stats.json_metadata["n"]
    (10, 0, 2560)
    """

    _route: ClassVar[str] = "sampler"

    def __init__(
        self,
        code: Code | Iterable[Code],
        *,
        decoders: Decoders = "joint-bp",
        bias: ArrayLike | None = None,
    ) -> None:
        self._codes = {each.fingerprint: each for each in listed_codes(code)}
        self._decoders = resolve_decoders(decoders)
        self._bias = Bias(bias)
        # Worked out once, since a worker would pay for k, and a pickle's digest can change.
        self._descriptions = {key: _describe(each) for key, each in self._codes.items()}
        self._settings = {
            name: self._settings_of(name, decoder) for name, decoder in self._decoders.items()
        }

    @property
    def custom_decoders(self) -> dict[str, sinter.Sampler]:
        """What to pass to `sinter.collect` under the same name."""
        return dict.fromkeys(self._decoders, self)

    def tasks(self, *, p: float | Iterable[float]) -> list[sinter.Task]:
        """A task for each code, decoder and error probability.

        The circuits are empty: the code's fingerprint, the noise and the decoder's settings are
        in the metadata, and so in the `strong_id`.
        """
        strengths = listed_strengths(p)
        for code in self._codes.values():
            self._bias.probabilities(max(strengths), code.n)
        return [
            sinter.Task(
                circuit=stim.Circuit(),
                detector_error_model=stim.DetectorErrorModel(),
                decoder=name,
                json_metadata=self._metadata(fingerprint, name, strength),
            )
            for fingerprint in self._codes
            for name in self._decoders
            for strength in strengths
        ]

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        if not self._owns(task):
            raise ValueError(
                "this task is not for the sampler's codes, decoders and bias; "
                "make tasks with the same sampler's `tasks` method"
            )
        code = self._codes[task.json_metadata["fingerprint"]]
        probabilities = self._bias.probabilities(task.json_metadata["p"], code.n)
        decoder = self._decoders[task.decoder]
        return TimedSampler(functools.partial(self._experiment, code, probabilities, decoder))

    def _owns(self, task: sinter.Task) -> bool:
        """Users may add keys to a task's metadata, but ours must say what will be sampled."""
        given = task.json_metadata
        if not isinstance(given, dict) or task.decoder not in self._decoders:
            return False
        if given.get("fingerprint") not in self._codes or "p" not in given:
            return False
        ours = self._metadata(given["fingerprint"], task.decoder, fraction("p", given["p"]))
        return all(given.get(key) == ours.get(key) for key in ("bias", "route", "settings"))

    def _metadata(self, fingerprint: str, name: str, p: float) -> dict[str, Any]:
        metadata = self._descriptions[fingerprint] | self._bias.metadata
        metadata |= {"p": p, "route": self._route, "settings": self._settings[name]}
        # The order of the keys enters the strong_id, and the CSV has them sorted.
        return dict(sorted(metadata.items()))

    def _settings_of(self, name: str, decoder: sinter.Decoder) -> str:
        if not isinstance(decoder, CodeDecoder):
            raise TypeError(
                f"decoder {name!r} needs a detector error model, which the sampler route does "
                "not make; use simulate with route='stim', or sinter with code_capacity_circuit"
            )
        return repr(decoder)

    @staticmethod
    def _experiment(
        code: Code, probabilities: NDArray[np.float64], decoder: CodeDecoder
    ) -> Experiment:
        decode = decoder._compile_for_code(code, probabilities)
        bits = code.field_bits
        # Fresh entropy keeps workers, and runs that resume, from drawing the same errors.
        rng = np.random.default_rng()

        def frame(x: NDArray[np.bool_], z: NDArray[np.bool_]) -> Counts:
            x_symbols, z_symbols = pack_symbols(x, bits), pack_symbols(z, bits)
            checks = [code._hx_blocks.apply(z_symbols), code._hz_blocks.apply(x_symbols)]
            estimate = decode(unpack_symbols(np.concatenate(checks), bits))
            x_symbols ^= pack_symbols(estimate.x, bits)
            z_symbols ^= pack_symbols(estimate.z, bits)
            exact = not (x_symbols.any() or z_symbols.any())
            counts = frame_counts(
                converged=estimate.converged,
                logically_right=exact
                or (estimate.converged and code._is_stabilizer(x_symbols, z_symbols)),
                iterations=estimate.iterations,
            )
            counts[STRICT_ERRORS] = int(not exact)
            return counts

        def run(shots: int) -> Counts:
            counts: Counts = collections.Counter()
            for _ in range(shots):
                counts.update(frame(*sample_errors(probabilities, code.n, rng)))
            return counts

        # An empty frame loads the compiled kernels before the clock starts.
        frame(np.zeros(code.n, dtype=np.bool_), np.zeros(code.n, dtype=np.bool_))
        return run


def listed_codes(code: Code | Iterable[Code]) -> list[Code]:
    codes = list(code) if isinstance(code, Iterable) and not isinstance(code, str) else [code]
    if not codes:
        raise ValueError("the list of codes is empty")
    for each in codes:
        check_code(each)
    return codes


def listed_strengths(p: float | Iterable[float]) -> list[float]:
    """The distinct values of `p`, rounded so that 3 * 0.1 resumes the task of 0.3."""
    given = np.ravel(p) if isinstance(p, np.ndarray) else p
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    strengths = [float(f"{fraction('p', each):.12g}") + 0.0 for each in values]
    if not strengths:
        raise ValueError("p is empty")
    return list(dict.fromkeys(strengths))


def _describe(code: Code) -> dict[str, Any]:
    origin = code._origin
    recipe = {
        key: origin[name]
        for key, name in (("L", "row_weight"), ("P", "lift_size"), ("labels", "labels"))
        if name in origin
    }
    return recipe | {
        "code": origin.get("name") or f"[[{code.n}, {code.k}]]",
        "fingerprint": code.fingerprint,
        "n": code.n,
        "k": int(code.k),
        "field_bits": int(code.field_bits),
    }
