"""The irregular codes beside the paper's: the tables and the figure of docs/irregular.md.

The same command resumes. Codes are built once, and kept beside the results.
"""

import argparse
import collections
from fractions import Fraction
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.stats
import sinter
from matplotlib.figure import Figure

import nbqldpc

# For the waterfall and for the floor. "L,P" is the paper's family, with repaired labels.
SHORT = {
    "irregular-short-r50-n2352": (4000, 400),
    "8,37": (2000, 400),
    "irregular-short-r50-n8400": (3000, 400),
    "paper-L8-P128-repaired": (3000, 400),
    "irregular-short-r50-n19600": (2000, 300),
    "8,312": (1500, 200),
    "irregular-short-r50-n65520": (1000, 200),
    "irregular-short-r33-n9828": (2500, 300),
    "6,208": (1500, 300),
    "irregular-short-r60-n10220": (2500, 300),
    "paper-L10-P128-repaired": (2500, 300),
    "irregular-short-r75-n15960": (2000, 300),
    "paper-L16-P128-repaired": (2000, 300),
}
OTHERS = {
    "irregular-r50-n64260": (1000, 300),
    "irregular-r50-n65880-gf64": (600, 200),
    "paper-L8-P1024": (600, 0),
    "irregular-r50-n522900": (150, 60),
    "paper-L8-P8192": (250, 0),
    "irregular-r33-n311220": (120, 240),
    "third-L6-P6500": (120, 0),
    "irregular-r60-n81375": (400, 200),
    "paper-L10-P1024": (600, 0),
    "irregular-r75-n129360": (400, 200),
    "paper-L16-P1024": (600, 0),
    "irregular-r50-n8316": (1500, 300),
}
FRAMES = SHORT | OTHERS
COUNTED = {  # p and the frames.
    "irregular-short-r50-n2352": (0.045, 200_000),
    "8,37": (0.045, 200_000),
    "irregular-short-r50-n8400": (0.056, 100_000),
    "irregular-short-r50-n19600": (0.0605, 100_000),
    "irregular-short-r33-n9828": (0.086, 100_000),
    "irregular-short-r60-n10220": (0.0415, 100_000),
    "irregular-short-r75-n15960": (0.0222, 100_000),
    "irregular-r50-n64260": (0.0645, 10_000),
    "irregular-r50-n522900": (0.0672, 1000),
}
RATES = [Fraction(1, 3), Fraction(1, 2), Fraction(3, 5), Fraction(3, 4)]
FAMILIES = {  # By the beginning of a code's name.
    "irregular-short": ('irregular, base="short"', "C2o-"),
    "irregular": ('irregular, base="long"', "C3^-"),
    "": ("the paper's family", "C0s-"),
}


class Study:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.names, self.scale, self.folder = arguments.codes, arguments.scale, arguments.out
        self.csv = self.folder / "irregular.csv"
        self.run = {"seed": 0, "out": self.csv, "workers": arguments.workers}

    def code(self, name: str) -> nbqldpc.Code:
        path = self.folder / f"{name}.npz"
        if "," in name:
            row_weight, lift_size = map(int, name.split(","))
            return nbqldpc.build_code(row_weight=row_weight, lift_size=lift_size)
        if not path.exists():
            nbqldpc.load_code(name).save(path)
        return nbqldpc.load_code(path)

    def estimates(self) -> None:
        """In `SHORT`, p* includes the floor. The others' floor is that of `joint-bp-post`."""
        row("code", "n", "half fail", "p*", "share of the bound", "floor there", "search")
        for name in self.names:
            code, (shots, planted) = self.code(name), FRAMES[name]
            bound = nbqldpc.hashing_bound(code.k / code.n)
            waterfall = {"max_shots": max(50, round(self.scale * shots))}
            curve = nbqldpc.estimate_curve(code, floor_shots=0, **waterfall, **self.run)
            p_star, cells = curve.crossing(), []
            if planted:
                p, planted = round(p_star.value, 4), max(40, round(self.scale * planted))
                way = waterfall if name in SHORT else {"decoder": "joint-bp-post", "max_shots": 0}
                both = nbqldpc.estimate_curve(
                    code, floor_p=p, floor_shots=planted, **way, **self.run
                )
                cells = ["{:.1g} ({:.1g} to {:.1g})".format(*both.floor(p)), both.floor_search]
                p_star = both.crossing(with_floor=True) if name in SHORT else p_star
            half, share = curve.crossing(0.5).value / bound, p_star.value / bound
            stated = "{:.4f} ({:.4f} to {:.4f})".format(*p_star)
            row(name, f"{code.n:,}", f"{half:.1%}", stated, f"{share:.1%}", *cells)

    def count(self) -> None:
        for name in (each for each in self.names if each in COUNTED):
            p, shots = COUNTED[name][0], max(1, round(self.scale * COUNTED[name][1]))
            counted = nbqldpc.simulate(self.code(name), p=p, max_shots=shots, **self.run)
            print(nbqldpc.format_table(counted), flush=True)

    def costs(self) -> None:
        row("code", "k", "girth", "check: mean, most", "qubit: mean, most", "distance <=")
        for name in self.names:
            code = self.code(name)
            checks, bound = (code.hx, code.hz), nbqldpc.distance_bound(code)
            weights = [
                np.concatenate([each.getnnz(axis=axis) for each in checks]) for axis in (1, 0)
            ]
            sizes = [f"{each.mean():.1f}, {each.max()}" for each in weights]
            row(
                name,
                f"{code.k:,}",
                code.girth,
                *sizes,
                f"{bound.upper_bound} ({bound.max_symbols})",
            )

    def figure(self) -> None:
        """The waterfalls' p* against n, from the CSV alone."""
        by_code = collections.defaultdict(list)
        for stats in sinter.read_stats_from_csv_files(self.csv):
            if "weight" in stats.json_metadata:
                by_code[stats.json_metadata["fingerprint"]].append(stats)
        points = collections.defaultdict(list)
        for tasks in by_code.values():
            n, k, name = (tasks[0].json_metadata[key] for key in ("n", "k", "code"))
            family = next(each for each in FAMILIES if name.startswith(each))
            if "-gf" not in name:
                rate = min(RATES, key=lambda each: abs(each - k / n))
                points[rate, family].append((n, *nbqldpc.EstimatedCurve(tasks).crossing()))
        figure, lengths = Figure(figsize=(11, 6), layout="constrained"), np.geomspace(1800, 7e5)
        axes = figure.subplot_mosaic([[1, 0], [1, 2], [1, 3]], width_ratios=[2, 1], sharex=True)
        for at, rate in enumerate(RATES):
            ax = axes[at]
            ax.axhline(
                nbqldpc.hashing_bound(float(rate)), color="k", ls="--", label="hashing bound"
            )
            limits = [random_codes(rate, n) for n in lengths]
            ax.plot(
                lengths, limits, "k:", label="random codes, best decoding (normal approximation)"
            )
            for family, (label, style) in FAMILIES.items():
                n, value, low, high = np.reshape(sorted(points[rate, family]), (-1, 4)).T
                ax.errorbar(n, value, [value - low, high - value], fmt=style, label=label)
            ax.set(xscale="log", title=f"rate {rate}")
            ax.grid(alpha=0.3)
        axes[1].set(xlabel="qubits, n", ylabel="p*: the p of an estimated error rate of 1e-4")
        axes[3].set(xlabel="qubits, n")
        axes[1].legend(loc="lower right")
        figure.savefig(self.folder / "irregular.png", dpi=100)


def random_codes(rate: Fraction, n: float, fer: float = 1e-4) -> float:
    """The p at which a frame's information exceeds the syndrome's bits that often."""

    def excess(p: float) -> float:
        probabilities = np.array([1 - p, p / 3, p / 3, p / 3])
        mean, square = (probabilities @ (-np.log2(probabilities)) ** power for power in (1, 2))
        return mean + np.sqrt((square - mean**2) / n) * scipy.stats.norm.isf(fer) - (1 - rate)

    return scipy.optimize.brentq(excess, 1e-6, 0.2)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parts = ["estimates", "costs", "count", "figure"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--codes", nargs="+", choices=FRAMES, default=[*FRAMES])
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for part in arguments.parts:
        print(f"== {part}", flush=True)
        getattr(Study(arguments), part)()


if __name__ == "__main__":
    main()
