"""What repaired labels and post-processing do for the error floor and for the waterfall.

Both decoders see the same frames, and so do codes of one length. The same command resumes.
"""

import argparse
import collections
import time
from collections.abc import Iterator
from pathlib import Path

import sinter
from frames import Frames
from matplotlib.figure import Figure

import nbqldpc

FAILURES = ("degenerate", "logical", "stalled")
DECODERS = ("joint-bp", "joint-bp-post")
SECONDS_BETWEEN_SAVES = 20

Case = tuple[str, nbqldpc.Code, float, int]


def cases(part: str, authors_code: Path | None) -> Iterator[Case]:
    if part in ("random", "repaired"):
        code = nbqldpc.build_code(row_weight=6, lift_size=512, labels=part)
        yield f"(6, 512) {part}", code, 0.085, 50_000
    elif part == "long":
        yield "third-L6-P6500", nbqldpc.load_code("third-L6-P6500"), 0.0945, 1000
    elif part == "circulant":
        yield "(6, 6500) circulant", nbqldpc.build_code(row_weight=6, lift_size=6500), 0.0945, 1000
    elif part == "authors" and authors_code:
        yield "authors' n = 312,000", nbqldpc.load_code(authors_code), 0.0945, 1000
    elif part == "waterfall":
        for name, points in {
            "paper-L10-P32": [(0.038, 4000), (0.041, 1000), (0.044, 400)],
            "paper-L8-P128": [(0.058, 2000), (0.06, 600), (0.062, 300)],
        }.items():
            yield from ((name, nbqldpc.load_code(name), p, shots) for p, shots in points)


def measure(case: Case, scale: float, csv: Path) -> None:
    name, code, p, shots = case
    metadata = {"code": name, "n": code.n, "k": code.k, "p": p}
    ids = [f"{code.fingerprint}-{p}-{decoder}" for decoder in DECODERS]
    done = sum(s.shots for s in sinter.read_stats_from_csv_files(csv) if s.strong_id == ids[0])
    frames, shots = Frames(code, p), max(1, round(shots * scale))
    decoders = [nbqldpc.JointDecoder(code, p, postprocess=post) for post in (False, True)]
    for decoder in decoders:
        decoder.decode(0 * frames.draw(0).syndrome)
    while done < shots:
        counts, seconds = [collections.Counter(), collections.Counter()], [0.0, 0.0]
        while done < shots and seconds[0] < SECONDS_BETWEEN_SAVES:
            frame, outcome = frames.draw(done), "stalled"
            for which, decoder in enumerate(decoders):
                if outcome == "stalled":  # On other frames the two do the very same work.
                    start = time.process_time()
                    result = decoder.decode(frame.syndrome)
                    cost, outcome = time.process_time() - start, frames.outcome(frame, result)
                counts[which][outcome] += 1
                seconds[which] += cost
            done += 1
        lines = [
            sinter.TaskStats(
                strong_id,
                decoder,
                metadata,
                shots=count.total(),
                errors=count["logical"] + count["stalled"],
                seconds=spent,
                custom_counts=count,
            ).to_csv_line()
            for strong_id, decoder, count, spent in zip(ids, DECODERS, counts, seconds, strict=True)
        ]
        with csv.open("a") as file:
            file.write("\n".join(lines) + "\n")
        print(f"{name} at p = {p}: {done} of {shots} frames", flush=True)


def print_table(results: list[sinter.TaskStats]) -> None:
    print("\n| code | p | decoder | frames | degenerate | logical | stalled | ms a frame |")
    print("| --- " * 8 + "|")
    for stats in results:
        cells = [stats.json_metadata["code"], stats.json_metadata["p"], stats.decoder, stats.shots]
        cells += [stats.custom_counts[kind] for kind in FAILURES]
        print("|", " | ".join(map(str, cells)), f"| {1000 * stats.seconds / stats.shots:.1f} |")


def draw(results: list[sinter.TaskStats], out: Path) -> None:
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    bars, curves = figure.subplots(1, 2)
    floor = [stats for stats in results if stats.json_metadata["code"].startswith("(6, 512)")]
    names = [f"{s.json_metadata['code']}\n{s.decoder}\n{s.shots:,} frames" for s in floor]
    for place, kind in enumerate(FAILURES):
        places = [index + (place - 1) / 4 for index in range(len(floor))]
        heights = [stats.custom_counts[kind] for stats in floor]
        bars.bar_label(bars.bar(places, heights, 0.25, color=f"C{place}", label=kind))
    bars.set_xticks(range(len(floor)), names, fontsize="small")
    bars.set(title="The floor at p = 0.085", ylabel="frames not recovered exactly")
    bars.legend()
    if waterfall := [s for s in results if s.json_metadata["code"].startswith("paper")]:
        nbqldpc.plot_results(waterfall, ax=curves, hashing=False).set_title("The waterfall")
    figure.savefig(out, dpi=110)


def main() -> None:
    parts = ["random", "repaired", "waterfall", "long", "circulant", "authors"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--authors-code", type=Path, help="Gamma prefix of their n = 312,000 code")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    csv = arguments.out / "error_floor.csv"
    if not csv.exists():
        csv.write_text(sinter.CSV_HEADER + "\n")
    for part in arguments.parts:
        for case in cases(part, arguments.authors_code):
            measure(case, arguments.scale, csv)
    results = sinter.read_stats_from_csv_files(csv)
    results.sort(key=lambda s: (s.json_metadata["code"], s.json_metadata["p"], s.decoder))
    print_table(results)
    draw(results, arguments.out / "error_floor.png")


if __name__ == "__main__":
    main()
