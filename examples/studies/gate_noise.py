"""Codes of rate 1/2 under gate noise, beside published rates: docs/gate-noise.md and its plot.

The Cornucopia codes, their rates and their authors' order of gates are from arXiv:2608.02773 and
github.com/ZhideLu/Cornucopia_code. A shot is wrong if any observable is, and both bases are pooled.
The full run takes about an hour and a quarter on one core. The same command resumes it.
"""

import argparse
import collections
from pathlib import Path

import numpy as np
import scipy.stats
from matplotlib.figure import Figure

import nbqldpc

PAPERS = "GF(256), n = 1,024"
# For each code, its rounds, and our shots in each basis at each p.
RUNS = {
    "cornucopia-n576": (6, {0.002: 100_000, 0.003: 4_096, 0.004: 128}),
    "cornucopia-n2304": (8, {0.003: 2_048, 0.004: 64}),
    PAPERS: (3, {0.0005: 32, 0.001: 16}),
}
PUBLISHED = {  # The wrong shots, and the shots.
    "cornucopia-n576": {
        0.0015: (51, 400_000),
        0.002: (123, 100_000),
        0.0025: (72, 4_000),
        0.003: (207, 2_000),
        0.004: (128, 200),
    },
    "cornucopia-n2304": {
        0.00175: (24, 4_000_000),
        0.002: (57, 400_000),
        0.0025: (44, 2_000),
        0.003: (554, 2_000),
        0.004: (296, 300),
    },
}
# The block of the matrix that the authors' X and Z checks visit in each of their 12 layers.
AUTHORS_ORDER = {
    "X": ["F0", "F1", "F2", "F3", "F4", "F5", "G4", "G5", "G0", "G1", "G2", "G3"],
    "Z": ["G3", "G2", "G1", "G0", "G5", "G4", "F5", "F4", "F3", "F2", "F1", "F0"],
}


def authors_schedule(code: nbqldpc.Code) -> list[list[tuple[str, int, int]]]:
    """Block (i, j) of each half is F or G of j - i in H_X, and G or F of i - j in H_Z."""
    size = code.n // 12
    layers = [[] for _ in range(12)]
    for basis, checks, letters, sign in (("X", code.hx, "FG", 1), ("Z", code.hz, "GF", -1)):
        for check, qubit in zip(*checks.nonzero(), strict=True):
            half, column = divmod(qubit // size, 6)
            block = f"{letters[half]}{sign * (column - check // size) % 6}"
            layers[AUTHORS_ORDER[basis].index(block)].append((basis, check, qubit))
    return layers


def draw(ours: dict[str, dict[float, tuple[int, int]]], path: Path) -> None:
    """A point without a wrong shot is drawn as its upper bound."""
    figure = Figure(figsize=(6.5, 4.5), layout="constrained")
    ax = figure.subplots()
    for number, name in enumerate(RUNS):
        colour, label = f"C{number}", f"{name}, {RUNS[name][0]} rounds"
        for counts, source, style in ((ours, "joint-bp", "o-"), (PUBLISHED, "published", "s:")):
            if name not in counts:
                continue
            p, (wrong, shots) = np.array([*counts[name]]), np.array([*counts[name].values()]).T
            low, high = np.array([*map(interval, wrong, shots)]).T
            face, seen = colour if counts is ours else "white", wrong > 0
            rates = (wrong / shots)[seen]
            ax.plot(p[seen], rates, style, color=colour, mfc=face, label=f"{label}: {source}")
            ax.vlines(p[seen], low[seen], high[seen], color=colour)
            ax.plot(p[~seen], high[~seen], "v", color=colour)
    ax.set(yscale="log", xlabel="probability p of a fault on a CX gate, reset or measurement")
    ax.set_ylabel("share of shots with a wrong observable")
    ax.legend(fontsize="small", frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


def interval(wrong: int, shots: int) -> tuple[float, float]:
    return scipy.stats.binomtest(wrong, shots).proportion_ci()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--codes", nargs="+", choices=RUNS, default=[*RUNS])
    parser.add_argument("--p", nargs="+", type=float, help="runs only these of the points")
    parser.add_argument("--authors-order", action="store_true", help="use their order of gates")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of shots")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/gate_noise.csv"))
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    print("| code | rounds | p | published | `joint-bp` |")
    ours = collections.defaultdict(dict)
    for name in (each for each in arguments.codes if each != PAPERS or not arguments.authors_order):
        papers, (rounds, points) = name == PAPERS, RUNS[name]
        code = nbqldpc.build_code(row_weight=8, lift_size=16) if papers else nbqldpc.load_code(name)
        for p in (each for each in points if each in (arguments.p or points)):
            results = nbqldpc.simulate(
                code,
                p=p,
                rounds=rounds,
                gates="no-idle",
                basis=["X", "Z"],
                schedule=authors_schedule(code) if arguments.authors_order else None,
                max_shots=max(round(arguments.scale * points[p]), 1),
                seed=2,  # The decoder was tuned on shots of other seeds.
                workers=arguments.workers,
                out=arguments.out,
            )
            ours[name][p] = sum(s.errors for s in results), sum(s.shots for s in results)
            counts = PUBLISHED.get(name, {}).get(p), ours[name][p]
            cells = ("{:,} / {:,}".format(*each) if each else "" for each in counts)
            print("|", *(f"{each} |" for each in (name, rounds, p, *cells)), flush=True)
    if not arguments.authors_order:
        draw(ours, arguments.out.with_suffix(".png"))


if __name__ == "__main__":
    main()
