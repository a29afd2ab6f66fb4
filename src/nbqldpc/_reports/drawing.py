"""Draws the parts of a plot on matplotlib's axes: curves, their legend, thresholds and bounds."""

import itertools
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from nbqldpc._estimates.curve import Estimate, EstimatedCurve
from nbqldpc._records.rates import confidence_interval
from nbqldpc._records.record import OURS, Record
from nbqldpc._reports.break_even import pseudo_threshold, unprotected_rate
from nbqldpc._reports.curves import Curve
from nbqldpc._reports.estimates import VAGUE, floor_strengths, waterfall_strengths
from nbqldpc._reports.names import curve_names, one_line
from nbqldpc._reports.threshold import describe
from nbqldpc._reports.units import Unit

_OF_DECODER = ("decoder", "settings", f"{OURS}.settings", "route", "rule")
# No marker is a downward triangle, which stands for an upper limit.
_MARKERS = "osD^PX*"
_MOST_NAMED, _LEGEND_WIDTH = 24, 70
# A hashing bound is not drawn if the data end before this share of it, as it would squeeze them.
_LEAST_SPAN = 0.2


class ThresholdMark(Line2D):
    """The line at a threshold. `text` is its label in one piece, which the command prints."""

    text: str


def draw_curves(ax: Axes, curves: list[Curve], unit: Unit) -> list[Any]:
    """Give each code a colour and each decoder a marker, and return each curve's colour."""
    decoders = [each.traits["decoder"] for each in curves]
    markers = dict(zip(sorted(set(decoders)), itertools.cycle(_MARKERS)))
    traits = [{k: v for k, v in each.traits.items() if k not in _OF_DECODER} for each in curves]
    codes = curve_names([each | {"decoder": ""} for each in traits])
    looks = {(code, markers[decoder]) for code, decoder in zip(codes, decoders, strict=True)}
    # An estimate has no markers, and a lone code's decoders are clearer in several colours.
    if len(looks) < len(curves) or len(set(codes)) == 1 or any(each.estimate for each in curves):
        codes = list(map(str, range(len(curves))))
    named, noted = dict.fromkeys(codes), any(c.caveats or "rule" in c.traits for c in curves)
    # The legend names the colours and the markers apart if that is shorter than naming each curve.
    apart = len(named) + len(markers) <= len(curves) and len(named) <= _MOST_NAMED and not noted
    labels: Sequence[str | None] = [""] * len(curves) if apart else _labels(curves)
    # Up to ten colours come from the axes' own cycle.
    spread = colormaps["turbo"](np.linspace(0.03, 0.97, min(len(named), _MOST_NAMED)))
    colors = dict(zip(named, map(tuple, spread), strict=False)) if len(named) > 10 else {}
    for curve, label, code, decoder in zip(curves, labels, codes, decoders, strict=True):
        color = _draw(ax, curve, label, markers[decoder], colors.get(code), unit)
        colors.setdefault(code, color)
    for code in named if apart else ():
        ax.plot([], [], color=colors[code], label=as_text(code))
    for name, marker in markers.items() if apart else ():
        ax.plot([], [], marker, color="black", markersize=4, label=as_text(one_line(name)))
    if None in labels:
        ax.plot([], [], " ", label=f"and {len(curves) - _MOST_NAMED} more curves")
    return [colors[code] for code in codes]


def _labels(curves: list[Curve]) -> list[str | None]:
    """Each curve's full name, or None for those past the number that a legend can hold."""
    labels: list[str | None] = []
    for curve, name in zip(curves, curve_names([each.traits for each in curves]), strict=True):
        caveats = f" ({'; '.join(curve.caveats)})" if curve.caveats else ""
        labels.append(as_text(name + caveats) if len(labels) < _MOST_NAMED else None)
    if len(curves) > _MOST_NAMED:
        keys = dict.fromkeys(key for each in curves for key in each.traits)
        sizes = {key: len({str(each.traits.get(key)) for each in curves}) for key in keys}
        varied = ", ".join(f"{key} ({size})" for key, size in sizes.items() if size > 1)
        warnings.warn(
            f"the legend names only {_MOST_NAMED} of {len(curves)} curves; choose some with where, "
            f"or join them with group. They differ in these keys, with so many values: {varied}",
            stacklevel=3,
        )
    return labels


def as_text(name: str) -> str:
    """Wrap and escape a label. matplotlib reads $…$ as a formula, and hides one like _name."""
    lines = textwrap.wrap(name, _LEGEND_WIDTH, break_on_hyphens=False, max_lines=5)
    label = "\n".join(lines).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def _draw(ax: Axes, curve: Curve, label: str | None, marker: str, color: Any, unit: Unit) -> Any:
    """Draw one curve, and return its colour. A `color` of None takes the axes' next one."""
    p = np.array(sorted(curve.points))
    rates = [
        unit.convert([errors / shots, *confidence_interval(errors, shots)], curve.tasks[at])
        for at, (errors, shots) in sorted(curve.points.items())
    ]
    rate, low, high = np.reshape(rates, (-1, 3)).T
    failed = rate > 0
    # Beside an estimate, a line means that estimate and nothing else.
    style: dict[str, Any] = {"linestyle": "none"} if curve.estimate and len(p) else {}
    style |= {"marker": marker} if len(p) else {}
    # A curve that the legend omits is gray, so that it cannot pass for one that is named.
    style |= {"color": "lightgray", "zorder": 1} if label is None else {"color": color}
    [line] = ax.plot(p[failed], rate[failed], markersize=4, label=label, **style)
    ax.vlines(p[failed], low[failed], high[failed], color=line.get_color(), linewidth=1)
    ax.plot(p[~failed], high[~failed], "v", color=line.get_color(), fillstyle="none")
    if curve.estimate:
        _draw_estimate(ax, curve.estimate, line.get_color(), unit, curve.records[0])
    return line.get_color()


def _draw_estimate(ax: Axes, curve: EstimatedCurve, color: Any, unit: Unit, task: Record) -> None:
    lines = [(each, curve.waterfall, "-") for each in waterfall_strengths(curve)]
    lines += [(each, curve.floor, ":") for each in floor_strengths(curve)]
    for p, estimate, style in lines:
        value, low, high = rates = np.array([estimate(each) for each in p]).T
        sharp = low.all() and (value > VAGUE * high).all()
        value, low, high = unit.convert(rates, task)
        if sharp:
            ax.plot(p, value, style, color=color, linewidth=1.2)
            ax.fill_between(p, low, high, color=color, alpha=0.15, linewidth=0)
        else:  # Nothing that matters failed, so only the top of the interval can be shown.
            limits: dict[str, Any] = {"marker": "v", "fillstyle": "none", "markevery": 5}
            ax.plot(p, high, style, color=color, linewidth=1.2, **limits)


def draw_break_even(ax: Axes, curves: list[Curve], colors: list[Any], unit: Unit) -> None:
    lines: dict[tuple[int, int, float], tuple[Record, Any]] = {}
    names = curve_names([each.traits for each in curves])
    for curve, name, color in zip(curves, names, colors, strict=True):
        counts = set(map(unit.qubits_and_rounds, curve.records))
        if len(counts) > 1:
            raise ValueError(f"break-even needs the same logical qubits and rounds along {name}")
        (qubits, rounds), task = counts.pop(), curve.records[0]
        lines.setdefault((qubits, rounds, task.noise.erasure), (task, color))
        if found := pseudo_threshold(curve, qubits * rounds, task.noise.erasure):
            draw_threshold(ax, found, f"pseudo-{describe(name, 'p', found)}", (1, 2), color)
        else:
            cause = "its counts are not clearly below break-even and then above it; run more p"
            warnings.warn(f"no pseudo-threshold for {name}: {cause}", stacklevel=3)
    p = np.geomspace(ax.dataLim.minposx, max(ax.dataLim.x1, ax.dataLim.minposx), 100)
    for (qubits, rounds, erasure), (task, color) in lines.items():
        label = f"{qubits:,} unprotected qubit{'s' * (qubits > 1)}"
        label += f", {rounds:,} rounds" * (rounds > 1)
        rates = unit.convert(unprotected_rate(p, qubits * rounds, erasure), task)
        ax.plot(p, rates, "-.", color=color if len(lines) > 1 else "gray", linewidth=1, label=label)


def draw_threshold(ax: Axes, fit: Estimate, text: str, dashes: Sequence[int], color: Any) -> None:
    style: dict[str, Any] = {"color": color, "linewidth": 1, "label": as_text(text)}
    mark = ThresholdMark([fit.value] * 2, [0, 1], transform=ax.get_xaxis_transform(), **style)
    mark.text = text
    mark.set_dashes(dashes)
    ax.add_line(mark)
    ax.axvspan(fit.low, fit.high, color=color, alpha=0.15, linewidth=0)


def draw_key(ax: Axes, curves: list[Curve]) -> None:
    estimates = [curve.estimate for curve in curves if curve.estimate]
    if estimates and any(curve.points for curve in curves):
        ax.plot([], [], "o", color="gray", markersize=4, label="counted")
    if any(errors == 0 for curve in curves for errors, _ in curve.points.values()):
        ax.plot([], [], "v", color="gray", fillstyle="none", label="no failure: upper limit")
    if estimates:
        ax.plot([], [], "-", color="gray", label="waterfall estimate")
    for search in sorted({each.floor_search for each in estimates}):
        ax.plot([], [], ":", color="gray", label=as_text(f"floor estimate: {search}"))


def draw_bounds(ax: Axes, curves: list[Curve], axis: str) -> None:
    bounds = sorted({found for each in curves if (found := each.hashing_bound(axis))})
    neighbours: list[tuple[float, list[str]]] = []
    last = ax.dataLim.x1
    far = [each for each in bounds if ax.get_xscale() == "linear" and last < _LEAST_SPAN * each[0]]
    for bound, name in far:
        ax.plot([], [], " ", label=as_text(f"{name}: at {bound:.3g}, off the axis"))
    for bound, name in (each for each in bounds if each not in far):
        ax.axvline(bound, color="black", linestyle="--", linewidth=1)
        # Labels of lines that nearly coincide would overprint, so they share one.
        if not neighbours or bound > 1.02 * neighbours[-1][0]:
            neighbours.append((bound, []))
        neighbours[-1][1].append(name)
    for bound, names in neighbours:
        ax.annotate(
            "\n".join(dict.fromkeys(names)),
            (bound, 0),
            xycoords=("data", "axes fraction"),
            xytext=(-2, 4),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="bottom",
            fontsize="x-small",
        )
