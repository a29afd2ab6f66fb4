"""Plots of frame error rate against noise strength."""

import itertools
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nbqldpc._analysis.hashing import hashing_bound
from nbqldpc._arguments import check_choice
from nbqldpc._files import PathLike, atomic_write
from nbqldpc._study.curves import Curve, name_curves, sort_into_curves
from nbqldpc._study.rates import confidence_interval
from nbqldpc._study.results import add_stats, read_results
from nbqldpc._study.stopping import CRITERIA

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg")
# Seven markers against matplotlib's ten colours, and no triangle like that of an upper limit.
_MARKERS = "osD^PX*"


def plot_results(
    results: PathLike | Iterable[PathLike | sinter.TaskStats],
    *,
    out: PathLike | None = None,
    ax: Axes | None = None,
    criterion: str = "logical",
    hashing: bool = True,
) -> Axes:
    """Plot frame error rate against p, with a curve for each code and decoder.

    Bars are 95% Clopper–Pearson intervals. A point without a failure is an open triangle at the
    top of its interval. No display is needed.

    Args:
        results: sinter CSV files, or statistics such as `simulate` returns. Their metadata
            must have `p`.
        out: An image file to write or replace: png, pdf, svg, eps or jpg.
        ax: The axes to draw on. Default: those of a new figure.
        criterion: "logical" failures, or the paper's "strict" ones, which need the sampler route.
        hashing: Whether to mark the hashing bound of each code's rate, for depolarizing noise.

    Returns:
        The axes, to draw more on.

    >>> import nbqldpc, sinter
    >>> stats = sinter.TaskStats("id", "joint-bp", {"p": 0.06}, shots=1000, errors=70)
    >>> nbqldpc.plot_results([stats]).get_ylabel()
    'frame error rate (logical)'
    """
    check_choice("criterion", criterion, CRITERIA)
    image_format = None if out is None else _format_of(out)
    curves = _curves(_gather(results), criterion)
    own_figure = ax is None
    if ax is None:
        ax = Figure(figsize=(8, 4.5), layout="constrained").add_subplot()
    for curve, name, marker in zip(curves, name_curves(curves), itertools.cycle(_MARKERS)):
        _draw(ax, curve, name, marker)
    if any(errors == 0 for curve in curves for errors, _ in curve.points.values()):
        ax.plot([], [], "v", color="gray", fillstyle="none", label="no failure: upper limit")
    if hashing:
        _draw_bounds(ax, curves)
    ax.set(yscale="log", xlabel="error probability p", ylabel=f"frame error rate ({criterion})")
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


def _format_of(out: PathLike) -> str:
    suffix = Path(out).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise ValueError(f"{out}: the name of an image must end in .{', .'.join(_FORMATS)}")
    return suffix


def _gather(results: PathLike | Iterable[PathLike | sinter.TaskStats]) -> list[sinter.TaskStats]:
    totals: dict[str, sinter.TaskStats] = {}
    files: dict[str, PathLike] = {}
    for item in (
        results if isinstance(results, Iterable) and not isinstance(results, str) else [results]
    ):
        if isinstance(item, sinter.TaskStats):
            add_stats(totals, [item])
        elif not isinstance(item, str | os.PathLike):
            raise TypeError(f"results must be CSV files or sinter.TaskStats, not {item!r:.60}")
        else:  # A file named twice has no more shots.
            files.setdefault(os.path.realpath(item), item)
    add_stats(totals, read_results(*files.values()))
    return list(totals.values())


def _curves(results: list[sinter.TaskStats], criterion: str) -> list[Curve]:
    every = sort_into_curves(results, "logical")
    if not every:
        raise ValueError("there are no shots to plot")
    curves = sort_into_curves(results, criterion)
    advice = "only the sampler route counts strict errors"
    if not curves:
        raise ValueError(f"these results have no strict counts: {advice}")
    if missing := sum(len(each.points) for each in every) - sum(len(c.points) for c in curves):
        warnings.warn(f"{missing} of the points are left out: {advice}", stacklevel=3)
    return curves


def _draw(ax: Axes, curve: Curve, name: str, marker: str) -> None:
    p = np.array(sorted(curve.points))
    errors, shots = np.array([curve.points[each] for each in p]).T
    low, high = np.array([confidence_interval(*curve.points[each]) for each in p]).T
    failed = errors > 0
    # matplotlib would read a pair of dollar signs as a formula, and hide a leading underscore.
    label = name.replace("$", r"\$")
    label = f" {label}" if label.startswith("_") else label
    [line] = ax.plot(p[failed], (errors / shots)[failed], marker=marker, markersize=4, label=label)
    ax.vlines(p[failed], low[failed], high[failed], color=line.get_color(), linewidth=1)
    ax.plot(p[~failed], high[~failed], "v", color=line.get_color(), fillstyle="none")


def _draw_bounds(ax: Axes, curves: list[Curve]) -> None:
    rates = {rate for curve in curves if (rate := curve.depolarized_rate) is not None}
    for rate in sorted(rates):
        bound = hashing_bound(rate)
        ax.axvline(bound, color="black", linestyle="--", linewidth=1)
        ax.annotate(
            f"hashing bound, rate {rate:.3g}",
            (bound, 0),
            xycoords=("data", "axes fraction"),
            xytext=(-2, 4),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="bottom",
            fontsize="x-small",
        )
