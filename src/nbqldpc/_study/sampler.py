"""A `sinter.Sampler` that draws Pauli errors itself, so that it needs no circuit."""

from collections.abc import Iterable

import sinter
from numpy.typing import ArrayLike

from nbqldpc._arguments import fraction
from nbqldpc._code.code import Code
from nbqldpc._frames.stream import fresh_seed
from nbqldpc._round_noise import RoundNoise
from nbqldpc._sinter.registry import Decoders
from nbqldpc._study.codes import CodeJob, CodeSetup
from nbqldpc._study.experiment import TaskBatch, WorkerState, pack
from nbqldpc._study.tasks import Task


class CodeSampler(sinter.Sampler):
    """Samples and decodes code-capacity noise in linear time, for codes of any length.

    Its frames, counts and tasks are those of `simulate` without a seed. It takes no seed, since
    sinter does not tell a worker which shots are its own.

    Args:
        code: A code, or several.
        decoders: Names, or a dict from names of your own to decoders, as for `simulate`.
        bias: The ratio px : py : pz, or an (n, 3) array of such weights. It is scaled so that
            a task's `p` is the mean probability of an error on a qubit. Default: depolarizing.

    Raises:
        ValueError: If a decoder's name is unknown or the bias is invalid. Under `sinter.collect`,
            also if a task is not for this sampler's codes, decoders and bias.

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

    def __init__(
        self,
        code: Code | Iterable[Code],
        *,
        decoders: Decoders = "joint-bp",
        bias: ArrayLike | None = None,
    ) -> None:
        self._setup = CodeSetup(code, decoders, bias)

    @property
    def custom_decoders(self) -> dict[str, sinter.Sampler]:
        """The dict to pass to `sinter.collect` as its `custom_decoders`."""
        return dict.fromkeys(self._setup.decoders, self)

    def tasks(
        self, *, p: float | Iterable[float], erasure: float | Iterable[float] = 0.0
    ) -> list[sinter.Task]:
        """A task for each code, decoder, erasure probability and error probability.

        The circuits are empty: the code's fingerprint, the noise and the decoder's settings are
        in the metadata, and so in the `strong_id`.
        """
        return [
            task.for_sinter() for task in self._setup.tasks(RoundNoise.grid(p, erasure), seed=0)
        ]

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        # Users may add keys to a task's metadata, but ours must say what will be sampled.
        given = task.json_metadata if isinstance(task.json_metadata, dict) else {}
        if given.get("rounds", 1) != 1:
            raise ValueError(
                "a CodeSampler draws one round, so its task cannot have rounds; use simulate"
            )
        known = (
            given.get("fingerprint") in self._setup.codes and task.decoder in self._setup.decoders
        )
        if known and "p" in given:
            p, erasure = (fraction(key, given.get(key, 0)) for key in ("p", "erasure"))
            job = CodeJob(given["fingerprint"], task.decoder, RoundNoise(p, erasure), p)
            ours = self._setup.metadata(job)
            if all(given.get(key) == ours.get(key) for key in ("bias", "route", "settings")):
                return _CompiledCodeSampler(self._setup, Task(job, ours, 0))
        raise ValueError(
            "this task is not for the sampler's codes, decoders and bias; "
            "make tasks with the same sampler's `tasks` method"
        )


class _CompiledCodeSampler(sinter.CompiledSampler):
    def __init__(self, setup: CodeSetup, task: Task) -> None:
        self._state, self._task = WorkerState(pack(setup)), task

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        batch = TaskBatch(self._task.job, fresh_seed(), 0, max(1, suggested_shots), self._task.name)
        if isinstance(outcomes := self._state.run(batch), Exception):
            raise outcomes
        return outcomes.stats()
