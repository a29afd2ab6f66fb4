"""Sorting tasks into series: those that measure the same thing at different strengths of noise."""

import collections
import json
import warnings
from dataclasses import dataclass
from typing import Any

import sinter

from nbqldpc._study import counts

# A code keeps its fingerprint in any file format, but not these.
_ORIGIN = ("code", "L", "P", "labels")
_OF_ESTIMATES = ("weight", "planted", "planted_p", "weighing", "max_symbols", "mass", "slope")


@dataclass
class Series:
    traits: dict[str, Any]
    """The decoder, and the metadata that all the tasks share."""
    tasks: list[sinter.TaskStats]


def sort_into_series(
    results: list[sinter.TaskStats], criterion: str, axis: str = "p"
) -> list[Series]:
    """The tasks that were judged by `criterion`, by all that sets them apart but their `axis`."""
    found: dict[str, Series] = {}
    seeded = set()
    circuits: dict[tuple[str, str], dict[str, int]] = collections.defaultdict(dict)
    for stats in sorted(results, key=lambda each: -each.shots * counts.is_seeded(each)):
        metadata = counts.metadata_of(stats)
        if not counts.count_failures(stats, criterion)[1]:
            continue
        along = _OF_ESTIMATES if counts.is_for_estimate(stats) else (axis,)
        place = json.dumps([metadata.get(key) for key in along])
        unnamed = [*along, *["seed"] * counts.is_seeded(stats)]
        unnamed += ["rule", "peak"] if "route" in metadata else []
        traits = {key: value for key, value in metadata.items() if key not in unnamed}
        traits["decoder"] = stats.decoder
        # Release 0.1 also gave our decoders a DEM, which is exact unless the noise is biased.
        exact = "bias" not in traits and not counts.by_observables(stats)
        if traits.get("route") == "stim" and exact:
            traits["route"] = "sampler"
        ignored = _ORIGIN if "fingerprint" in traits else ()
        identity = json.dumps({k: v for k, v in traits.items() if k not in ignored}, sort_keys=True)
        if "route" not in metadata:  # Only its strong_id tells what such a task measured.
            known = circuits[identity, place]
            if number := known.setdefault(stats.strong_id, len(known)):
                identity, traits["task"] = f"{identity} {number}", number + 1
        elif counts.is_seeded(stats):
            if counts.repeats_frames(stats):
                rows = f"the rows of {stats.decoder} at {counts.place_of(stats)}"
                warnings.warn(f"{rows} skip or repeat frames", stacklevel=5)
            if (frames := (identity, place, str(metadata["seed"]))) in seeded:
                continue  # Its frames are the first ones of a task that is counted already.
            seeded.add(frames)
        series = found.setdefault(identity, Series(traits, []))
        if len(traits) > len(series.traits):
            series.traits = traits
        series.tasks.append(stats)
    return list(found.values())
