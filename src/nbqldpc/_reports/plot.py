"""Plots of frame error rate against noise strength."""

import itertools
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nbqldpc._arguments import check_choice
from nbqldpc._estimates.curve import EstimatedCurve
from nbqldpc._files import PathLike, atomic_write
from nbqldpc._reports.curves import Curve, name_curves, sort_into_curves, varied_noise
from nbqldpc._reports.estimates import floor_strengths, waterfall_strengths
from nbqldpc._reports.rates import RULE_NAMES, confidence_interval, shared_criterion
from nbqldpc._reports.sources import Source, gather
from nbqldpc._study.counts import CRITERIA, OBSERVABLES, STRICT, count_failures

_NOT_COUNTED = {
    STRICT: "strict errors are counted only where a decoder was given the code itself",
    OBSERVABLES: "release 0.1 did not count wrong observables beside its own errors",
}
_AXES = {"p": "error probability p", "erasure": "erasure probability"}
_SIZE = (9, 4.5)
_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg")
# Seven markers against matplotlib's ten colours, and no triangle like that of an upper limit.
_MARKERS = "osD^PX*"
# An estimate this far below the top of its interval says nothing, and would flatten all others.
_VAGUE = 1e-6


def plot_results(
    results: Source | Iterable[Source],
    *,
    out: PathLike | None = None,
    ax: Axes | None = None,
    criterion: str = "logical",
    hashing: bool = True,
) -> Axes:
    """Plot frame error rate against p, with a curve for each code and decoder.

    Bars are 95% Clopper–Pearson intervals. A point without a failure is an open triangle at the
    top of its interval. An estimated waterfall is a line, and an estimated floor a dotted one.
    Tasks that differ in erasure and not in p are plotted against that. No display is needed,
    and in Jupyter the picture appears under the cell.

    Args:
        results: sinter CSV files, or what `simulate` and `estimate_curve` return. The metadata
            of other programs' tasks must have `p`.
        out: An image file to write or replace: png, pdf, svg, eps or jpg.
        ax: The axes to draw on. Default: those of a new figure.
        criterion: "logical" failures, the paper's "strict" ones, or wrong "observables". If some
            task can be judged only by its observables, "logical" judges all by theirs.
        hashing: Whether to mark the hashing bound of each code's rate and noise.

    Returns:
        The axes, to draw more on.

    >>> import nbqldpc, sinter
    >>> stats = sinter.TaskStats("id", "joint-bp", {"p": 0.06}, shots=1000, errors=70)
    >>> nbqldpc.plot_results([stats]).get_ylabel()
    'frame error rate (wrong observables)'
    """
    check_choice("criterion", criterion, CRITERIA)
    image_format = None if out is None else _format_of(out)
    stats = [each for each in gather(results) if each.shots > each.discards]
    axis = varied_noise(stats)
    curves, rule = _curves(stats, criterion, axis)
    own_figure = ax is None
    if ax is None:
        ax = _new_figure().add_subplot()
    for curve, name, marker in zip(curves, name_curves(curves), itertools.cycle(_MARKERS)):
        _draw(ax, curve, name, marker)
    _draw_key(ax, curves)
    if hashing:
        _draw_bounds(ax, curves, axis)
    ax.set(yscale="log", xlabel=_AXES[axis], ylabel=f"frame error rate ({rule})")
    ax.set_ylim(min(ax.get_ylim()[0], 0.09), 1.2, auto=None)
    ax.grid(which="major", alpha=0.4)
    ax.grid(which="minor", alpha=0.12)
    if own_figure:
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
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


def _format_of(out: PathLike) -> str:
    suffix = Path(out).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ValueError(f"{out}: the name of an image must end in .{', .'.join(_FORMATS)}")
    return suffix


def _curves(results: list[sinter.TaskStats], criterion: str, axis: str) -> tuple[list[Curve], str]:
    """The curves, and the rule by which they count."""
    if not results:
        raise ValueError("there are no shots to plot")
    rule = shared_criterion(results, criterion)
    curves = sort_into_curves(results, rule, axis)
    missing = [each for each in results if not count_failures(each, rule)[1]]
    if missing and rule != criterion:
        others = sort_into_curves(missing, criterion, axis)
        for group, name in ((curves, rule), (others, criterion)):
            for curve in group:
                curve.traits["rule"] = RULE_NAMES[name]
        warnings.warn(
            "these tasks share no counting rule; the legend gives each one's", stacklevel=3
        )
        return curves + others, "by two rules"
    if not curves:
        raise ValueError(f"these results have no {rule} counts: {_NOT_COUNTED[rule]}")
    if missing:
        warnings.warn(
            f"{len(missing)} of the tasks are left out: {_NOT_COUNTED[rule]}", stacklevel=3
        )
    return curves, RULE_NAMES[rule]


def _draw(ax: Axes, curve: Curve, name: str, marker: str) -> None:
    # matplotlib would read a pair of dollar signs as a formula, and hide a leading underscore.
    label = name.replace("$", r"\$")
    label = f" {label}" if label.startswith("_") else label
    p = np.array(sorted(curve.points))
    errors, shots = np.reshape([curve.points[each] for each in p], (-1, 2)).T
    low, high = np.reshape([confidence_interval(*curve.points[each]) for each in p], (-1, 2)).T
    failed = errors > 0
    # Beside an estimate, a line means that estimate and nothing else.
    style: dict[str, Any] = {"linestyle": "none"} if curve.estimate and len(p) else {}
    style |= {"marker": marker} if len(p) else {}
    [line] = ax.plot(p[failed], (errors / shots)[failed], markersize=4, label=label, **style)
    ax.vlines(p[failed], low[failed], high[failed], color=line.get_color(), linewidth=1)
    ax.plot(p[~failed], high[~failed], "v", color=line.get_color(), fillstyle="none")
    if curve.estimate:
        _draw_estimate(ax, curve.estimate, line.get_color())


def _draw_estimate(ax: Axes, curve: EstimatedCurve, color: Any) -> None:
    lines = [(each, curve.waterfall, "-") for each in waterfall_strengths(curve)]
    lines += [(each, curve.floor, ":") for each in floor_strengths(curve)]
    for p, estimate, style in lines:
        value, low, high = np.array([estimate(each) for each in p]).T
        if low.all() and (value > _VAGUE * high).all():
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


def _draw_key(ax: Axes, curves: list[Curve]) -> None:
    estimates = [curve.estimate for curve in curves if curve.estimate]
    if estimates and any(curve.points for curve in curves):
        ax.plot([], [], "o", color="gray", markersize=4, label="counted")
    if any(errors == 0 for curve in curves for errors, _ in curve.points.values()):
        ax.plot([], [], "v", color="gray", fillstyle="none", label="no failure: upper limit")
    if estimates:
        ax.plot([], [], "-", color="gray", label="waterfall estimate")
    for search in sorted({each.floor_search for each in estimates}):
        ax.plot([], [], ":", color="gray", label=f"floor estimate: {search}")


def _draw_bounds(ax: Axes, curves: list[Curve], axis: str) -> None:
    bounds = sorted({found for each in curves if (found := each.hashing_bound(axis))})
    neighbours: list[tuple[float, list[str]]] = []
    for bound, name in bounds:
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
