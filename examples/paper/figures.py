"""The paper's two figures, from measured points only.

published_fer.csv holds points read from the plots in Kenta Kasai's ISIT 2025 and ISTC 2025 slides
(github.com/kasaikenta/kasaikenta.github.io): p to about 0.00005 and the error rate to about 10%.
"""

import csv
import itertools
import math
from pathlib import Path

import numpy as np
import scipy.stats
import sinter
from matplotlib.figure import Figure

import nbqldpc

TARGET = 1e-4
Curves = dict[str, list[sinter.TaskStats]]


def threshold(curve: list[sinter.TaskStats]) -> float | None:
    """p*, where the strict error rate crosses the target, if measured points lie on both sides.

    The logarithm of the rate is interpolated. A point without a failure stands at its upper limit.
    """
    points = sorted((stats.json_metadata["p"], _rate_or_limit(stats)) for stats in curve)
    return _crossing(points)


def _rate_or_limit(stats: sinter.TaskStats) -> float:
    errors = stats.custom_counts["strict_errors"]
    return errors / stats.shots or scipy.stats.binomtest(0, stats.shots).proportion_ci().high


def _crossing(points: list[tuple[float, float]]) -> float | None:
    for (low_p, low), (high_p, high) in itertools.pairwise(points):
        if low <= TARGET < high:
            return round(low_p + (high_p - low_p) * math.log(TARGET / low, high / low), 4)
    return None


def _published(row_weight: int) -> list[tuple[float, float]]:
    with Path(__file__).with_name("published_fer.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["curve"] == "paper"]
    return [(float(r["p"]), float(r["fer"])) for r in rows if int(r["row_weight"]) == row_weight]


def draw_error_rates(curves: Curves, out: Path) -> None:
    panels = {"rate 3/4 and 5/7": (16, 14), "rate 3/5": (10,), "rate 1/2": (8,)}
    figure = Figure(figsize=(13, 5.6), layout="constrained")
    for ax, (title, weights) in zip(
        figure.subplots(1, 3, sharey=True), panels.items(), strict=True
    ):
        ours = [s for curve in curves.values() for s in curve if s.json_metadata["L"] in weights]
        if ours:
            nbqldpc.plot_results(ours, ax=ax, criterion="strict")
        published = zip(*_published(weights[0]), strict=True)
        ax.plot(*published, "k:x", label="published, longest code", linewidth=1)
        ax.set(title=title, yscale="log", ylim=(1e-5, 1.3))
        ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)
        ax.label_outer()
    figure.savefig(out, dpi=110)


def draw_rates(curves: Curves, out: Path) -> None:
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    ax = figure.add_subplot()
    rates = np.linspace(0.42, 0.82, 60)
    ax.plot([nbqldpc.hashing_bound(rate) for rate in rates], rates, "k--", label="hashing bound")
    for prefix, style, label in (("paper", "C0o", "joint"), ("2011", "C1s", "2011 codes, apart")):
        points = []
        for name, curve in curves.items():
            if name.startswith(prefix) and (p_star := threshold(curve)):
                code = curve[0].json_metadata
                points.append((p_star, code["k"] / code["n"]))
                place = {"xytext": (0, -6), "textcoords": "offset points", "va": "top"}
                ax.annotate(f"{code['n']:,}", points[-1], ha="center", fontsize="x-small", **place)
        ax.plot(*np.reshape(points, (-1, 2)).T, style, label=f"measured, {label} (marked with n)")
    published = [(_crossing(_published(weight)), 1 - 4 / weight) for weight in (8, 10, 16)]
    ax.plot(*zip(*published, strict=True), "kx", label="published, longest codes")
    ax.set(xlabel="p*, where the frame error rate is 1e-4", ylabel="rate k/n")
    ax.grid(alpha=0.4)
    ax.legend(fontsize="small")
    figure.savefig(out, dpi=110)
