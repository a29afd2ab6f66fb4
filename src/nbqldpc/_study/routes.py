"""Choosing, for each code of a sweep, whether stim or `CodeSampler` draws its errors."""

from collections.abc import Iterable

import sinter
from numpy.typing import ArrayLike

from nbqldpc._arguments import check_choice
from nbqldpc._code.code import Code
from nbqldpc._ecosystem.circuit_sampler import CircuitSampler
from nbqldpc._ecosystem.decoder import CodeDecoder
from nbqldpc._ecosystem.registry import Decoders, resolve_decoders
from nbqldpc._ecosystem.sampler import CodeSampler, listed_codes, listed_strengths

# Beyond this, making and reading the DEM takes seconds for every task in every worker.
_LONGEST_FOR_STIM = 5_000
_BYTES_PER_PROCESS = 250_000_000
_BYTES_PER_QUBIT = {"sampler": 100, "stim": 30_000}


class RoutedSampler(sinter.Sampler):
    """A sampler for each code, behind one front."""

    def __init__(
        self,
        code: Code | Iterable[Code],
        decoders: Decoders,
        bias: ArrayLike | None,
        route: str,
        criterion: str,
    ) -> None:
        self._decoders = resolve_decoders(decoders)
        check_choice("route", route, ("auto", "stim", "sampler"))
        if criterion == "strict" and route == "stim":
            raise ValueError("the strict criterion needs the sampler route: stim hides the error")
        all_ours = all(isinstance(each, CodeDecoder) for each in self._decoders.values())
        self._codes = {each.fingerprint: each for each in listed_codes(code)}
        self._samplers: dict[str, CodeSampler] = {}
        for fingerprint, each in self._codes.items():
            suits_stim = criterion != "strict" and (each.n <= _LONGEST_FOR_STIM or not all_ours)
            by_stim = route == "stim" or (route == "auto" and suits_stim)
            kind = CircuitSampler if by_stim else CodeSampler
            self._samplers[fingerprint] = kind(each, decoders=self._decoders, bias=bias)

    def tasks(self, p: float | Iterable[float]) -> list[sinter.Task]:
        strengths = listed_strengths(p)
        return [task for each in self._samplers.values() for task in each.tasks(p=strengths)]

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return self._samplers[task.json_metadata["fingerprint"]].compiled_sampler_for_task(task)

    def bytes_per_worker(self) -> int:
        """An estimate for the task that needs most."""
        return _BYTES_PER_PROCESS + max(
            code.n * _BYTES_PER_QUBIT[self._samplers[fingerprint]._route]
            + (decoder._bytes_needed(code) if isinstance(decoder, CodeDecoder) else 0)
            for fingerprint, code in self._codes.items()
            for decoder in self._decoders.values()
        )
