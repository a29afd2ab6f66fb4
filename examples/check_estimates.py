"""Check the estimates against counting, and print the tables of docs/estimates.md.

The same command resumes.
"""

import argparse
from pathlib import Path

import numpy as np

import nbqldpc


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def interval(estimate: nbqldpc.Estimate, digits: int = 2) -> str:
    return "{0:.{3}g} ({1:.{3}g} to {2:.{3}g})".format(*estimate, digits)


def coverage(scale: float, **run: object) -> None:
    """How often the intervals hold the counted rate, over many seeds."""
    code, strengths = nbqldpc.load_code("gross-n144"), [0.1, 0.075, 0.055, 0.045]
    counted = nbqldpc.simulate(
        code, p=strengths, max_shots=round(2e7 * scale), max_errors=10_000, seed=0, **run
    )
    seeds = range(1, 1 + max(1, round(100 * scale)))
    curves = [nbqldpc.estimate_curve(code, floor_shots=0, seed=seed, **run) for seed in seeds]
    heading("p", "counted", "median estimate", "intervals that hold the count")
    for p, stats in zip(strengths, counted, strict=True):
        value, low, high = np.transpose([curve.waterfall(p) for curve in curves])
        rate = stats.errors / stats.shots
        held = f"{np.sum((low <= rate) & (rate <= high))} of {len(seeds)}"
        row(p, f"{stats.errors:,} / {stats.shots:,} = {rate:.3g}", f"{np.median(value):.3g}", held)


def prior(scale: float, **run: object) -> None:
    """The same frames of each weight, with the decoder told p* for all of them."""
    code, shots = nbqldpc.load_code("paper-L10-P32"), max(50, round(10_000 * scale))
    heading("prior", "rate at p = 0.032", "p*")
    for told in (None, 0.032):
        curve = nbqldpc.estimate_curve(
            code, prior=told, max_shots=shots, floor_shots=0, seed=0, **run
        )
        row(told or "by weight", interval(curve.waterfall(0.032)), interval(curve.crossing(), 4))


def floor(scale: float, **run: object) -> None:
    """Codes with random labels, at a p where the waterfall is far below the floor."""
    heading("L, P, e", "p", "counted", "floor estimate", "ratio", "search")
    for row_weight, lift_size, field_bits, p in ((8, 64, 6, 0.035), (6, 128, 6, 0.065)):
        code = nbqldpc.build_code(
            row_weight=row_weight, lift_size=lift_size, field_bits=field_bits, labels="random"
        )
        [stats] = nbqldpc.simulate(
            code, p=p, max_shots=round(1e6 * scale), max_errors=40, seed=0, **run
        )
        shots = max(40, round(2000 * scale))
        curve = nbqldpc.estimate_curve(
            code, max_shots=0, floor_p=p, floor_shots=shots, seed=0, **run
        )
        rate = stats.errors / stats.shots
        row(
            f"{row_weight}, {lift_size}, {field_bits}",
            p,
            f"{stats.errors} / {stats.shots:,} = {rate:.2g}",
            interval(curve.floor(p)),
            f"{curve.floor(p).value / rate:.2g}" if rate else "-",
            curve.floor_search,
        )


def main() -> None:
    parts = {part.__name__: part for part in (floor, prior, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--scale", type=float, default=1, help="multiplies frames and seeds")
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts:
        csv = arguments.out / f"check_{name}.csv"
        parts[name](arguments.scale, out=csv, workers=arguments.workers)


if __name__ == "__main__":
    main()
