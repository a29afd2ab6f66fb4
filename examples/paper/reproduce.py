"""Reproduce the table and the figures of Komoto and Kasai, arXiv:2412.21171.

Stop it at any time: the same command, or a deeper preset, goes on from the frames in its CSV.
"""

import argparse
from pathlib import Path

import sinter
from figures import draw_error_rates, draw_rates, threshold
from sweeps import FIRST_P_AND_STEP, PRESETS, run_curve

import nbqldpc


def describe(name: str, code: nbqldpc.Code, results: list[sinter.TaskStats]) -> str:
    bound = nbqldpc.distance_bound(code, max_symbols=code.girth // 2)
    p_star = threshold(results)
    cells = (name, code.n, code.k, code.girth, bound.upper_bound, p_star or "not reached")
    return f"| {' | '.join(map(str, cells))} | {nbqldpc.hashing_bound(code.k / code.n):.4f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", choices=[*PRESETS, "redraw"], default="quick")
    parser.add_argument("--codes", nargs="+", choices=FIRST_P_AND_STEP, default=[*FIRST_P_AND_STEP])
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    csv = arguments.out / "paper.csv"

    codes = {name: nbqldpc.load_code(name) for name in arguments.codes}
    depths = PRESETS.get(arguments.preset, {})
    for name, code in sorted(codes.items(), key=lambda item: item[1].n):
        if depth := next((depths[length] for length in depths if code.n <= length), None):
            run_curve(
                code, name, depth, csv, workers=arguments.workers, scheduler=arguments.scheduler
            )

    results = sinter.read_stats_from_csv_files(csv) if csv.exists() else []
    curves = {name: [s for s in results if s.json_metadata["code"] == name] for name in codes}
    print("\n| code | n | k | girth | distance ≤ | p* | hashing bound |\n" + "| --- " * 7 + "|")
    for name, code in codes.items():
        print(describe(name, code, curves[name]), flush=True)
    if curves := {name: curve for name, curve in curves.items() if curve}:
        draw_error_rates(curves, arguments.out / "paper_fer.png")
        draw_rates(curves, arguments.out / "paper_rate.png")
        print(f"\nThe frames are in {csv}, and the figures beside it.")


if __name__ == "__main__":
    main()
