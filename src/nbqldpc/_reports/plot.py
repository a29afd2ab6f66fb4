"""Plots of frame error rate against noise strength."""

import itertools
import sys
import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nbqldpc._arguments import as_list, check_choice, flag
from nbqldpc._estimates.curve import Estimate, EstimatedCurve
from nbqldpc._files import PathLike, atomic_write
from nbqldpc._records.keys import CRITERIA, LOGICAL, OBSERVABLES, STRICT
from nbqldpc._records.rates import RULE_NAMES, confidence_interval, shared_criterion
from nbqldpc._records.record import OURS, Record
from nbqldpc._reports.break_even import pseudo_threshold, unprotected_rate
from nbqldpc._reports.curves import Curve, sort_into_curves, varied_noise
from nbqldpc._reports.estimates import VAGUE, floor_strengths, waterfall_strengths
from nbqldpc._reports.families import shared_traits, sort_into_families
from nbqldpc._reports.given_results import ResultsLike, check_keys, gather
from nbqldpc._reports.names import curve_names, one_line
from nbqldpc._reports.threshold import describe, fit_each_family
from nbqldpc._reports.units import Per, Unit

_NOT_COUNTED = {
    STRICT: "strict errors are counted only where a decoder was given the code itself",
    OBSERVABLES: "release 0.1 did not count wrong observables beside its own errors",
}
_AXES = {"p": "physical error rate p", "erasure": "erasure probability", "d": "code distance d"}
# By counting rule, the name of the rate of whole shots, and of a rate per round or per qubit.
_RATES = {
    LOGICAL: ("frame error rate", "logical failure rate"),
    STRICT: ("frame error rate (any mismatch)", "rate of inexact recovery"),
    OBSERVABLES: ("logical error rate per shot", "logical error rate"),
}
_SIZE, _AXES_WIDTH = (9, 4.5), 5.5
_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg")
_OF_DECODER = ("decoder", "settings", f"{OURS}.settings", "route", "rule")
# No marker is a downward triangle, which stands for an upper limit.
_MARKERS = "osD^PX*"
_DASHES = [(7, 2, *[1, 2] * dots) for dots in range(1, 5)]
_MOST_NAMED, _LEGEND_WIDTH = 24, 70
# A hashing bound is not drawn if the data end before this share of it, as it would squeeze them.
_LEAST_SPAN = 0.2


class ThresholdMark(Line2D):
    """The line at a threshold. `text` is its label in one piece, which the command prints."""

    text: str


def plot_results(
    results: ResultsLike | Iterable[ResultsLike],
    *,
    out: PathLike | None = None,
    ax: Axes | None = None,
    criterion: str = "logical",
    hashing: bool = True,
    x: str | None = None,
    log_x: bool = False,
    where: Mapping[str, Any] | None = None,
    group: str | Sequence[str] | None = None,
    per: Per = None,
    threshold: bool = False,
    size: str = "n",
    break_even: bool = False,
) -> Axes:
    """Plot error rate against p, with a colour for each code and a marker for each decoder.

    Bars are 95% Clopper–Pearson intervals. A point without a failure is an open triangle at the
    top of its interval. An estimated waterfall is a line, and an estimated floor a dotted one.
    Tasks that differ in erasure and not in p are plotted against that. No display is needed,
    and in Jupyter the picture appears under the cell.

    Args:
        results: sinter CSV files, or what `simulate` and `estimate_curve` return.
        out: An image file to write or replace: png, pdf, svg, eps or jpg.
        ax: The axes to draw on. Default: those of a new figure.
        criterion: "logical" failures, the paper's "strict" ones, or wrong "observables". If some
            task can be judged only by its observables, "logical" judges all by theirs.
        hashing: Whether to mark the hashing bound of each code's rate and noise. Other programs'
            tasks have none, since their noise is unknown.
        x: The key of the metadata that goes on the axis. Default: "p", or "erasure" as above.
        log_x: Whether that axis is logarithmic.
        where: Keeps the tasks whose metadata has these values, such as `{"d": [3, 5], "basis":
            "X"}`. "decoder" is a key too, and "a.b" is the key b within a.
        group: The keys that, with the decoder, make a curve. The others may vary along it, as the
            rounds do with the distance. Default: all but `x` and, unless that is the noise,
            the keys that only follow it.
        per: "round", "qubit" or a list of both, for a rate per round or per logical qubit by
            sinter's conversion. A task of a code knows its counts. For any other they are the
            metadata's `rounds` or `r`, and `k`, unless a dict gives keys or numbers, such as
            `{"round": "cycles", "qubit": 12}`. There, "values" gives the observables of a shot,
            which by default are as many as the logical qubits, or else 1.
        threshold: Whether to mark what `fit_threshold` finds for each family of codes, decoder and
            noise. A family without a threshold gets a warning, or an error if none has one.
        size: As for `fit_threshold`.
        break_even: Whether to draw the rate of as many unprotected qubits as a code has logical
            ones, and to mark the pseudo-threshold at which each curve rises past it.

    Returns:
        The axes, to draw more on.

    Raises:
        ValueError: If a file is not a sinter CSV, no task has a key that `x`, `where` or `group`
            names, no task is left to draw, or `out` has an unknown extension.

    >>> import nbqldpc, sinter
    >>> stats = sinter.TaskStats("id", "joint-bp", {"p": 0.06}, shots=1000, errors=70)
    >>> nbqldpc.plot_results([stats]).get_ylabel()
    'logical error rate per shot'
    """
    check_choice("criterion", criterion, CRITERIA)
    image_format, unit = None if out is None else _format_of(out), Unit.of(per)
    records = [each for each in gather(results, where) if each.stats.shots]
    axis, log_x = varied_noise(records) if x is None else x, flag("log_x", log_x)
    if group is not None:
        group = as_list(group)
        check_keys("group", group, records)
    if axis != "p":
        check_keys("x", [axis], records)
        if not all(each.is_rate for each in records):
            raise ValueError(f"an estimate can be drawn against p, but not against {axis}")
    curves, rule = _curves(records, criterion, axis, group)
    if log_x and (lowest := min((at for each in curves for at in each.points), default=1)) <= 0:
        raise ValueError(f"a logarithmic axis has no {axis}={lowest:g}; leave it out with where")
    ylabel = _rate_label(curves, rule, unit)
    marked = flag("threshold", threshold)
    fits = fit_each_family(records, criterion, axis, size, group) if marked else {}
    if flag("break_even", break_even) and axis != "p":
        raise ValueError(f"break-even is drawn against p, but not against {axis}")
    own_figure = ax is None
    if ax is None:
        ax = _new_figure().add_subplot()
    colors = _draw_curves(ax, curves, unit)
    if break_even:
        _draw_break_even(ax, curves, colors, unit)
    for (name, fit), dashes in zip(fits.items(), itertools.cycle(_DASHES)):
        # Converted curves cross elsewhere if the count of pieces grows with the size.
        text = describe(name, axis, fit.estimate, fit.statistical)
        text += ", from the rates of whole shots" * bool(unit.name)
        _draw_threshold(ax, fit.estimate, text, dashes, "dimgray")
    _draw_key(ax, curves)
    if log_x:
        ax.set_xscale("log")
    if hashing:
        _draw_bounds(ax, curves, axis)
    xlabel = _AXES.get(axis, _as_text(one_line(axis)))
    ax.set(yscale="log", xlabel=xlabel, ylabel=ylabel)
    if not unit.name:
        ax.set_ylim(min(ax.get_ylim()[0], 0.09), 1.2, auto=None)
    ax.grid(which="major", alpha=0.4)
    ax.grid(which="minor", alpha=0.12)
    if own_figure:
        _put_legend_beside(ax)
    else:
        ax.legend(fontsize="small")
    if out is not None:
        with atomic_write(out, overwrite=True) as file:
            ax.figure.figure.savefig(file, format=image_format, dpi=150, bbox_inches="tight")
    return ax


def _new_figure() -> Figure:
    """Jupyter shows only pyplot's figures. Elsewhere those would need a backend, and pile up."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return Figure(figsize=_SIZE, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=_SIZE, layout="constrained")


def _put_legend_beside(ax: Axes) -> None:
    """The figure grows to hold it, where the axes would otherwise shrink."""
    figure: Any = ax.figure
    legend = ax.legend(
        fontsize="small", loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0
    )
    width, height = legend.get_window_extent().size / figure.dpi
    figure.set_size_inches(np.maximum(_SIZE, (width + _AXES_WIDTH, height + 1)))


def _format_of(out: PathLike) -> str:
    suffix = Path(out).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ValueError(f"{out}: the name of an image must end in .{', .'.join(_FORMATS)}")
    return suffix


def _curves(
    records: list[Record], criterion: str, axis: str, group: Sequence[str] | None
) -> tuple[list[Curve], str]:
    """The curves, and the rule by which they count, or "" if they share none."""
    if not any(each.kept for each in records):
        raise ValueError("there are no shots to plot")
    rule = shared_criterion(records, criterion)
    curves = _joined_curves(records, rule, axis, group)
    missing = [each for each in records if each.kept and not each.is_judged_by(rule)]
    if missing and rule != criterion:
        others = _joined_curves(missing, criterion, axis, group)
        for some, name in ((curves, rule), (others, criterion)):
            for curve in some:
                curve.traits["rule"] = RULE_NAMES[name]
        warnings.warn(
            "these tasks share no counting rule; the legend gives each one's", stacklevel=3
        )
        return curves + others, ""
    if not curves:
        raise ValueError(f"these results have no {rule} counts: {_NOT_COUNTED[rule]}")
    if missing:
        warnings.warn(
            f"{len(missing)} of the tasks are left out: {_NOT_COUNTED[rule]}", stacklevel=3
        )
    return curves, rule


def _joined_curves(
    records: list[Record], rule: str, axis: str, group: Sequence[str] | None
) -> list[Curve]:
    """On an axis that is not the noise, keys that only follow the axis make no new curve."""
    if group is not None or axis in ("p", "erasure"):
        return sort_into_curves(records, rule, axis, group)
    families = sort_into_families(records, axis, None, None)
    return [c for f in families for c in sort_into_curves(f, rule, axis, [*shared_traits(f)])]


def _rate_label(curves: list[Curve], rule: str, unit: Unit) -> str:
    records = [each for curve in curves for each in curve.records]
    kept = ",\namong kept shots" if any(each.stats.discards for each in records) else ""
    whole, part = _RATES.get(rule, ("error rate per shot", "error rate"))
    return (part + unit.name if unit.name else whole) + kept


def _draw_curves(ax: Axes, curves: list[Curve], unit: Unit) -> list[Any]:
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
    apart = len(named) + len(markers) <= len(curves) and len(named) <= _MOST_NAMED and not noted
    labels: Sequence[str | None] = [""] * len(curves) if apart else _labels(curves)
    # Up to ten colours come from the axes' own cycle.
    spread = colormaps["turbo"](np.linspace(0.03, 0.97, min(len(named), _MOST_NAMED)))
    colors = dict(zip(named, map(tuple, spread), strict=False)) if len(named) > 10 else {}
    for curve, label, code, decoder in zip(curves, labels, codes, decoders, strict=True):
        color = _draw(ax, curve, label, markers[decoder], colors.get(code), unit)
        colors.setdefault(code, color)
    for code in named if apart else ():
        ax.plot([], [], color=colors[code], label=_as_text(code))
    for name, marker in markers.items() if apart else ():
        ax.plot([], [], marker, color="black", markersize=4, label=_as_text(one_line(name)))
    if None in labels:
        ax.plot([], [], " ", label=f"and {len(curves) - _MOST_NAMED} more curves")
    return [colors[code] for code in codes]


def _labels(curves: list[Curve]) -> list[str | None]:
    """Each curve's full name, or None for those past the number that a legend can hold."""
    labels: list[str | None] = []
    for curve, name in zip(curves, curve_names([each.traits for each in curves]), strict=True):
        caveats = f" ({'; '.join(curve.caveats)})" if curve.caveats else ""
        labels.append(_as_text(name + caveats) if len(labels) < _MOST_NAMED else None)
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


def _as_text(name: str) -> str:
    """matplotlib would read a pair of dollar signs as a formula, and hide a leading underscore."""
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
    # A colour would pass it off as one of the curves that the legend names.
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
            ax.plot(
                p,
                high,
                style,
                color=color,
                marker="v",
                fillstyle="none",
                markevery=5,
                linewidth=1.2,
            )


def _draw_break_even(ax: Axes, curves: list[Curve], colors: list[Any], unit: Unit) -> None:
    lines: dict[tuple[int, int, float], tuple[Record, Any]] = {}
    names = curve_names([each.traits for each in curves])
    for curve, name, color in zip(curves, names, colors, strict=True):
        counts = set(map(unit.qubits_and_rounds, curve.records))
        if len(counts) > 1:
            raise ValueError(f"break-even needs the same logical qubits and rounds along {name}")
        (qubits, rounds), task = counts.pop(), curve.records[0]
        lines.setdefault((qubits, rounds, task.noise.erasure), (task, color))
        if found := pseudo_threshold(curve, qubits * rounds, task.noise.erasure):
            _draw_threshold(ax, found, f"pseudo-{describe(name, 'p', found)}", (1, 2), color)
        else:
            cause = "its counts are not clearly below break-even and then above it; run more p"
            warnings.warn(f"no pseudo-threshold for {name}: {cause}", stacklevel=3)
    p = np.geomspace(ax.dataLim.minposx, max(ax.dataLim.x1, ax.dataLim.minposx), 100)
    for (qubits, rounds, erasure), (task, color) in lines.items():
        label = f"{qubits:,} unprotected qubit{'s' * (qubits > 1)}"
        label += f", {rounds:,} rounds" * (rounds > 1)
        rates = unit.convert(unprotected_rate(p, qubits * rounds, erasure), task)
        ax.plot(p, rates, "-.", color=color if len(lines) > 1 else "gray", linewidth=1, label=label)


def _draw_threshold(ax: Axes, fit: Estimate, text: str, dashes: Sequence[int], color: Any) -> None:
    style: dict[str, Any] = {"color": color, "linewidth": 1, "label": _as_text(text)}
    mark = ThresholdMark([fit.value] * 2, [0, 1], transform=ax.get_xaxis_transform(), **style)
    mark.text = text
    mark.set_dashes(dashes)
    ax.add_line(mark)
    ax.axvspan(fit.low, fit.high, color=color, alpha=0.15, linewidth=0)


def _draw_key(ax: Axes, curves: list[Curve]) -> None:
    estimates = [curve.estimate for curve in curves if curve.estimate]
    if estimates and any(curve.points for curve in curves):
        ax.plot([], [], "o", color="gray", markersize=4, label="counted")
    if any(errors == 0 for curve in curves for errors, _ in curve.points.values()):
        ax.plot([], [], "v", color="gray", fillstyle="none", label="no failure: upper limit")
    if estimates:
        ax.plot([], [], "-", color="gray", label="waterfall estimate")
    for search in sorted({each.floor_search for each in estimates}):
        ax.plot([], [], ":", color="gray", label=_as_text(f"floor estimate: {search}"))


def _draw_bounds(ax: Axes, curves: list[Curve], axis: str) -> None:
    bounds = sorted({found for each in curves if (found := each.hashing_bound(axis))})
    neighbours: list[tuple[float, list[str]]] = []
    last = ax.dataLim.x1
    far = [each for each in bounds if ax.get_xscale() == "linear" and last < _LEAST_SPAN * each[0]]
    for bound, name in far:
        ax.plot([], [], " ", label=_as_text(f"{name}: at {bound:.3g}, off the axis"))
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
