"""`simulate`: error rates for every decoder, on every circuit or every code and noise."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from nbqldpc._arguments import as_list, check_choice, check_integer
from nbqldpc._code.code import Code
from nbqldpc._files import PathLike
from nbqldpc._frames.stream import fresh_seed
from nbqldpc._records.keys import CRITERIA, STRICT
from nbqldpc._sinter.registry import Decoders
from nbqldpc._study.circuits import CircuitSetup
from nbqldpc._study.codes import CodeSetup
from nbqldpc._study.failures import Results
from nbqldpc._study.given_circuits import CircuitLike, GivenCircuit, is_circuit
from nbqldpc._study.resuming import match_with_stored
from nbqldpc._study.runner import open_runner
from nbqldpc._study.stopping import StoppingRule
from nbqldpc._study.tasks import Task


def simulate(
    code: Code | CircuitLike | Iterable[Code] | Iterable[CircuitLike],
    *,
    p: float | Iterable[float] | None = None,
    decoders: Decoders = "joint-bp",
    max_shots: int,
    max_errors: int | None = None,
    criterion: str = "logical",
    bias: ArrayLike | None = None,
    erasure: float | Iterable[float] = 0.0,
    rounds: int | Iterable[int] | None = None,
    measurement: float | Iterable[float] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    route: str = "auto",
    scheduler: str | None = None,
    print_progress: bool = False,
) -> Results:
    """Measure the error rates of codes or of stim circuits, with all decoders on the same frames.

    Workers are new processes, so a script must call this under `if __name__ == "__main__":`.

    Args:
        code: A code, or several. Or else circuits: each a `stim.Circuit`, the path of a .stim file,
            or a `sinter.Task`. They have their own noise.
        p: For a code, the probability of an error on a qubit, or several.
        decoders: Names from `sinter_decoders` or of sinter's built-in decoders, or a dict from
            names of your own to any `sinter.Decoder` or `CodeDecoder`.
        max_shots: A task ends when it has this many shots, counting those in `out`.
        max_errors: A task also ends at the frame that brings it to this many errors.
        criterion: What `max_errors` counts: "logical" failures, the paper's "strict" ones, or
            wrong "observables", which is sinter's rule.
        bias: The ratio px : py : pz, or an (n, 3) array of weights. Default: depolarizing.
        erasure: The probability that a qubit is erased as well, or several. The decoder is told
            which qubits were.
        rounds: So many layers of noise, each followed by a measurement of the syndrome, or several
            such numbers. The last round is read perfectly. Default: one.
        measurement: The chance that a syndrome bit is misread, or several. Default: p.
        seed: Fixes the frames, and so the counts, for any workers and across a resume.
            Default: new frames in every run.
        workers: How many processes to start. Default: one for each core that memory allows.
        out: A sinter CSV to add to. Running again resumes from it.
        route: "auto", "stim" or "sampler". It has no effect, and is accepted for older programs.
        scheduler: The address of a Dask scheduler, whose workers then do the sampling.
        print_progress: Whether to report progress on stderr.

    Returns:
        A list of `sinter.TaskStats`: the totals for each code or circuit, decoder, rounds,
        measurement, erasure and p, in that order, earlier runs included. With a seed, its method
        `failures(stats)` gives the indices of a task's failed frames, and `replay(stats, index)`
        the detection events and the observables' flips of one.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("paper-L10-P32")
    >>> [stats] = nbqldpc.simulate(code, p=0.01, max_shots=10, workers=1)
    >>> stats.decoder, stats.shots, stats.errors
    ('joint-bp', 10, 0)
    """
    max_shots = check_integer("max_shots", max_shots, 1)
    max_errors = max_shots if max_errors is None else check_integer("max_errors", max_errors, 1)
    rule = StoppingRule(max_shots, max_errors, criterion)
    check_choice("route", route, ("auto", "stim", "sampler"))
    check_choice("criterion", criterion, CRITERIA)
    stated = None if seed is None else check_integer("seed", seed, 0)
    seed = fresh_seed() if stated is None else stated
    given = as_list(code)
    setup: CodeSetup | CircuitSetup
    if any(map(is_circuit, given)):
        lost = None if isinstance(erasure, int | float) and not erasure else erasure
        noise = {
            "p": p,
            "bias": bias,
            "erasure": lost,
            "rounds": rounds,
            "measurement": measurement,
        }
        _check_for_circuits(given, criterion, noise)
        setup = CircuitSetup(given, decoders)
        tasks = [Task(job, setup.metadata(job, stated), seed) for job in setup.jobs]
        rules = [_within(rule, setup.given(job)) for job in setup.jobs]
        setup.warn_of_handicaps(tasks)
    else:
        _check_codes(given)
        setup = CodeSetup(given, decoders, bias, rounds, measurement)
        if p is None:
            raise TypeError("a code needs p, the probability of an error on a qubit")
        setup.check_criterion(criterion)
        jobs, seeded = setup.jobs(p, erasure), {} if stated is None else {"seed": stated}
        tasks = [Task(job, setup.metadata(job) | seeded, seed) for job in jobs]
        rules = [rule] * len(tasks)
        setup.warn_of_handicaps(jobs)
    with open_runner(setup, out, workers, scheduler, print_progress) as runner:
        totals = runner.journal.totals
        tasks = match_with_stored(tasks, setup, totals, criterion)
        # A task that is given twice runs once.
        goals = {task.strong_id: (task, rule) for task, rule in zip(tasks, rules, strict=True)}
        runner.run(dict(goals.values()))
        replays = {key: setup.replay(task.job, seed) for key, (task, _) in goals.items()}
        found = (totals.get(key, task.stats()) for key, (task, _) in goals.items())
        return Results(found, runner.journal.failures, replays)


def _check_codes(given: list[Any]) -> None:
    for each in given:
        if not isinstance(each, Code):
            shown = f"{each!r:.60}" if isinstance(each, str) else type(each).__name__
            raise TypeError(
                "code must be a Code, as from load_code or build_code, or else a stim.Circuit, "
                f"the path of a .stim file or a sinter.Task, not {shown}"
            )


def _check_for_circuits(given: list[Any], criterion: str, noise: dict[str, Any]) -> None:
    for each in given:
        if not is_circuit(each):
            raise TypeError(
                "beside circuits, a run takes only stim circuits, .stim files and sinter tasks, "
                f"not {each!r:.60}"
            )
    for name, value in noise.items():
        if value is not None:
            raise ValueError(f"a circuit has its own noise, so {name} goes only with a code")
    if criterion == STRICT:
        raise ValueError(
            "the strict criterion needs a code; a circuit is judged by its observables"
        )


def _within(rule: StoppingRule, circuit: GivenCircuit) -> StoppingRule:
    """As in sinter, a task's own limits hold too."""
    shots, errors = (
        limit if own is None else min(limit, own)
        for limit, own in (
            (rule.max_shots, circuit.max_shots),
            (rule.max_errors, circuit.max_errors),
        )
    )
    return StoppingRule(shots, errors, rule.criterion)
