"""Sorting results into curves of error rate against p, each with a name."""

import collections
import contextlib
import json
import re
from dataclasses import dataclass, field
from typing import Any

import sinter

from nbqldpc._analysis.hashing import erasure_bound, hashing_bound
from nbqldpc._estimates.curve import EstimatedCurve
from nbqldpc._field import MAX_FIELD_BITS
from nbqldpc._study.counts import count_failures, is_for_estimate, metadata_of
from nbqldpc._study.series import sort_into_series

_TOLD_BY_NAME = ("n", "k", "L", "P")


@dataclass
class Curve:
    traits: dict[str, Any]
    """The decoder, and the metadata that all the points share."""
    points: dict[float, tuple[int, int]] = field(default_factory=dict)
    """The errors and the shots that were counted at each strength of noise."""
    estimate: EstimatedCurve | None = None

    def hashing_bound(self, axis: str) -> tuple[float, str] | None:
        """Its place on the axis and its name, if the metadata tells the rate and the noise."""
        n, k, bias = (self.traits.get(key) for key in ("n", "k", "bias"))
        if not (isinstance(n, int) and isinstance(k, int) and 0 <= k < n):
            return None
        name = ", ".join([f"hashing bound, rate {k / n:.3g}", *_noise_names(self.traits)])
        try:
            weights = None if bias is None else [float(each) for each in str(bias).split(":")]
            if axis == "erasure":
                return erasure_bound(k / n, self.traits["p"], weights), name
            return hashing_bound(k / n, bias=weights, erasure=self.traits.get("erasure", 0)), name
        except (ValueError, TypeError):  # There is none, or each qubit has noise of its own.
            return None


def varied_noise(results: list[sinter.TaskStats]) -> str:
    """ "erasure" for tasks of ours that share their p and differ in that, and otherwise "p"."""
    metadata = [metadata_of(each) for each in results]
    if not all({"route", "p"} <= each.keys() for each in metadata):
        return "p"
    strengths, erasures = ({str(each.get(key)) for each in metadata} for key in ("p", "erasure"))
    return "erasure" if len(strengths) == 1 < len(erasures) else "p"


def sort_into_curves(
    results: list[sinter.TaskStats], criterion: str, axis: str = "p"
) -> list[Curve]:
    """The tasks that were judged by `criterion`. Those that measure the same share a point."""
    curves = []
    for series in sort_into_series(results, criterion, axis):
        curves.append(curve := Curve(series.traits))
        for stats in (each for each in series.tasks if not is_for_estimate(each)):
            at = probability_of(stats) if axis == "p" else metadata_of(stats).get(axis, 0.0)
            errors, shots = count_failures(stats, criterion)
            earlier = curve.points.get(at, (0, 0))
            curve.points[at] = earlier[0] + errors, earlier[1] + shots
        if any(map(is_for_estimate, series.tasks)):
            curve.estimate = EstimatedCurve(series.tasks, criterion=criterion)
    return sorted(curves, key=lambda each: _natural_order(each.traits))


def probability_of(stats: sinter.TaskStats) -> float:
    p = metadata_of(stats).get("p")
    if isinstance(p, str):
        with contextlib.suppress(ValueError):
            p = float(p)
    if isinstance(p, bool) or not isinstance(p, int | float) or not 0 <= p <= 1:
        raise ValueError(
            f"a task of {stats.decoder} has no probability p in its json_metadata, "
            f"which is {json.dumps(stats.json_metadata):.80}; with sinter collect, name the "
            "circuits like p=0.05.stim and pass --metadata_func auto"
        )
    return p


def name_curves(curves: list[Curve]) -> list[str]:
    """The code and the decoder, and whatever else it takes to tell two curves apart."""
    namesakes = collections.defaultdict(list)
    for curve in curves:
        namesakes[_name(curve.traits)].append(_details(curve.traits))
    names = []
    for curve in curves:
        name = _name(curve.traits)
        shared = set.intersection(*map(set, namesakes[name]))
        names.append(", ".join([name, *(d for d in _details(curve.traits) if d not in shared)]))
    return names


def _name(traits: dict[str, Any]) -> str:
    parts = (_code_name(traits), traits["decoder"], *_noise_names(traits), traits.get("rule"))
    return ", ".join(str(part) for part in parts if part)


def _code_name(traits: dict[str, Any]) -> Any:
    """With its length and its field, which a reader needs to set one curve against another."""
    code, n, bits = (traits.get(key) for key in ("code", "n", "field_bits"))
    if not (code and isinstance(n, int) and isinstance(bits, int) and 0 < bits <= MAX_FIELD_BITS):
        return code
    length = "" if str(n) in re.findall(r"\d+", str(code)) else f"n = {n:,}, "
    return f"{code} ({length}{'binary' if bits == 1 else f'GF({1 << bits})'})"


def _noise_names(traits: dict[str, Any]) -> list[str]:
    return [f"{key} {traits[key]}" for key in ("bias", "erasure", "p") if traits.get(key)]


def _details(traits: dict[str, Any]) -> list[str]:
    details = []
    for key, value in traits.items():
        if key == "settings" and (each := re.findall(r"\w+=[^,)]+", str(value))):
            details += each
        elif not ("fingerprint" in traits and key in _TOLD_BY_NAME):
            details.append(f"{key}={value}")
    return details


def _natural_order(traits: dict[str, Any]) -> list[str]:
    name = ", ".join([_name(traits), *_details(traits)])
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)]
