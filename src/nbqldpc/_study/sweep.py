"""`simulate`, which measures the error rate of each decoder on each circuit, or code and noise."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import sinter
from numpy.typing import ArrayLike

from nbqldpc._arguments import as_list, check_choice, check_integer, refuse_given
from nbqldpc._code.code import Code
from nbqldpc._extraction.noise import Gates
from nbqldpc._extraction.schedule import Layers
from nbqldpc._files import PathLike
from nbqldpc._frames.stream import fresh_seed
from nbqldpc._records.keys import UNCONVERGED_ERRORS
from nbqldpc._records.record import Record
from nbqldpc._round_noise import RoundNoise
from nbqldpc._sinter.joint import SinterJointDecoder
from nbqldpc._sinter.registry import Decoders
from nbqldpc._stim.circuit import NOT_WITH_GATES, ONLY_WITH_GATES
from nbqldpc._study.circuits import CircuitSetup
from nbqldpc._study.codes import CodeSetup
from nbqldpc._study.failures import Results
from nbqldpc._study.gates import gate_noises, gate_tasks
from nbqldpc._study.given_circuits import CircuitLike, is_circuit
from nbqldpc._study.postselection import DetectorPredicate, ObservablePredicate, Predicates
from nbqldpc._study.resuming import match_with_stored
from nbqldpc._study.runner import open_runner
from nbqldpc._study.tasks import StoppingRule


def simulate(
    code: Code | CircuitLike | Iterable[Code] | Mapping[str, Code] | Iterable[CircuitLike],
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
    gates: Gates | None = None,
    basis: str | Iterable[str] | None = None,
    schedule: Layers | None = None,
    postselect_detectors_with_non_zero_4th_coord: bool = False,
    postselected_detectors_predicate: DetectorPredicate | None = None,
    postselected_observables_predicate: ObservablePredicate | None = None,
    seed: int | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    route: str = "auto",
    scheduler: str | None = None,
    print_progress: bool = False,
) -> Results:
    """Measure the error rates of codes or of stim circuits, with all decoders on the same frames.

    Workers are new processes. If a script has `if __name__ == "__main__":`, call this under it.

    Args:
        code: A code, several, or a dict of codes by the names that tables and plots are to show.
            Or else circuits: each a `stim.Circuit`, the path of a .stim file, or a `sinter.Task`.
        p: For a code, the probability of an error on a qubit, or several. With `gates`, it is the
            p of that model.
        decoders: Names from `sinter_decoders` or of sinter's built-in decoders, or a dict from
            names of your own to any `sinter.Decoder` or `CodeDecoder`.
        max_shots: A task ends when it has this many shots, counting those in `out`.
        max_errors: A task also ends at the frame that brings it to this many errors.
        criterion: What `max_errors` counts: "logical" failures, the paper's "strict" ones, or
            wrong "observables", which is sinter's rule.
        bias: The ratio px : py : pz, or an (n, 3) array of weights. Default: depolarizing.
        erasure: The probability that a qubit is erased as well, or several. The decoder is told
            which qubits were.
        rounds: The number of layers of noise, each followed by a measurement of the syndrome, or
            several numbers. Without `gates`, the last round is read perfectly. Default: one.
        measurement: The probability that a syndrome bit is misread, or several. Default: p.
        gates: A model of gate noise, as for `memory_circuit`. Each code then runs as that circuit.
            It needs `rounds`, and excludes `bias`, `erasure` and `measurement`.
        basis: With `gates`, the basis of the memory: "Z" (default), "X", or a list of both.
        schedule: With `gates` and one code, your own order of gates, as for `memory_circuit`.
        postselect_detectors_with_non_zero_4th_coord: Discard a circuit's shot if a detector fires
            that has a fourth coordinate other than 0.
        postselected_detectors_predicate: Or else if one fires for which this function of
            (index, metadata, coords) is true.
        postselected_observables_predicate: Discard a shot if an observable is predicted wrongly
            for which this function of (index, metadata) is true.
        seed: Fixes the frames, and so the counts, for any workers and across a resume.
            Default: new frames in every run.
        workers: How many processes to start. Default: one for each core that memory allows.
        out: A sinter CSV to add to. Running again resumes from it.
        route: "auto", "stim" or "sampler". It has no effect, and is accepted for older programs.
        scheduler: The address of a Dask scheduler, whose workers then do the sampling.
        print_progress: Whether to report progress on stderr.

    Returns:
        `Results`, a list of `sinter.TaskStats`: the totals for each code or circuit, decoder,
        rounds, measurement, erasure and p, in that order, earlier runs included. With `gates` the
        order is code, basis, rounds, p and decoder. If a decoder raises an error, its task keeps
        its shots so far, with a warning. If that happens to every task, the first error is raised.

    Raises:
        TypeError: If a code comes without `p`, or `gates` without `rounds`, or if codes and
            circuits are mixed.
        ValueError: If an argument is out of range, a circuit is given noise or has no observable,
            a schedule is not valid, memory is short, or `out` is not a CSV that can be resumed.
        OSError: If `out` cannot be written or is in use, or a worker or the scheduler is lost.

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
    stated = seed is not None
    seed = check_integer("seed", seed, 0) if stated else fresh_seed()
    predicates = Predicates.checked(
        postselect_detectors_with_non_zero_4th_coord,
        postselected_detectors_predicate,
        postselected_observables_predicate,
    )
    setup: CodeSetup | CircuitSetup
    names = _names_by_fingerprint(code) if isinstance(code, Mapping) else {}
    given = as_list(code.values() if isinstance(code, Mapping) else code)
    erased = None if isinstance(erasure, int | float) and not erasure else erasure
    without_gates = {"bias": bias, "erasure": erased, "measurement": measurement}
    with_gates = {"gates": gates, "basis": basis, "schedule": schedule}
    if _are_circuits(given):
        reason = "a circuit has its own noise, so {} goes only with a code"
        refuse_given(reason, p=p, **without_gates, rounds=rounds, **with_gates)
        setup = CircuitSetup(given, decoders, predicates)
    elif gates is not None:
        refuse_given(NOT_WITH_GATES, **without_gates)
        circuits = gate_tasks(given, gate_noises(gates, p, rounds, basis), schedule)
        setup = CircuitSetup(circuits, decoders, predicates)
    else:
        refuse_given(ONLY_WITH_GATES, **with_gates)
        if any(predicates):
            raise ValueError("post-selection goes only with circuits, or with gates")
        setup = CodeSetup(given, decoders, bias)
    setup.check_criterion(criterion)
    if isinstance(setup, CodeSetup):
        tasks = setup.tasks(RoundNoise.grid(p, erasure, rounds, measurement), seed, stated)
    else:
        tasks = setup.tasks(seed, stated)
    if names:
        tasks = [dataclasses.replace(t, code_name=names[t.metadata["fingerprint"]]) for t in tasks]
    with open_runner(setup, out, workers, scheduler, print_progress) as runner:
        totals = runner.journal.totals
        # A task that is given twice runs once.
        distinct = {t.strong_id: t for t in match_with_stored(tasks, setup, totals, criterion)}
        goals = {task: rule.within(*task.limits) for task in distinct.values()}
        if len(errors := runner.run(goals, keep_going=True)) == len(goals):
            raise errors[0]
        for error in errors:
            warnings.warn(f"a task was given up, and the others ran: {error}", stacklevel=2)
        replays = {key: setup.replay(task.job, seed) for key, task in distinct.items()}
        found = [  # The CSV may have a code under another name than this run's.
            totals.get(key, task.stats()).with_edits(json_metadata=task.record.stats.json_metadata)
            for key, task in distinct.items()
        ]
        _warn_of_unconverged(found, setup.decoders)
        return Results(found, runner.journal.failures, replays, len(errors))


def _warn_of_unconverged(results: list[sinter.TaskStats], decoders: dict[str, Any]) -> None:
    """Warn once if most of a circuit's errors are shots that the joint decoder did not solve."""
    ours = (each for each in results if isinstance(decoders[each.decoder], SinterJointDecoder))
    stalled = [each for each in ours if 2 * each.custom_counts[UNCONVERGED_ERRORS] > each.errors]
    if stalled:
        worst = max(stalled, key=lambda each: each.custom_counts[UNCONVERGED_ERRORS])
        remedy = "joint-bp-post or " * (not decoders[worst.decoder].postprocess)
        warnings.warn(
            f"{worst.custom_counts[UNCONVERGED_ERRORS]} of the {worst.errors} errors of "
            f"{worst.decoder} on {Record.of(worst).subject} are shots that did not converge"
            + f", as are most errors in {len(stalled) - 1} more of the tasks" * (len(stalled) > 1)
            + f"; {remedy}a higher max_iterations may fail less often",
            stacklevel=3,
        )


def _names_by_fingerprint(codes: Mapping[Any, Any]) -> dict[object, str]:
    names: dict[object, str] = {}
    for name, code in codes.items():
        if not (isinstance(name, str) and isinstance(code, Code)):
            raise TypeError(f"a dict must map names to codes, not {name!r:.30} to {code!r:.30}")
        if not (name.strip() and name.isprintable()):
            raise ValueError(f"a code's name must be printable and not blank: {name!r:.60}")
        if (first := names.setdefault(code.fingerprint, name)) != name:
            raise ValueError(f"{first!r} and {name!r} are the same code")
    return names


def _are_circuits(given: list[Any]) -> bool:
    """Whether the inputs are circuits. Raises TypeError if codes and circuits are mixed."""
    circuits = any(map(is_circuit, given))
    for each in given:
        if circuits and not is_circuit(each):
            raise TypeError(
                "beside circuits, a run takes only stim circuits, .stim files and sinter tasks, "
                f"not {each!r:.60}"
            )
        if not (circuits or isinstance(each, Code)):
            shown = f"{each!r:.60}" if isinstance(each, str) else type(each).__name__
            raise TypeError(
                "code must be a Code, as from load_code or build_code, or else a stim.Circuit, "
                f"the path of a .stim file or a sinter.Task, not {shown}"
            )
    return circuits
