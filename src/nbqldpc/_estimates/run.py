"""`estimate_curve`, which makes the tasks of an estimate and runs them in order."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import sinter
from numpy.typing import ArrayLike

from nbqldpc._analysis.census import take_census
from nbqldpc._arguments import check_integer, fraction
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._estimates.allocation import LEAST_SHOTS, allocate_shots
from nbqldpc._estimates.curve import EstimatedCurve, counts_by_stratum
from nbqldpc._estimates.sources import ON_CODEWORDS, PlantedSource, WeightSource
from nbqldpc._estimates.waterfall import Channel, Counts, Stratum, Waterfall
from nbqldpc._files import PathLike
from nbqldpc._frames.stream import fresh_seed
from nbqldpc._records.record import records_of
from nbqldpc._round_noise import RoundNoise, listed_strengths
from nbqldpc._sinter.registry import Decoders, is_decoder
from nbqldpc._study.codes import CodeJob, CodeSetup
from nbqldpc._study.runner import Runner, open_runner
from nbqldpc._study.tasks import StoppingRule, Task

_LEAST_FLOOR_SHOTS = 40
# The trial that chooses a weighing takes this share of the floor's frames, up to this many.
_TRIAL_SHARE, _MOST_TRIAL_SHOTS = 0.15, 100
_CHANCE_FAILURES = 2  # This many of the trial's failures are put down to chance.
# If Y errors are this many times as likely as X and as Z errors, the list of operators counts as
# incomplete, since the likeliest operators then have both an X and a Z part.
_Y_LEAD = 2
# This p is valid under any bias, so it stands in where only the ratio px : py : pz matters.
_FAINT = 1e-12
# If the waterfall is above `fer` at every p, noise is planted at its highest p divided by this.
_FALLBACK_DIVISOR = 100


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
        fer: The frame error rate down to which those frames should make the curve precise.
        prior: One p to tell the decoder for all frames. By default its prior follows each frame's
            weight, so that the curve is that of `simulate`, which tells it the true p.
        floor_shots: The frames for the floor at each `floor_p`: at least 40, or 0 for no floor.
        floor_p: Where to plant noise. Default: where the waterfall crosses `fer`, to two digits.
        max_symbols: How far to search for light operators, as in `distance_bound`. Default: as
            far as about a minute allows, and less on a short code.

    Returns:
        An `EstimatedCurve`, which gives the error rate at any p.

    Raises:
        ValueError: If an argument is out of range, k is 0, or there is not exactly one decoder.
        OSError: As for `simulate`.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("paper-L10-P32")
    >>> quickly = {"max_shots": 300, "floor_shots": 40, "max_symbols": 4}
    >>> curve = nbqldpc.estimate_curve(code, **quickly, seed=7, workers=1)
    >>> round(curve.crossing(fer=0.01).value, 2), curve.floor(p=0.03).high < 1e-3
    (0.04, True)
    """
    blocks = blocks_of(code)
    decoders = {type(decoder).__name__: decoder} if is_decoder(decoder) else decoder
    setup = CodeSetup(code, decoders, bias)
    if len(setup.decoders) != 1:
        raise ValueError(f"a curve is that of one decoder, not of {len(setup.decoders)}")
    setup.check_criterion(criterion)
    max_shots = _zero_or_at_least("max_shots", max_shots, LEAST_SHOTS)
    floor_shots = _zero_or_at_least("floor_shots", floor_shots, _LEAST_FLOOR_SHOTS)
    if not max_shots and (floor_p is None or not floor_shots):
        raise ValueError(
            "with max_shots=0 there is only a floor, which needs floor_p and floor_shots"
        )
    if max_symbols is not None:
        max_symbols = check_integer("max_symbols", max_symbols, 1)
    strengths = None if floor_p is None else listed_strengths("floor_p", floor_p)
    prior = None if prior is None else fraction("prior", prior)
    given: dict[str, list] = {
        "fer": [fraction("fer", fer)],
        "floor_p": strengths or [],
        "prior": [prior],
    }
    for name, values in given.items():
        if 0 in values or 1 in values:
            raise ValueError(f"{name} must lie between 0 and 1")
    if code.k == 0:
        raise ValueError("this code has no logical qubits (k = 0), so it has no error curve")
    [job] = setup.jobs(RoundNoise.grid(prior or _FAINT, fraction("erasure", erasure)))
    for p in [job.noise.p, *(strengths or ())]:
        setup.paulis(job, p)  # This refuses a p that is too high for the bias.
    setup.warn_of_limitations([job])
    stated = {} if seed is None else {"seed": check_integer("seed", seed, 0)}
    study = _Study(
        setup, job, prior and job.noise.p, stated, stated.get("seed", fresh_seed()), criterion
    )
    with open_runner(setup, out, workers, scheduler, print_progress) as runner:
        depth = 0
        if floor_shots:
            setup.shared, depth = take_census(blocks, max_symbols, with_y=study.y_leads(1))
        stats = study.waterfall(runner, max_shots, fer) if max_shots else []
        if floor_shots and strengths is None:
            found = Waterfall(counts_by_stratum(records_of(stats), criterion), study.channel)
            # With erasures, the waterfall may be above `fer` at every p.
            p = found.crossing(fer) or found.highest_p / _FALLBACK_DIVISOR
            strengths = [min(float(f"{p:.2g}"), found.highest_p)]
        for p in strengths if floor_shots and strengths else []:
            stats += study.floor(runner, p, floor_shots, depth)
    return EstimatedCurve(stats, criterion=criterion)


def _zero_or_at_least(name: str, shots: int, least: int) -> int:
    return check_integer(name, shots, 0) and check_integer(f"{name}, unless it is 0,", shots, least)


@dataclasses.dataclass
class _Study:
    """Makes and runs the tasks of one estimate. `stated` has the seed if the user gave one."""

    setup: CodeSetup
    job: CodeJob
    """The job that gives all tasks their code, decoder and erasure. Each sets its own p."""
    prior: float | None
    stated: dict[str, int]
    seed: int
    criterion: str

    @property
    def channel(self) -> Channel:
        n = self.setup.codes[self.job.fingerprint].n
        peak = float(f"{self.setup.bias.peak:.12g}")
        return Channel(n, peak, self.job.noise.erasure, fixed_prior=self.prior is not None)

    def y_leads(self, factor: float) -> bool:
        px, py, pz = self.setup.paulis(self.job, self.job.noise.p).mean(axis=0)
        return bool(py > factor * max(px, pz))

    def waterfall(self, runner: Runner, max_shots: int, fer: float) -> list[sinter.TaskStats]:
        tasks: dict[Stratum, Task] = {}

        def sample(goals: dict[Stratum, int]) -> Counts:
            for weight, low in goals.keys() - tasks.keys():
                prior = float(self.channel.prior_for(weight, low))
                job = self._job(prior, WeightSource, weight)
                place = {"weight": weight} | ({"told": "low"} if low else {})
                tasks[Stratum(weight, low)] = self._task(job, place)
            found = self._run(runner, {tasks[stratum]: goals[stratum] for stratum in sorted(goals)})
            return counts_by_stratum(records_of(found), self.criterion)

        allocate_shots(sample, self.channel, max_shots, fer)
        return [runner.journal.totals[tasks[stratum].strong_id] for stratum in sorted(tasks)]

    def floor(self, runner: Runner, p: float, shots: int, depth: int) -> list[sinter.TaskStats]:
        """Run the floor's frames at `p`, after a short trial that chooses their weighing.

        The weighing stays "apart" if the decoder fails more often than a joint X/Z decoder would.
        """
        apart, apart_mass = self._planted(p, "apart", depth)
        joint, joint_mass = self._planted(p, "joint", depth)
        trial = min(_MOST_TRIAL_SHOTS, round(_TRIAL_SHARE * shots))
        [first] = records_of(self._run(runner, {apart: trial}))
        failures = first.counts[f"{first.own_criterion(self.criterion)}_{ON_CODEWORDS}"]
        planted = first.counts[ON_CODEWORDS]
        if (failures - _CHANCE_FAILURES) * apart_mass >= planted * joint_mass / 2:
            goals = {apart: shots}
        else:
            goals = {apart: trial, joint: shots - trial}
        self._run(runner, goals)
        return [runner.journal.totals[task.strong_id] for task in goals]

    def _planted(self, p: float, weighing: str, depth: int) -> tuple[Task, float]:
        """Return a planted task, and the codewords' mass (their union bound) under its weighing."""
        job = self._job(p, PlantedSource, weighing == "joint")
        source = PlantedSource(self.setup, job, *job.options)
        place = {"planted": "mixture", "planted_p": p, "weighing": weighing, "mass": source.mass}
        place |= {"max_symbols": depth}
        place |= {"unlisted": True} if not depth or self.y_leads(_Y_LEAD) else {}
        return self._task(job, place), source.codewords_mass

    def _job(self, p: float, source: type, *options: Any) -> CodeJob:
        noise = self.job.noise._replace(p=p)
        return self.job._replace(noise=noise, prior=self.prior or p, source=source, options=options)

    def _task(self, job: CodeJob, place: dict[str, Any]) -> Task:
        """Make a task with no `p` in its metadata, so that no program plots it as a rate."""
        metadata = self.setup.metadata(job) | self.stated | place
        del metadata["p"]
        metadata |= {"prior": self.prior} if self.prior else {}
        metadata |= {"peak": self.channel.peak} if self.channel.peak != 1 else {}
        return Task(job, metadata, self.seed)

    def _run(self, runner: Runner, goals: dict[Task, int]) -> list[sinter.TaskStats]:
        runner.run({task: StoppingRule(n, n, self.criterion) for task, n in goals.items()})
        return [runner.journal.totals_at(task, shots) for task, shots in goals.items()]
