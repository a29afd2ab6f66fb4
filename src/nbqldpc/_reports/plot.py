"""`plot_results`, which chooses the curves to show and lays out their figure."""

import itertools
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nbqldpc._arguments import as_list, check_choice, flag
from nbqldpc._files import PathLike, atomic_write
from nbqldpc._records.keys import CRITERIA, LOGICAL, OBSERVABLES, STRICT
from nbqldpc._records.rates import RULE_NAMES, shared_criterion
from nbqldpc._records.record import Record
from nbqldpc._reports import drawing
from nbqldpc._reports.curves import Curve, sort_into_curves, varied_noise
from nbqldpc._reports.families import shared_traits, sort_into_families
from nbqldpc._reports.given_results import ResultsLike, check_keys, gather
from nbqldpc._reports.names import one_line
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
_DASHES = [(7, 2, *[1, 2] * dots) for dots in range(1, 5)]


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
    colors = drawing.draw_curves(ax, curves, unit)
    if break_even:
        drawing.draw_break_even(ax, curves, colors, unit)
    for (name, fit), dashes in zip(fits.items(), itertools.cycle(_DASHES)):
        # Converted curves cross elsewhere if the count of pieces grows with the size.
        text = describe(name, axis, fit.estimate, fit.statistical)
        text += ", from the rates of whole shots" * bool(unit.name)
        drawing.draw_threshold(ax, fit.estimate, text, dashes, "dimgray")
    drawing.draw_key(ax, curves)
    if log_x:
        ax.set_xscale("log")
    if hashing:
        drawing.draw_bounds(ax, curves, axis)
    xlabel = _AXES.get(axis, drawing.as_text(one_line(axis)))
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
    """Enlarge the figure to hold the legend, since the axes would otherwise shrink."""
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
