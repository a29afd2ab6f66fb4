"""`estimate_curve`: the tasks of an estimate, and the order in which they are run."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import sinter
from numpy.typing import ArrayLike

from nbqldpc._analysis.operators import take_census
from nbqldpc._arguments import check_integer, fraction
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._estimates.curve import EstimatedCurve, counts_by_weight
from nbqldpc._estimates.floor import REACH
from nbqldpc._estimates.plan import LEAST_SHOTS, spend
from nbqldpc._estimates.waterfall import Channel, Counts, Waterfall
from nbqldpc._files import PathLike
from nbqldpc._frames.planted import Planting
from nbqldpc._frames.stream import fresh_seed
from nbqldpc._sinter.registry import Decoders
from nbqldpc._study.counts import StoppingRule, count_failures, own_criterion
from nbqldpc._study.runner import Runner, open_runner
from nbqldpc._study.tasks import Job, Setup, Task, listed_strengths

_LEAST_FLOOR_SHOTS = 40
_TRIAL_SHARE, _MOST_TRIAL_SHOTS = 0.15, 40
_CHANCE_FAILURES = 2
_DEVIATIONS = 2


def estimate_curve(
    code: Code,
    *,
    decoder: Decoders | sinter.Decoder = "joint-bp",
    max_shots: int = 2500,
    fer: float = 1e-4,
    criterion: str = "logical",
    bias: ArrayLike | None = None,
    erasure: float = 0.0,
    prior: float | None = None,
    floor_shots: int = 400,
    floor_p: float | Iterable[float] | None = None,
    max_symbols: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    print_progress: bool = False,
) -> EstimatedCurve:
    """Estimate error rates that are too low to count: the waterfall, and the floor apart.

    The waterfall comes from errors of chosen weights, and the floor from noise that is planted on
    the code's light operators. The other arguments are those of `simulate`.

    Args:
        code: The code.
        decoder: A name, a decoder, or a dict of one decoder by a name of your own.
        max_shots: The frames for the waterfall, counting those in `out`: at least 50, or 0.
        fer: The error rate down to which they should make the curve sharp.
        prior: The p that the decoder is told. Default: for each weight, the p whose mean
            lies two standard deviations below it.
        floor_shots: The frames for the floor at each `floor_p`: at least 40, or 0 for no floor.
        floor_p: Where to plant noise. Default: where the waterfall crosses `fer`, to two digits.
        max_symbols: How far to search for light operators, as in `distance_bound`. Default: as
            far as about a minute allows, and less on a short code.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("paper-L10-P32")
    >>> curve = nbqldpc.estimate_curve(code, max_shots=300, floor_shots=40, seed=7, workers=1)
    >>> round(curve.crossing(fer=0.01).value, 2), curve.floor(p=0.03).high < 1e-3
    (0.04, True)
    """
    blocks = blocks_of(code)
    named = hasattr(decoder, "compile_decoder_for_dem") or hasattr(
        decoder, "compile_decoder_for_code"
    )
    setup = Setup(code, {type(decoder).__name__: decoder} if named else decoder, bias)
    if len(setup.decoders) != 1:
        raise ValueError(f"a curve is that of one decoder, not of {len(setup.decoders)}")
    setup.check_criterion(criterion)
    max_shots, floor_shots = (
        check_integer(name, shots, 0) and check_integer(f"{name}, unless it is 0,", shots, least)
        for name, shots, least in (
            ("max_shots", max_shots, LEAST_SHOTS),
            ("floor_shots", floor_shots, _LEAST_FLOOR_SHOTS),
        )
    )
    if not max_shots and (floor_p is None or not floor_shots):
        raise ValueError(
            "with max_shots=0 there is only a floor, which needs floor_p and floor_shots"
        )
    if max_symbols is not None:
        max_symbols = check_integer("max_symbols", max_symbols, 1)
    strengths = None if floor_p is None else listed_strengths("floor_p", floor_p)
    prior = None if prior is None else fraction("prior", prior)
    for name, values in (
        ("fer", [fraction("fer", fer)]),
        ("floor_p", strengths),
        ("prior", [prior]),
    ):
        if {0, 1} & set(values or ()):
            raise ValueError(f"{name} must lie between 0 and 1")
    if code.k == 0:
        raise ValueError("this code has no logical qubits (k = 0), so it has no error curve")
    [job] = setup.jobs(prior or 0, fraction("erasure", erasure))
    for p in [job.p, *(strengths or ())]:
        setup.paulis(job._replace(p=p))
    stated = {} if seed is None else {"seed": check_integer("seed", seed, 0)}
    study = _Study(setup, job, stated, stated.get("seed", fresh_seed()), criterion)
    with open_runner(setup, out, workers, scheduler, print_progress) as runner:
        depth = 0
        if floor_shots:
            setup.operators, depth = take_census(blocks, max_symbols)
        stats = study.waterfall(runner, int(max_shots), fer) if max_shots else []
        if floor_shots and strengths is None:
            found = Waterfall(counts_by_weight(stats, criterion), study.channel)
            # With erasures, the waterfall may be above `fer` at every p.
            p = found.crossing(fer) or found.highest_p / 100
            strengths = [min(float(f"{p:.2g}"), found.highest_p)]
        for p in strengths if floor_shots and strengths else []:
            stats += study.floor(runner, p, int(floor_shots), depth)
    if not stats:
        raise ValueError("this noise cannot make any of the code's light operators likely")
    return EstimatedCurve(stats, criterion=criterion)


def _telling_chance(weight: float, n: int) -> float:
    """The chance at which this weight is `_DEVIATIONS` above the mean, as failing frames are."""
    weight, z = max(weight, 0.5), _DEVIATIONS
    lower = weight + z**2 / 2 - z * math.sqrt(weight * (1 - weight / n) + z**2 / 4)
    return min(lower / (n + z**2), 0.75)


@dataclasses.dataclass
class _Study:
    setup: Setup
    job: Job
    """Its p is the decoder's prior, or 0 if that follows the weight."""
    stated: dict[str, int]
    seed: int
    criterion: str

    @property
    def channel(self) -> Channel:
        n = self.setup.codes[self.job.fingerprint].n
        return Channel(n, float(f"{self.setup.bias.peak:.12g}"), self.job.erasure)

    def waterfall(self, runner: Runner, max_shots: int, fer: float) -> list[sinter.TaskStats]:
        tasks: dict[int, Task] = {}
        n, peak, _ = channel = self.channel

        def sample(goals: dict[int, int]) -> Counts:
            for weight in goals.keys() - tasks.keys():
                p = self.job.p or _telling_chance(weight, n) / peak
                tasks[weight] = self._task(self.job._replace(p=p, source=weight), weight=weight)
            found = self._run(runner, {tasks[weight]: goals[weight] for weight in sorted(goals)})
            return counts_by_weight(found, self.criterion)

        spend(sample, channel, max_shots, fer)
        return [runner.journal.totals[tasks[weight].strong_id] for weight in sorted(tasks)]

    def floor(self, runner: Runner, p: float, shots: int, depth: int) -> list[sinter.TaskStats]:
        """A short trial tells whether the decoder fails more than a joint weighing could show."""
        tasks = self._planted(p, False, depth)
        if not tasks:
            return []
        trial = min(_MOST_TRIAL_SHOTS, round(_TRIAL_SHARE * shots))
        [first] = self._run(runner, {tasks[0]: trial})
        joint = self._planted(p, True, depth)
        failures = count_failures(first, own_criterion(first, self.criterion))[0]
        seen = (failures - _CHANCE_FAILURES) / trial * tasks[0].metadata["mass"]
        if joint and seen < joint[0].metadata["mass"] / 2:
            tasks, shots = joint, shots - trial
        self._run(runner, dict.fromkeys(tasks, shots // max(len(tasks), 1)))
        used = dict.fromkeys([first.strong_id, *(task.strong_id for task in tasks)])
        return [runner.journal.totals[each] for each in used]

    def _planted(self, p: float, joint: bool, depth: int) -> list[Task]:
        tasks = []
        for name in self.setup.operators:
            planting = Planting(name, joint)
            job = self.job._replace(p=p, source=planting)
            here, below = (self.setup.seedbed(job._replace(p=q), planting) for q in (p, p / REACH))
            if here.mass and below.mass:
                numbers = {"mass": here.mass, "slope": math.log(here.mass / below.mass, REACH)}
                task = self._task(
                    job,
                    planted=name,
                    planted_p=p,
                    weighing="joint" if joint else "apart",
                    max_symbols=depth,
                    **{key: float(f"{value:.3g}") for key, value in numbers.items()},
                )
                tasks.append(task)
        return tasks

    def _task(self, job: Job, **place: Any) -> Task:
        """It has no `p`, so that no program takes its errors for a point of the curve."""
        metadata = self.setup.metadata(job) | self.stated | place
        del metadata["p"]
        metadata |= {"prior": self.job.p} if self.job.p else {}
        metadata |= {"peak": self.channel.peak} if self.channel.peak != 1 else {}
        return Task(job, metadata, self.seed)

    def _run(self, runner: Runner, goals: dict[Task, int]) -> list[sinter.TaskStats]:
        runner.run({task: StoppingRule(n, n, self.criterion) for task, n in goals.items()})
        return [runner.journal.totals_at(task, shots) for task, shots in goals.items()]
