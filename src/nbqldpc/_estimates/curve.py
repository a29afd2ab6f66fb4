"""`EstimatedCurve`, which turns the counts of `estimate_curve` into error rates at any p."""

import collections
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import sinter

from nbqldpc._arguments import check_choice, flag, fraction
from nbqldpc._estimates.floor import REACH, Floor
from nbqldpc._estimates.sources import SHORT
from nbqldpc._estimates.waterfall import (
    QUANTILES,
    Channel,
    Count,
    Counts,
    Stratum,
    Waterfall,
    solve,
)
from nbqldpc._records.keys import CRITERIA
from nbqldpc._records.record import Record, records_of
from nbqldpc._records.series import sort_into_series

_VALUE, _LOW, _HIGH = range(3)  # These index the fields of an `Estimate`.


class Estimate(NamedTuple):
    """A value and its 95% interval. It rests on a model, and is neither a count nor a bound.

    >>> value, low, high = rate = Estimate(2e-4, 1e-4, 5e-4)
    >>> rate.low <= rate.value <= rate.high
    True
    """

    value: float
    low: float
    high: float


class EstimatedCurve:
    """The estimated error rate of one code and decoder against p, as a waterfall and a floor.

    `estimate_curve` returns one. `format_table` and `plot_results` show it. A method raises
    ValueError if the part that it needs was not estimated.

    Args:
        stats: The tasks of one curve, as `sinter.read_stats_from_csv_files` gives them from the
            file of `estimate_curve`. Counted points among them are left out.
        criterion: The failures to count: "logical", "strict" or "observables".

    Raises:
        ValueError: If `stats` does not hold exactly one estimated curve.

    >>> import nbqldpc
    >>> code = nbqldpc.Code.from_binary([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    >>> quickly = {"max_shots": 100, "floor_shots": 0, "seed": 7, "workers": 1}
    >>> curve = nbqldpc.estimate_curve(code, decoder="bp-osd", **quickly)
    >>> nbqldpc.EstimatedCurve(curve.stats).waterfall(p=0.01) == curve.waterfall(p=0.01)
    True
    """

    def __init__(self, stats: Iterable[sinter.TaskStats], *, criterion: str = "logical") -> None:
        check_choice("criterion", criterion, CRITERIA)
        tasks = [each for each in records_of(stats) if not each.is_rate]
        if tasks:
            criterion = tasks[0].own_criterion(criterion)
        series = sort_into_series(tasks, criterion)
        if len(series) != 1:
            raise ValueError(
                f"these statistics hold {len(series)} estimated curves by the {criterion} "
                "criterion; give those of one code, decoder and noise"
            )
        self._records = records = series[0].records
        self.stats = [each.stats for each in records]
        """The `sinter.TaskStats` of each weight, and of each kind of planted noise."""
        self.criterion = criterion
        self._floor = Floor(records, criterion)
        self._is_short = (records[0].n or 0) <= SHORT
        self._fitted = None
        for record in records:
            if record.fixed_weight and record.n and not self._fitted:
                fixed = record.prior is not None
                channel = Channel(record.n, record.fixed_weight.peak, record.noise.erasure, fixed)
                self._fitted = Waterfall(counts_by_stratum(records, criterion), channel)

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

        This raises ValueError unless `p` lies within a factor of 2 of one of `floor_p`.
        """
        planted_p = self._floor.nearest(fraction("p", p))
        if planted_p is None:
            raise ValueError(
                f"no noise was planted within a factor of {REACH:g} of p={p:g}; "
                "give estimate_curve that floor_p, and floor_shots above 0"
            )
        value, low, high = self._floor.at(p, planted_p)
        return Estimate(value, low, self.waterfall(p).high if self._misses(p, high) else high)

    def _misses(self, p: float, high: float) -> bool:
        """Whether the waterfall exceeds the floor's top `high`, though both should be equal.

        On a short code both estimate the whole rate, but planting can miss failures of light
        errors.
        """
        return self._is_short and self._fitted is not None and self.waterfall(p).low > high

    @property
    def floor_p(self) -> list[float]:
        """The values of p at which noise was planted."""
        return self._floor.strengths

    @property
    def floor_search(self) -> str:
        """How far the search for light operators went, and what the floor misses, in words."""
        missed = any(self._misses(p, self._floor.at(p, p)[_HIGH]) for p in self.floor_p)
        return self._floor.search + missed * "; the waterfall shows failures that planting missed"

    def crossing(self, fer: float = 1e-4, *, with_floor: bool = False) -> Estimate:
        """Estimate the p at which the waterfall's error rate is `fer`.

        If `with_floor` is True, the rate is that of the waterfall and the floor together.

        Raises:
            ValueError: If the rate never crosses `fer`, or `with_floor` is True and no `floor_p`
                lies within a factor of 2 of the crossing.
        """
        if not 0 < fraction("fer", fer) < 1:
            raise ValueError(f"fer must lie between 0 and 1, not {fer}")
        highest = self._waterfall.highest_p
        with_floor = flag("with_floor", with_floor)

        def cross(field: int) -> float:
            def rate(p: float) -> float:
                parts = self.waterfall(p)[field], self._any_floor(p)[field] if with_floor else 0
                # Both parts may count the same failures, and on a short code they always do.
                overlapping = field == _LOW or self._is_short
                return max(parts) if overlapping and field != _HIGH else sum(parts)

            return solve(rate, fer, highest)

        found = Estimate(cross(_VALUE), cross(_HIGH), cross(_LOW))
        if not 0 < found.value < highest:
            side = "below" if found.value else "above"
            raise ValueError(f"the estimated error rate stays {side} {fer:g} at every p")
        if with_floor:
            self.floor(found.value)
        return found

    def _any_floor(self, p: float) -> tuple[float, float, float]:
        """Return the floor even far from every `floor_p`, so that a search for p can go there."""
        if not self.floor_p:
            return self.floor(p)
        return self._floor.at(
            p, self._floor.nearest(p) or min(self.floor_p, key=lambda q: abs(q - p))
        )

    def __repr__(self) -> str:
        first, shots = self.stats[0], sum(each.shots for each in self.stats)
        code = self._records[0].code
        return f"<nbqldpc.EstimatedCurve of {first.decoder} on {code}, from {shots} frames>"


def counts_by_stratum(records: Iterable[Record], criterion: str) -> Counts:
    """Add up the failures, kept frames and discards of the tasks at each weight and prior."""
    found: dict[Stratum, Count] = collections.defaultdict(Count)
    for record in records:
        count = *record.failures(record.own_criterion(criterion)), record.stats.discards
        if record.fixed_weight and any(count):
            stratum = Stratum(record.fixed_weight.weight, record.fixed_weight.told_low)
            found[stratum] = Count(*map(sum, zip(found[stratum], count, strict=True)))
    return dict(found)
