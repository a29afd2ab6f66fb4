"""Sorting results into curves of error rate against p, each with a name."""

import collections
import json
import re
from dataclasses import dataclass
from typing import Any

import sinter

from nbqldpc._ecosystem.tally import STRICT_ERRORS
from nbqldpc._study.stopping import count_errors

# Both routes measure the same rate, so their shots share a point.
_ALONG_A_CURVE = ("p", "route")
_TOLD_BY_NAME = ("n", "k", "L", "P")
# A code keeps its fingerprint in any file format, but not these.
_ORIGIN = ("code", "L", "P", "labels")


@dataclass
class Curve:
    traits: dict[str, Any]
    """The decoder, and the metadata that all the points share."""
    points: dict[float, tuple[int, int]]
    """The errors and the shots at each p."""

    @property
    def depolarized_rate(self) -> float | None:
        """k / n, if the metadata gives it and the noise is depolarizing."""
        n, k = self.traits.get("n"), self.traits.get("k")
        if isinstance(n, int) and isinstance(k, int) and 0 <= k < n and "bias" not in self.traits:
            return k / n
        return None


def sort_into_curves(results: list[sinter.TaskStats], criterion: str) -> list[Curve]:
    curves: dict[str, Curve] = {}
    for stats in results:
        metadata = stats.json_metadata if isinstance(stats.json_metadata, dict) else {}
        p = metadata.get("p")
        if isinstance(p, bool) or not isinstance(p, int | float) or not 0 <= p <= 1:
            raise ValueError(
                f"a task of {stats.decoder} has no probability p in its json_metadata, "
                f"which is {json.dumps(stats.json_metadata):.80}; with sinter collect, name the "
                "circuits like p=0.05.stim and pass --metadata_func auto"
            )
        # Counts of zero are never written, so a missing one is zero only if others are there.
        counted = STRICT_ERRORS in stats.custom_counts or (
            metadata.get("route") == "sampler" and (bool(stats.custom_counts) or p == 0)
        )
        if stats.shots == stats.discards or (criterion == "strict" and not counted):
            continue
        traits = {key: value for key, value in metadata.items() if key not in _ALONG_A_CURVE}
        traits["decoder"] = stats.decoder
        ignored = _ORIGIN if "fingerprint" in traits else ()
        identity = {key: value for key, value in traits.items() if key not in ignored}
        curve = curves.setdefault(json.dumps(identity, sort_keys=True), Curve(traits, {}))
        errors, shots = curve.points.get(p, (0, 0))
        errors += count_errors(stats, criterion)
        curve.points[p] = errors, shots + stats.shots - stats.discards
    return sorted(curves.values(), key=lambda curve: _natural_order(_name(curve.traits)))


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
    bias = f"bias {traits['bias']}" if "bias" in traits else None
    return ", ".join(str(part) for part in (traits.get("code"), traits["decoder"], bias) if part)


def _details(traits: dict[str, Any]) -> list[str]:
    details = []
    for key, value in traits.items():
        if key == "settings" and (each := re.findall(r"\w+=[^,)]+", str(value))):
            details += each
        elif not ("fingerprint" in traits and key in _TOLD_BY_NAME):
            details.append(f"{key}={value}")
    return details


def _natural_order(name: str) -> list[str]:
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)]
