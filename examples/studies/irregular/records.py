"""The irregular codes beside the paper's: the tables and the figure of docs/irregular.md.

The same command resumes. Codes are built once, and kept beside the results.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import sinter
from matplotlib.figure import Figure

import nbqldpc

FRAMES = {  # For the waterfall and for the floor. Each irregular code has the paper's after it.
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
    "paper-L8-P128-repaired": (1500, 300),
}
COUNTED, COUNTED_P, COUNTED_FRAMES = "irregular-r50-n64260", 0.0645, 50_000
TIMED, TIMED_P = ("paper-L8-P1024", "irregular-r50-n65880-gf64", "irregular-r50-n64260"), 0.062


class Study:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.names, self.scale, self.folder = arguments.codes, arguments.scale, arguments.out
        self.csv = self.folder / "irregular.csv"
        self.run = {"seed": 0, "out": self.csv, "workers": arguments.workers}

    def code(self, name: str) -> nbqldpc.Code:
        path = self.folder / f"{name}.npz"
        if not path.exists():
            nbqldpc.load_code(name).save(path)
        return nbqldpc.load_code(path)

    def waterfall(self, name: str) -> nbqldpc.EstimatedCurve:
        shots = max(50, round(self.scale * FRAMES[name][0]))
        return nbqldpc.estimate_curve(self.code(name), max_shots=shots, floor_shots=0, **self.run)

    def estimates(self) -> None:
        row("code", "n", "half fail", "p*", "share of the bound", "floor there", "search")
        for name in self.names:
            code, curve = self.code(name), self.waterfall(name)
            bound, p_star = nbqldpc.hashing_bound(code.k / code.n), curve.crossing()
            cells = [f"{curve.crossing(0.5).value / bound:.1%}"]
            cells += ["{:.4f} ({:.4f} to {:.4f})".format(*p_star), f"{p_star.value / bound:.1%}"]
            if shots := FRAMES[name][1]:
                p, shots = round(p_star.value, 4), max(40, round(self.scale * shots))
                planted = nbqldpc.estimate_curve(
                    code,
                    decoder="joint-bp-post",
                    max_shots=0,
                    floor_p=p,
                    floor_shots=shots,
                    **self.run,
                )
                cells += [
                    "{:.1g} ({:.1g} to {:.1g})".format(*planted.floor(p)),
                    planted.floor_search,
                ]
            row(name, f"{code.n:,}", *cells)

    def count(self) -> None:
        shots = max(1, round(self.scale * COUNTED_FRAMES))
        counted = nbqldpc.simulate(self.code(COUNTED), p=COUNTED_P, max_shots=shots, **self.run)
        print(nbqldpc.format_table(counted))
        estimate = self.waterfall(COUNTED).waterfall(COUNTED_P)
        print("estimated: {:.2g} ({:.2g} to {:.2g})".format(*estimate))

    def speed(self) -> None:
        """The codes take turns, so use an idle machine."""
        codes = {name: self.code(name) for name in TIMED}
        decoders = {name: nbqldpc.JointDecoder(code, TIMED_P) for name, code in codes.items()}
        seconds = {name: [] for name in TIMED}
        for frame in range(1 + max(1, round(100 * self.scale))):
            for name, code in codes.items():
                frames = nbqldpc.sample_frames(code, TIMED_P, shots=1, seed=0, start=frame)
                start = time.perf_counter()
                decoders[name].decode_batch(frames.syndromes)
                seconds[name] += [time.perf_counter() - start] * (frame > 0)
        for name, each in seconds.items():
            row(name, f"{1000 * np.mean(each):.0f} ms", f"{sum(each) / sum(seconds[TIMED[0]]):.2f}")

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
        results = sinter.read_stats_from_csv_files(self.csv)
        figure = Figure(figsize=(12, 5.6), layout="constrained")
        curves, rates = figure.subplots(1, 2)
        half = [s for s in results if 2 * s.json_metadata["k"] == s.json_metadata["n"]]
        shown = [s for s in half if s.json_metadata["n"] > 10_000 and s.decoder == "joint-bp"]
        nbqldpc.plot_results(shown or half, ax=curves)
        curves.legend(
            fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False
        )
        families = ("irregular", "C3o", "left"), ("the paper's family", "C0s", "right")
        for family, style, side in families:
            points = []
            for name in self.names:
                if name.startswith("irregular") == (family == "irregular"):
                    code, p_star = self.code(name), self.waterfall(name).crossing().value
                    rate = code.k / code.n
                    points.append((rate, 100 * p_star / nbqldpc.hashing_bound(rate)))
                    rates.annotate(f"  {code.n:,}  ", points[-1], va="center", ha=side, fontsize=7)
            rates.plot(*np.reshape(points, (-1, 2)).T, style, label=f"{family} (with n)")
        rates.axhline(100, color="k", linestyle="--", label="hashing bound")
        rates.set(xlabel="rate k/n", ylabel="estimated p*, in % of the bound", xlim=(0.26, 0.82))
        rates.legend(fontsize="small")
        figure.savefig(self.folder / "irregular.png", dpi=110)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parts = ["estimates", "costs", "count", "speed", "figure"]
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
