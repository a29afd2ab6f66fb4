"""`simulate`: error rates for every code, decoder and noise strength."""

import contextlib
import os
from collections.abc import Iterable

import sinter
from numpy.typing import ArrayLike

from nbqldpc._arguments import check_choice, check_integer
from nbqldpc._code.code import Code
from nbqldpc._ecosystem.registry import Decoders
from nbqldpc._files import PathLike
from nbqldpc._limits import available_memory, require_memory
from nbqldpc._study.journal import open_journal
from nbqldpc._study.local import run_locally
from nbqldpc._study.progress import ProgressLine
from nbqldpc._study.routes import RoutedSampler
from nbqldpc._study.stopping import CRITERIA, StoppingRule


def simulate(
    code: Code | Iterable[Code],
    *,
    p: float | Iterable[float],
    decoders: Decoders = "joint-bp",
    max_shots: int,
    max_errors: int | None = None,
    criterion: str = "logical",
    bias: ArrayLike | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    route: str = "auto",
    scheduler: str | None = None,
    print_progress: bool = False,
) -> list[sinter.TaskStats]:
    """Measure frame error rates under code-capacity noise, on sinter or on a Dask cluster.

    Workers are new processes, so a script must call this under `if __name__ == "__main__":`.

    Args:
        code: A code, or several.
        p: The probability of an error on a qubit, or several.
        decoders: Names from `sinter_decoders`, or a dict from names of your own to decoders.
        max_shots: A task ends when it has this many shots, counting those in `out`.
        max_errors: A task also ends when it has this many errors.
        criterion: What `max_errors` counts: "logical" failures, or the paper's "strict" ones.
        bias: The ratio px : py : pz, or an (n, 3) array of weights. Default: depolarizing.
        workers: How many processes to start. Default: one for each core that memory allows.
        out: A sinter CSV to add to. Running again resumes from it.
        route: "stim" samples a circuit and decodes from its detector error model. "sampler" uses
            `CodeSampler`, and also counts strict errors. "auto" takes "stim" up to 5,000
            qubits, unless `criterion` is "strict".
        scheduler: The address of a Dask scheduler, whose workers then do the sampling.
        print_progress: Whether to report progress on stderr.

    Returns:
        The totals for each code, decoder and p, in that order, earlier runs included.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("paper-L10-P32")
    >>> [stats] = nbqldpc.simulate(code, p=0.01, max_shots=10, workers=1)
    >>> stats.decoder, stats.shots, stats.errors
    ('joint-bp', 10, 0)
    """
    check_choice("criterion", criterion, CRITERIA)
    max_shots = check_integer("max_shots", max_shots, 1)
    rule = StoppingRule(
        max_shots,
        max_shots if max_errors is None else check_integer("max_errors", max_errors, 1),
        criterion,
    )
    sampler = RoutedSampler(code, decoders, bias, route, criterion)
    tasks = sampler.tasks(p)
    if scheduler is None:
        workers = _affordable_workers(workers, sampler)
    elif workers is not None:
        raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    else:
        from nbqldpc._study.cluster import run_on_cluster

    with open_journal(out) as journal, contextlib.ExitStack() as stack:
        totals = journal.totals
        progress = ProgressLine(tasks, totals, rule) if print_progress else None
        if progress:
            progress.update(None)
            stack.callback(progress.close)
        if unfinished := [task for task in tasks if not rule.is_met(totals.get(task.strong_id()))]:
            if scheduler is None:
                run = run_locally(sampler, unfinished, totals, rule, workers or 1)
            else:
                run = run_on_cluster(sampler, unfinished, totals, rule, scheduler)
            for news in stack.enter_context(contextlib.closing(run)):
                if news is not None:
                    journal.record(news)
                if progress:
                    progress.update(news)
        return [totals[task.strong_id()] for task in tasks]


def _affordable_workers(workers: int | None, sampler: RoutedSampler) -> int:
    each = sampler.bytes_per_worker()
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = max(1, min(cores or 1, available_memory() // each))
    workers = check_integer("workers", workers, 1)
    require_memory(workers * each, f"a run with workers={workers}")
    return workers
