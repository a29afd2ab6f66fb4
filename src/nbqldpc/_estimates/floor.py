"""The error floor, from the failures among frames with planted noise."""

import collections
import math
from typing import Any

import scipy.special
import sinter

from nbqldpc._estimates.waterfall import QUANTILES
from nbqldpc._study.counts import SHARE_UNITS, metadata_of, own_criterion, share_keys

REACH = 2.0
"""A floor is scaled to other p by up to this factor."""


class Floor:
    """The planted tasks of one curve. Those of the deepest search at each p are used."""

    def __init__(self, tasks: list[sinter.TaskStats], criterion: str) -> None:
        self._criterion = criterion
        self._points: dict[float, dict[str, list[sinter.TaskStats]]] = {}
        at_each_p = collections.defaultdict(list)
        for stats in tasks:
            at_each_p[metadata_of(stats)["planted_p"]].append(stats)
        for p, found in sorted(at_each_p.items()):
            deepest = max(metadata_of(each)["max_symbols"] for each in found)
            lists = collections.defaultdict(list)
            for stats in found:
                metadata = metadata_of(stats)
                if metadata["max_symbols"] == deepest:
                    lists[metadata["planted"]].append(stats)
            # The trial of the other weighing has fewer frames than the one that was chosen.
            self._points[p] = {name: _most_used(each) for name, each in lists.items()}

    @property
    def strengths(self) -> list[float]:
        return list(self._points)

    @property
    def search(self) -> str:
        """How far the search for operators went."""
        if not self._points:
            return "not estimated"
        depth = min(
            metadata_of(tasks[0])["max_symbols"]
            for lists in self._points.values()
            for tasks in lists.values()
        )
        return f"searched to {depth} symbols" if depth else "from a random, incomplete search"

    def nearest(self, p: float) -> float | None:
        """The planted p from which `p` can be reached, if any."""
        near = [each for each in self._points if each / REACH <= p <= each * REACH]
        return min(near, key=lambda each: abs(math.log(each / p)), default=None)

    def at(self, p: float, planted_p: float) -> tuple[float, float, float]:
        """The estimate and its interval: Fay and Feuer's, for a weighted sum of rare events."""
        total = variance = unit = 0.0
        for tasks in self._points[planted_p].values():
            metadata: dict[str, Any] = metadata_of(tasks[0])
            shots = sum(each.shots - each.discards for each in tasks)
            keys = share_keys(own_criterion(tasks[0], self._criterion))
            shares, squares = (sum(each.custom_counts[key] for each in tasks) for key in keys)
            each_frame = metadata["mass"] * (p / planted_p) ** metadata["slope"] / max(shots, 1)
            total += each_frame * shares / SHARE_UNITS
            variance += each_frame**2 * squares / SHARE_UNITS**2
            unit = max(unit, each_frame)
        low = _gamma_quantile(total, variance, QUANTILES[1])
        high = _gamma_quantile(total + unit, variance + unit**2, QUANTILES[2])
        return min(total, 1.0), min(low, 1.0), min(high, 1.0)


def _most_used(tasks: list[sinter.TaskStats]) -> list[sinter.TaskStats]:
    shots: collections.Counter[str] = collections.Counter()
    for stats in tasks:
        shots[metadata_of(stats)["weighing"]] += stats.shots
    chosen = max(sorted(shots), key=shots.__getitem__)
    return [each for each in tasks if metadata_of(each)["weighing"] == chosen]


def _gamma_quantile(mean: float, variance: float, quantile: float) -> float:
    if not variance:
        return mean
    return float(scipy.special.gammaincinv(mean**2 / variance, quantile)) * variance / mean
