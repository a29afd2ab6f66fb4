"""`simulate`: error rates for every code, decoder and noise strength."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from nbqldpc._arguments import check_choice, check_integer
from nbqldpc._code.code import Code
from nbqldpc._files import PathLike
from nbqldpc._frames.stream import fresh_seed
from nbqldpc._sinter.registry import Decoders
from nbqldpc._study.failures import Results
from nbqldpc._study.resuming import match_with_stored
from nbqldpc._study.runner import open_runner
from nbqldpc._study.stopping import StoppingRule
from nbqldpc._study.tasks import Setup, Task


def simulate(
    code: Code | Iterable[Code],
    *,
    p: float | Iterable[float],
    decoders: Decoders = "joint-bp",
    max_shots: int,
    max_errors: int | None = None,
    criterion: str = "logical",
    bias: ArrayLike | None = None,
    erasure: float | Iterable[float] = 0.0,
    seed: int | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    route: str = "auto",
    scheduler: str | None = None,
    print_progress: bool = False,
) -> Results:
    """Measure frame error rates under code-capacity noise, with all decoders on the same frames.

    Workers are new processes, so a script must call this under `if __name__ == "__main__":`.

    Args:
        code: A code, or several.
        p: The probability of an error on a qubit, or several.
        decoders: Names from `sinter_decoders` or of sinter's built-in decoders, or a dict from
            names of your own to any `sinter.Decoder` or `CodeDecoder`.
        max_shots: A task ends when it has this many shots, counting those in `out`.
        max_errors: A task also ends at the frame that brings it to this many errors.
        criterion: What `max_errors` counts: "logical" failures, the paper's "strict" ones, or
            wrong "observables", which is sinter's rule.
        bias: The ratio px : py : pz, or an (n, 3) array of weights. Default: depolarizing.
        erasure: The probability that a qubit is erased as well, or several. The decoder is told
            which qubits were.
        seed: Fixes the frames, and so the counts, for any workers and across a resume.
            `sample_frames` draws them again. Default: new frames in every run.
        workers: How many processes to start. Default: one for each core that memory allows.
        out: A sinter CSV to add to. Running again resumes from it.
        route: "auto", "stim" or "sampler". It has no effect, and is accepted for older programs.
        scheduler: The address of a Dask scheduler, whose workers then do the sampling.
        print_progress: Whether to report progress on stderr.

    Returns:
        A list of `sinter.TaskStats`: the totals for each code, decoder, erasure and p, in that
        order, earlier runs included. With a seed, its method `failures(stats)` gives the indices
        of a task's failed frames.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("paper-L10-P32")
    >>> [stats] = nbqldpc.simulate(code, p=0.01, max_shots=10, workers=1)
    >>> stats.decoder, stats.shots, stats.errors
    ('joint-bp', 10, 0)
    """
    max_shots = check_integer("max_shots", max_shots, 1)
    rule = StoppingRule(
        max_shots,
        max_shots if max_errors is None else check_integer("max_errors", max_errors, 1),
        criterion,
    )
    check_choice("route", route, ("auto", "stim", "sampler"))
    setup = Setup(code, decoders, bias)
    setup.check_criterion(criterion)
    stated = {} if seed is None else {"seed": check_integer("seed", seed, 0)}
    seed = stated.get("seed", fresh_seed())
    tasks = [Task(job, setup.metadata(job) | stated, seed) for job in setup.jobs(p, erasure)]
    setup.warn_of_handicaps([task.job for task in tasks])
    with open_runner(setup, out, workers, scheduler, print_progress) as runner:
        totals = runner.journal.totals
        tasks = match_with_stored(tasks, setup, totals, criterion)
        runner.run(dict.fromkeys(tasks, rule))
        return Results((totals[task.strong_id] for task in tasks), runner.journal.failures)
