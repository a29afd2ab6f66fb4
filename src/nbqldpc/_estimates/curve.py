"""`EstimatedCurve`: what the tasks of `estimate_curve` say of the error rate."""

import collections
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sinter

from nbqldpc._arguments import check_choice, flag, fraction
from nbqldpc._estimates.floor import REACH, Floor
from nbqldpc._estimates.waterfall import QUANTILES, Channel, Counts, Waterfall, solve
from nbqldpc._study import counts
from nbqldpc._study.series import sort_into_series


class Estimate(NamedTuple):
    """A value and its 95% interval. It rests on a model, and is neither a count nor a bound."""

    value: float
    low: float
    high: float


class EstimatedCurve:
    """The estimated error rate of one code and decoder against p, in two parts that stay apart.

    `estimate_curve` returns one. `format_table` and `plot_results` show it.

    Args:
        stats: The tasks of one curve, as `sinter.read_stats_from_csv_files` gives them from the
            file of `estimate_curve`. Counted points among them are left out.
        criterion: The failures to count: "logical", "strict" or "observables".
    """

    def __init__(self, stats: Iterable[sinter.TaskStats], *, criterion: str = "logical") -> None:
        check_choice("criterion", criterion, counts.CRITERIA)
        tasks = [each for each in counts.checked_stats(stats) if counts.is_for_estimate(each)]
        if tasks:
            criterion = counts.own_criterion(tasks[0], criterion)
        series = sort_into_series(tasks, criterion)
        if len(series) != 1:
            raise ValueError(
                f"these statistics hold {len(series)} estimated curves by the {criterion} "
                "criterion; give those of one code, decoder and noise"
            )
        self.stats = series[0].tasks
        """The `sinter.TaskStats` of each weight, and of each kind of planted noise."""
        self.criterion = criterion
        by_weight = [each for each in self.stats if "weight" in counts.metadata_of(each)]
        self._floor = Floor([each for each in self.stats if each not in by_weight], criterion)
        self._fitted = None
        if by_weight:
            given = counts.metadata_of(by_weight[0])
            channel = Channel(given["n"], given.get("peak", 1.0), given.get("erasure", 0.0))
            self._fitted = Waterfall(counts_by_weight(by_weight, criterion), channel)

    @property
    def _waterfall(self) -> Waterfall:
        if self._fitted is None:
            raise ValueError("the waterfall was not estimated; give estimate_curve some max_shots")
        return self._fitted

    def waterfall(self, p: float) -> Estimate:
        """The error rate at `p` from frames of chosen weights, which cannot see a floor."""
        return Estimate(*np.quantile(self._waterfall.rates(fraction("p", p)), QUANTILES).tolist())

    def extrapolated(self, p: float) -> float:
        """The share of `waterfall(p)` that lies at weights below all that were seen to fail."""
        return self._waterfall.extrapolated(fraction("p", p))

    def floor(self, p: float) -> Estimate:
        """The rate of the failures that light operators cause, as far as `floor_search` went.

        `p` must lie within a factor of 2 of one of `floor_p`.
        """
        planted_p = self._floor.nearest(fraction("p", p))
        if planted_p is None:
            raise ValueError(
                f"no noise was planted within a factor of {REACH:g} of p={p:g}; "
                "give estimate_curve that floor_p, and floor_shots above 0"
            )
        return Estimate(*self._floor.at(p, planted_p))

    @property
    def floor_p(self) -> list[float]:
        """The values of p at which noise was planted."""
        return self._floor.strengths

    @property
    def floor_search(self) -> str:
        """How far the search for light operators went, in words."""
        return self._floor.search

    def crossing(self, fer: float = 1e-4, *, with_floor: bool = False) -> Estimate:
        """p*, at which the waterfall is `fer`, or else its sum with the floor."""
        if not 0 < fraction("fer", fer) < 1:
            raise ValueError(f"fer must lie between 0 and 1, not {fer}")
        highest = self._waterfall.highest_p
        with_floor = flag("with_floor", with_floor)

        def cross(field: int) -> float:
            def rate(p: float) -> float:
                return self.waterfall(p)[field] + (self._any_floor(p)[field] if with_floor else 0)

            return solve(rate, fer, highest)

        found = Estimate(cross(0), cross(2), cross(1))
        if not 0 < found.value < highest:
            side = "below" if found.value else "above"
            raise ValueError(f"the estimated error rate stays {side} {fer:g} at every p")
        if with_floor:
            self.floor(found.value)
        return found

    def _any_floor(self, p: float) -> tuple[float, float, float]:
        """Also far from the planted noise, so that a search for p can pass there."""
        if not self.floor_p:
            return self.floor(p)
        return self._floor.at(
            p, self._floor.nearest(p) or min(self.floor_p, key=lambda q: abs(q - p))
        )

    def __repr__(self) -> str:
        first, shots = self.stats[0], sum(each.shots for each in self.stats)
        code = counts.metadata_of(first)["code"]
        return f"<nbqldpc.EstimatedCurve of {first.decoder} on {code}, from {shots} frames>"


def counts_by_weight(tasks: Iterable[sinter.TaskStats], criterion: str) -> Counts:
    found: dict[int, tuple[int, int]] = collections.defaultdict(lambda: (0, 0))
    for stats in tasks:
        weight = counts.metadata_of(stats)["weight"]
        errors, shots = counts.count_failures(stats, counts.own_criterion(stats, criterion))
        if shots:
            found[weight] = found[weight][0] + errors, found[weight][1] + shots
    return dict(found)
