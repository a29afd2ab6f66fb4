"""Sorting results into curves of error rate against one key of their metadata."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

from nbqldpc._analysis.hashing import erasure_bound, hashing_bound
from nbqldpc._estimates.curve import EstimatedCurve
from nbqldpc._records.record import Record
from nbqldpc._records.series import sort_into_series
from nbqldpc._reports.names import Traits, natural_order, noise_names


@dataclass
class Curve:
    traits: Traits
    """The decoder, and the metadata that all the points share."""
    records: list[Record]
    points: dict[float, tuple[int, int]] = field(default_factory=dict)
    """The errors and the kept shots that were counted at each place on the axis."""
    tasks: dict[float, Record] = field(default_factory=dict)
    """One of the tasks at each place, since their rounds may vary along the curve."""
    estimate: EstimatedCurve | None = None

    def hashing_bound(self, axis: str) -> tuple[float, str] | None:
        """Return the bound's place on the axis and its label, or None if the noise is unknown."""
        noises = {
            (each.n, each.k, each.bias, each.noise.p if axis == "erasure" else each.noise.erasure)
            for each in self.records
        }
        if any(each.metadata.get("rounds", 1) != 1 for each in self.records):
            return None  # The bound is that of one layer of noise, read perfectly.
        n, k, bias, other = noises.pop()
        if noises or axis not in ("p", "erasure") or n is None or k is None or not 0 <= k < n:
            return None
        noise = noise_names(self.traits | {"prior": None})
        name = ", ".join([f"hashing bound, code rate {k / n:.3g}", *noise])
        try:
            weights = None if bias is None else [float(each) for each in bias.split(":")]
            if axis == "erasure":
                return erasure_bound(k / n, other, weights), name
            return hashing_bound(k / n, bias=weights, erasure=other), name
        except ValueError:  # There is none, or each qubit has noise of its own.
            return None

    @property
    def caveats(self) -> list[str]:
        """The decoder's limitations and discards, which a reader needs to compare curves."""
        found = [text.partition(",")[0] for each in self.records for text in each.limitations]
        if any(each.stats.discards for each in self.records):
            lost = [each.stats.discards / each.stats.shots for each in self.records if each.is_rate]
            ends = dict.fromkeys(f"{100 * end(lost):.3g}" for end in (min, max) if lost)
            found.append(f"discards {' to '.join(ends)}%" if ends else "discards shots")
        return list(dict.fromkeys(found))


def varied_noise(records: list[Record]) -> str:
    """Choose the default axis: "erasure" if our tasks differ in that and share p, or else "p"."""
    if not all(each.ours and each.is_rate for each in records):
        return "p"
    strengths = {each.noise.p for each in records}
    erasures = {each.noise.erasure for each in records}
    return "erasure" if len(strengths) == 1 and len(erasures) > 1 else "p"


def sort_into_curves(
    records: list[Record], criterion: str, axis: str = "p", group: Sequence[str] | None = None
) -> list[Curve]:
    """Make curves of the tasks that `criterion` judged. Equivalent tasks add up to one point."""
    along = [axis]
    if group is not None:
        keys = {key for each in records for key in each.traits}
        along += sorted(keys - {axis, "decoder", *group})
    curves = []
    for series in sort_into_series(records, criterion, along):
        curves.append(curve := Curve(series.traits, series.records))
        for record in (each for each in series.records if each.is_rate):
            at = place_on(axis, record)
            _check_alike(curve.tasks.setdefault(at, record), record, axis)
            errors, shots = record.failures(criterion)
            if shots:
                earlier = curve.points.get(at, (0, 0))
                curve.points[at] = earlier[0] + errors, earlier[1] + shots
        if estimated := [each.stats for each in series.records if not each.is_rate]:
            curve.estimate = EstimatedCurve(estimated, criterion=criterion)
    return sorted(curves, key=lambda each: natural_order(each.traits))


def _check_alike(first: Record, second: Record, axis: str) -> None:
    if first.identity([axis]) != second.identity([axis]):
        a, b = first.traits, second.traits
        keys = ", ".join(key for key in a | b if a.get(key) != b.get(key))
        raise ValueError(
            f"two tasks of {first.stats.decoder} at {axis}={a.get(axis)} would share a point, but "
            f"differ in {keys}; add to group, or choose with where"
        )


def place_on(axis: str, record: Record) -> float:
    if (place := record.number(axis)) is not None:
        return place
    hint = (
        f"name the axis's key with x= or --x: {', '.join(record.numeric_keys)}"
        if record.numeric_keys
        else "name the circuits like p=0.05.stim, and with sinter collect pass --metadata_func auto"
    )
    raise ValueError(
        f"a task of {record.stats.decoder} has no {'probability' if axis == 'p' else 'number'} "
        f"{axis} in its json_metadata, which is {json.dumps(record.labels):.80}; " + hint
    )
