"""Reproduce the table and the figures of Komoto and Kasai, arXiv:2412.21171.

Stop it at any time: the same command, or a deeper preset, goes on from the frames in its CSVs.
"""

import argparse
from pathlib import Path

import sinter
from figures import Curves, draw_error_rates, draw_rates, published_threshold, threshold
from sweeps import FIRST_P_AND_STEP, PRESETS, run_curve, run_estimate

import nbqldpc

HEADINGS = ["code", "n", "k", "girth", "distance <=", "p* counted", "p* estimated", "floor there"]
HEADINGS += ["p* with the floor", "published", "hashing bound"]


def describe(
    name: str, code: nbqldpc.Code, counted: list[sinter.TaskStats], drawn: list[sinter.TaskStats]
) -> list[object]:
    bound = nbqldpc.distance_bound(code, max_symbols=code.girth // 2)
    cells = [name, code.n, code.k, code.girth, bound.upper_bound, threshold(counted) or "-"]
    estimates = ["-"] * 3
    if drawn:
        curve = nbqldpc.EstimatedCurve(drawn, criterion="strict")
        p_star = curve.crossing()
        estimates[0] = "{:.4f} ({:.4f} to {:.4f})".format(*p_star)
        if curve.floor_p:
            floor = curve.floor(p_star.value)
            estimates[1] = "{:.1g} ({:.1g} to {:.1g})".format(*floor)
            estimates[2] = f"{curve.crossing(with_floor=True).value:.4f}"
    hashing = f"{nbqldpc.hashing_bound(code.k / code.n):.4f}"
    return [*cells, *estimates, published_threshold(name) or "-", hashing]


def by_code(csv: Path, names: list[str]) -> Curves:
    results = sinter.read_stats_from_csv_files(csv) if csv.exists() else []
    return {name: [s for s in results if s.json_metadata["code"] == name] for name in names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", choices=[*PRESETS, "redraw"], default="quick")
    parser.add_argument("--codes", nargs="+", choices=FIRST_P_AND_STEP, default=[*FIRST_P_AND_STEP])
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    counts, estimates = arguments.out / "paper.csv", arguments.out / "paper_estimates.csv"

    codes = {name: nbqldpc.load_code(name) for name in arguments.codes}
    depths = PRESETS.get(arguments.preset, {})
    where = {"workers": arguments.workers, "scheduler": arguments.scheduler}
    for name, code in sorted(codes.items(), key=lambda item: item[1].n):
        if depth := next((depths[length] for length in depths if code.n <= length), None):
            run_curve(code, name, depth, counts, **where)
            run_estimate(code, name, arguments.preset, estimates, **where)

    counted, drawn = by_code(counts, arguments.codes), by_code(estimates, arguments.codes)
    print(f"\n| {' | '.join(HEADINGS)} |\n" + "| --- " * len(HEADINGS) + "|")
    for name, code in codes.items():
        cells = describe(name, code, counted[name], drawn[name])
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
    if any(counted.values()):
        draw_error_rates(counted, drawn, arguments.out / "paper_fer.png")
        draw_rates(counted, drawn, arguments.out / "paper_rate.png")
        print(f"\nThe frames are in {counts} and {estimates.name}, and the figures beside them.")


if __name__ == "__main__":
    main()
