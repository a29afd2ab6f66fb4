"""What repaired labels and post-processing do for the error floor and for the waterfall.

Both decoders see the same frames, and so do codes of one length. The same command resumes.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import sinter
from matplotlib.figure import Figure

import nbqldpc

FAILURES = ("degenerate", "logical", "stalled")
DECODERS = ("joint-bp", "joint-bp-post")

Case = tuple[str, nbqldpc.Code, float, int]


def cases(part: str) -> Iterator[Case]:
    if part in ("random", "repaired"):
        code = nbqldpc.build_code(row_weight=6, lift_size=512, labels=part)
        yield f"(6, 512) {part}", code, 0.085, 50_000
    elif part == "waterfall":
        for name, points in {
            "paper-L10-P32": [(0.038, 4000), (0.041, 1000), (0.044, 400)],
            "paper-L8-P128": [(0.058, 2000), (0.06, 600), (0.062, 300)],
        }.items():
            yield from ((name, nbqldpc.load_code(name), p, shots) for p, shots in points)


def measure(case: Case, arguments: argparse.Namespace) -> list[sinter.TaskStats]:
    name, code, p, shots = case
    results = nbqldpc.simulate(
        code,
        p=p,
        decoders=DECODERS,
        max_shots=max(1, round(shots * arguments.scale)),
        seed=0,
        workers=arguments.workers,
        out=arguments.out / "error_floor.csv",
        print_progress=True,
    )
    return [each.with_edits(json_metadata=each.json_metadata | {"code": name}) for each in results]


def failures(stats: sinter.TaskStats) -> dict[str, int]:
    counts = stats.custom_counts
    kinds = (counts["strict_errors"] - stats.errors, counts["undetected"], counts["unconverged"])
    return dict(zip(FAILURES, kinds, strict=True))


def print_table(results: list[sinter.TaskStats]) -> None:
    print("\n| code | p | decoder | frames | degenerate | logical | stalled | ms a frame |")
    print("| --- " * 8 + "|")
    for stats in results:
        cells = [stats.json_metadata["code"], stats.json_metadata["p"], stats.decoder, stats.shots]
        cells += failures(stats).values()
        print("|", " | ".join(map(str, cells)), f"| {1000 * stats.seconds / stats.shots:.1f} |")


def draw(results: list[sinter.TaskStats], out: Path) -> None:
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    bars, curves = figure.subplots(1, 2)
    floor = [stats for stats in results if stats.json_metadata["code"].startswith("(6, 512)")]
    names = [f"{s.json_metadata['code']}\n{s.decoder}\n{s.shots:,} frames" for s in floor]
    for place, kind in enumerate(FAILURES):
        places = [index + (place - 1) / 4 for index in range(len(floor))]
        heights = [failures(stats)[kind] for stats in floor]
        bars.bar_label(bars.bar(places, heights, 0.25, color=f"C{place}", label=kind))
    bars.set_xticks(range(len(floor)), names, fontsize="small")
    bars.set(title="The floor at p = 0.085", ylabel="frames not recovered exactly")
    bars.legend()
    if waterfall := [s for s in results if s.json_metadata["code"].startswith("paper")]:
        nbqldpc.plot_results(waterfall, ax=curves, hashing=False).set_title("The waterfall")
    figure.savefig(out, dpi=110)


def main() -> None:
    parts = ["random", "repaired", "waterfall"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    every = (case for part in arguments.parts for case in cases(part))
    results = [stats for case in every for stats in measure(case, arguments)]
    print_table(results)
    draw(results, arguments.out / "error_floor.png")


if __name__ == "__main__":
    main()
