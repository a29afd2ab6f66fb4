"""The frame sources of an estimate: errors of a fixed weight, and noise with planted operators.

`_frames/planted.py` defines planting, probes and mass. In `Sums`, a frame's *weight* is its
importance weight: its true probability over the probability that it is drawn.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._analysis.census import CODEWORDS
from nbqldpc._frames.planted import LEAST_MASS, Floats, MixedFrames, Mixture, States
from nbqldpc._frames.stream import Frames, WeightStream
from nbqldpc._records.keys import CRITERIA
from nbqldpc._study.codes import CodeJob, CodeSetup
from nbqldpc._study.outcomes import FAILURES, CheckedFrames, Source, Tallies, Verdict

UNITS = 1e9
"""Importance weights are stored as integers, in units of the task's `mass` divided by this."""
SLOPE_OFFSET = 32
"""This is added to each stored slope, since a count in sinter's CSV cannot be negative."""
PROBES, PLAIN, PLAIN_DISCARDS = "probes", "plain", "plain_discards"
ON_CODEWORDS = "on_codewords"
SHORT = 400
"""On a code of at most this many qubits, the floor includes every failure, even the waterfall's."""

# On a code longer than `SHORT`, a failure with more wrong qubits than this is the waterfall's.
_LIGHT = 32
# A listed operator explains a failure if planting draws the frame at least this readily, relative
# to a frame that holds half of an operator.
_EXPLAINED = 0.1
_OWN_ERRORS = 0.4  # A failure is local if at least this share of its wrong qubits had errors.
# If frames average more errors than this, a slope uses only those at the failure, to cut variance.
_FEW_ERRORS = 16
_ERASED = 4  # A qubit's state in `States` is at least this if the qubit is erased.
_KEPT_BITS = 20  # A stored weight is rounded to this many significant bits.


class Sums(NamedTuple):
    """The sums over a task's failed frames. `custom_counts` has keys such as `logical_weight`."""

    weight: float
    """The sum of the importance weights, in the units that `UNITS` sets."""
    squares: float
    """The sum of the squared weights, which gives the variance."""
    least: float
    """The sum of low weights, which allow for a sampled list and leave out waterfall failures."""
    most: float
    """The sum of high weights, which are raised where no listed operator explains a failure."""
    most_squares: float
    slope: float
    """The sum of each weight times its exponent of p, with `SLOPE_OFFSET` added to the exponent."""
    probes: float
    """The number of failed frames that were probes."""
    on_codewords: float
    """The number of failed frames that were planted on a codeword under the task's weighing."""


class WeightSource(Source):
    """Draws frames in which exactly `weight` qubits are struck by the noise."""

    def __init__(self, setup: CodeSetup, job: CodeJob, weight: int) -> None:
        code, if_struck = setup.codes[job.fingerprint], setup.paulis(job, 1 / setup.bias.peak)
        self._stream = functools.partial(
            WeightStream, code, if_struck, erasure=job.noise.erasure, weight=weight
        )

    def draw(self, seed: int, start: int, shots: int) -> Frames:
        return self._stream(seed).draw(start, shots)


class PlantedSource(Source):
    """Draws the floor's frames and weighs their failures. `setup.shared` lists the operators.

    If `joint` is True, most planting on an X operator knows its Z errors, and the reverse.
    """

    def __init__(self, setup: CodeSetup, job: CodeJob, joint: bool) -> None:
        code, paulis = setup.codes[job.fingerprint], setup.paulis(job, job.noise.p)
        self._mixture = mixture = Mixture(code, setup.shared, paulis, job.noise.erasure, joint)
        ways = zip(mixture.plantings, mixture.shares, strict=False)
        main = [(each.mass, share) for each, share in ways if each.joint == joint]
        kinds = [(each.name, each.joint) for each in mixture.plantings]
        self._main = kinds.index((CODEWORDS, joint)) if (CODEWORDS, joint) in kinds else -1
        self.codewords_mass = mixture.plantings[self._main].mass if self._main >= 0 else 0.0
        self.mass = float(f"{max((mass / share for mass, share in main), default=LEAST_MASS):.3g}")
        """The largest importance weight of a frame that holds half of just one operator."""
        self._few_errors = code.n * job.noise.p <= _FEW_ERRORS
        lightest = np.diff(setup.shared[CODEWORDS].supports.indptr).min(initial=code.n)
        self._fewest_errors = max(2, (lightest + 1) // 2)
        struck = np.resize(paulis.sum(axis=1), code.n)
        self._idle_slopes = -struck / np.maximum(1 - struck, 1e-9)

    def draw(self, seed: int, start: int, shots: int) -> MixedFrames:
        return self._mixture.draw(seed, start, shots)

    def tally(self, frames: MixedFrames, checked: CheckedFrames) -> Tallies:
        verdicts, first_probe = checked.verdicts, len(self._mixture.plantings)
        probes, plain = frames.ways >= first_probe, frames.ways == first_probe
        failed = np.flatnonzero(verdicts & int(Verdict.INEXACT | Verdict.WRONG_OBSERVABLES))
        wrong = None if checked.residuals is None else checked.residuals.astype(bool)
        heavy = np.zeros_like(probes)
        if wrong is not None:
            heavy[failed] = probes[failed] & _is_heavy(wrong)
            wrong = wrong[~heavy[failed]]
        failed = failed[~heavy[failed]]
        columns = np.zeros((len(Sums._fields), len(verdicts)))
        columns[:, failed] = _rounded(np.array(self._weigh(frames, failed, wrong)))
        tallies = {
            f"{criterion}_{name}": column * (verdicts & FAILURES[criterion] != 0)
            for criterion in CRITERIA
            for name, column in zip(Sums._fields, columns, strict=True)
        }
        discarded = verdicts & int(Verdict.DISCARDED) != 0
        judged = probes & ~heavy & ~discarded
        tallies[ON_CODEWORDS] = frames.ways == self._main
        return tallies | {PROBES: judged, PLAIN: plain, PLAIN_DISCARDS: plain & discarded}

    def _weigh(
        self, frames: MixedFrames, rows: NDArray[np.intp], wrong: NDArray[np.bool_] | None
    ) -> list[NDArray]:
        """Return the terms of `Sums` for the frames in `rows`. `wrong` marks their wrong qubits."""
        mixture, states, ways = self._mixture, frames.states[rows], frames.ways[rows]
        operators, probes = frames.operators[rows], ways >= len(mixture.plantings)
        names = np.array([each.name for each in mixture.plantings] + [""])
        lists = names[np.minimum(ways, len(mixture.plantings))]
        planted = np.zeros((2, len(rows)))
        for each, share in zip(mixture.plantings, mixture.shares, strict=False):
            own = np.where(lists == each.name, operators, -1)
            planted += share / each.mass * each.affinities(states, own)
        weight, least = UNITS / self.mass / (planted + mixture.probe_densities(states).sum(axis=1))

        # A failure's site is its wrong qubits or, if those are unknown or many, the planted ones.
        heavy = np.zeros_like(probes) if wrong is None else _is_heavy(wrong)
        site = frames.planted[rows] | probes[:, None]
        site = site if wrong is None else np.where(heavy[:, None], site, wrong)
        slopes = np.where(states == 0, self._idle_slopes, states < _ERASED)
        slope = (slopes * (site | self._few_errors)).sum(axis=1)

        most = np.maximum(weight, self._unexplained(states, ways, wrong))
        # Planted frames can fail by the waterfall too, and one such may outweigh the whole floor.
        explained = planted[0] * self.mass >= _EXPLAINED
        weight, least = weight * (~heavy | explained), least * ~heavy
        sloped = weight * np.maximum(slope + SLOPE_OFFSET, 0)
        return [weight, weight**2, least, most, most**2, sloped, probes, ways == self._main]

    def _unexplained(
        self, states: States, ways: NDArray[np.intp], wrong: NDArray[np.bool_] | None
    ) -> Floats:
        """Return a high weight for each failed probe that planting would seldom find, or else 0.

        The weight assumes that the probe's stronger noise mattered only at the site of the failure.
        """
        mixture, probe = self._mixture, ways - len(self._mixture.plantings)
        if wrong is None:  # The lightest operators tell how few errors a failure may need.
            site = (states > 0) & (np.cumsum(states > 0, axis=1) <= self._fewest_errors)
            rows = np.flatnonzero(probe >= 0)
        else:  # A failure with few errors on its own qubits must owe something to the others.
            site, states = wrong, states * wrong
            fewest = np.maximum(2, _OWN_ERRORS * wrong.sum(axis=1))
            rows = np.flatnonzero((probe >= 0) & (np.count_nonzero(states, axis=1) >= fewest))
        planted = np.zeros(len(rows))
        for each, share in zip(mixture.plantings, mixture.shares, strict=False):
            # With no known site, checks are skipped: most frames hold half of some check anyway.
            if wrong is not None or each.name == CODEWORDS:
                none = np.full(len(rows), -1)
                planted += share / each.mass * each.affinities(states[rows], none)[0]
        local = mixture.probe_densities(states[rows], site[rows])[np.arange(len(rows)), probe[rows]]
        weights = np.zeros(len(ways))
        weights[rows] = (planted * self.mass < _EXPLAINED) * UNITS / self.mass / (planted + local)
        return weights


def _is_heavy(wrong: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Flag the failures that have too many wrong qubits to belong to the floor."""
    return (wrong.sum(axis=1) > _LIGHT) & (wrong.shape[1] > SHORT)


def _rounded(values: Floats) -> Floats:
    """Round to whole numbers of about six digits, so that floating-point noise changes no count."""
    fractions, exponents = np.frexp(values)
    return np.rint(np.ldexp(np.rint(fractions * 2**_KEPT_BITS), exponents - _KEPT_BITS))
