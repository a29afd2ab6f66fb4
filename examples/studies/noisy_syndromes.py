"""The p at which half of the frames fail under noisy syndromes, and the cost of rounds.

The same command resumes. For the times, use an idle machine.
"""

import argparse
import bisect
import concurrent.futures
import multiprocessing
import time
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.stats
from peak_memory import peak_bytes
from scipy.special import log_ndtr

import nbqldpc
from nbqldpc._code.code import blocks_of
from nbqldpc._frames.memory import Memory
from nbqldpc._round_noise import RoundNoise

CODES = [
    "paper-L8-P128-repaired",
    "irregular-r50-n8316",
    "kasai-n9216",
    "paper-L10-P128-repaired",
    "paper-L16-P128-repaired",
    "paper-L8-P1024",
    "irregular-r50-n64260",
]
LONG = 50_000


def entropy_bound(rate: float, rounds: int, measurement: float | None) -> float:
    """The p at which the errors and the misreadings carry as many bits as the syndromes."""

    def excess(p: float) -> float:
        q = p if measurement is None else measurement
        errors = scipy.stats.entropy([1 - p, p / 3, p / 3, p / 3], base=2)
        misreadings = scipy.stats.entropy([1 - q, q], base=2) * (1 - 1 / rounds)
        return errors - (1 - rate) * (1 - misreadings)

    return scipy.optimize.brentq(excess, 1e-9, 0.4)


def half_failing(results: list) -> np.ndarray:
    """The centre of a normal curve through the counts: its posterior's median and 95% interval."""
    p, errors, shots = np.array([(s.json_metadata["p"], s.errors, s.shots) for s in results]).T
    centres, widths = np.geomspace(p.min() / 1.1, p.max() * 1.1, 4000), np.geomspace(2e-3, 0.1, 40)
    probits = np.log(p / centres[:, None, None]) / widths[:, None]
    logs = log_ndtr(probits) @ errors + log_ndtr(-probits) @ (shots - errors)
    chances = np.cumsum(np.exp(logs - logs.max()).sum(axis=1))
    return centres[np.searchsorted(chances, chances[-1] * np.array([0.5, 0.025, 0.975]))]


def threshold(code: nbqldpc.Code, measurement: float | None, options: argparse.Namespace) -> str:
    step, frames = (0.008, 4) if code.n > LONG else (0.015, 12)
    bound = entropy_bound(code.k / code.n, options.rounds, measurement)
    grid = [float(f"{bound * share:.3g}") for share in np.arange(0.6, 1, step)]

    visited = {}

    def run(p: list[float], shots: int) -> list:
        results = nbqldpc.simulate(
            code,
            p=p,
            rounds=options.rounds,
            measurement=measurement,
            decoders="joint-bp-post",
            max_shots=shots,
            seed=0,
            workers=options.workers,
            out=options.out / "noisy_syndromes.csv",
        )
        visited.update(zip(p, results, strict=True))
        return results

    def first_frame_fails(p: float) -> bool:
        results = run([p], 1)
        return 0 in results.failures(results[0])

    above = bisect.bisect_left(grid, True, key=first_frame_fails)
    first, stop, shots = max(above - 1, 0), above + 1, max(2, round(frames * options.scale))
    while True:  # Outwards, until the counts pass on one side and fail on the other.
        results = run(grid[first:stop], shots)
        lower = first > 0 and results[0].errors > shots / 4
        higher = stop < len(grid) and results[-1].errors < 3 * shots / 4
        if not (lower or higher):
            break
        first, stop = first - lower, stop + higher
    value, low, high = half_failing(list(visited.values()))
    counted = sum(each.shots for each in visited.values())
    return f"{value:.4f} ({low:.4f} to {high:.4f}) | {value / bound:.0%} | {counted}"


def thresholds(options: argparse.Namespace) -> None:
    print("| code | n | k / n | misread as p | of the bound | frames | misread at 1% | ... |")
    for name in options.codes:
        code = nbqldpc.load_code(name)
        cells = " | ".join(threshold(code, measurement, options) for measurement in (None, 0.01))
        print(f"| `{name}` | {code.n:,} | {code.k / code.n:.2f} | {cells} |", flush=True)


def toric(options: argparse.Namespace) -> None:
    """X errors alone, and as many rounds as the distance. Matching's threshold is known: 2.9%."""
    results = []
    for size in (6, 8, 12, 16):
        one = np.eye(size, dtype=int)
        ring = one + np.roll(one, 1, axis=1)
        hx = np.hstack([np.kron(ring, one), np.kron(one, ring.T)])
        results += nbqldpc.simulate(
            nbqldpc.Code.from_binary(hx, np.hstack([np.kron(one, ring), np.kron(ring.T, one)])),
            p=[0.026, 0.028, 0.029, 0.03, 0.031, 0.033],
            bias=(1, 0, 0),
            rounds=size,
            decoders="pymatching",
            max_shots=round(10_000 * options.scale),
            seed=0,
            workers=options.workers,
            out=options.out / "toric_rounds.csv",
        )
    print("toric code: {:.4f} ({:.4f} to {:.4f})".format(*nbqldpc.fit_threshold(results)))


def cost(lift_size: int, rounds: int, frames: int) -> str:
    """In a process of its own. Each noise is 80% of its bound."""
    nbqldpc.JointDecoder(nbqldpc.load_code("example-L4-P12"), 0.01).decode(np.ones(384))
    before = peak_bytes()
    code = nbqldpc.build_code(row_weight=8, lift_size=lift_size, labels="random")
    p = 0.8 * entropy_bound(1 / 2, rounds, None)
    memory = Memory(code, np.full((1, 3), p / 3), RoundNoise(p, rounds=rounds))
    decoder = nbqldpc.JointDecoder(memory.whole, memory.whole_paulis.squeeze())
    stream = memory.stream(0)
    start = time.process_time()
    iterations = sum(
        decoder.decode(stream.draw(i, 1).syndromes[0]).iterations for i in range(frames)
    )
    seconds, edges = (time.process_time() - start) / frames, blocks_of(memory.whole).num_edges
    each = (peak_bytes() - before) / edges
    return (
        f"| {code.n:,} | {rounds} | {edges:,} | {p:.3f} | {iterations / frames:.1f} | "
        f"{seconds:.3g} s | {1e6 * seconds / edges:.2f} us | {each:.0f} B |"
    )


def costs(options: argparse.Namespace) -> None:
    """A code of one round has as many edges as the line before it."""
    print("| n | rounds | edges | p | iterations | a frame | an edge | memory for an edge |")
    for lift_size, rounds in ((128, 16), (2304, 1), (128, 128), (1024, 16), (18432, 1)):
        case = max(32, round(lift_size * options.scale)), rounds, 8
        spawn = multiprocessing.get_context("spawn")
        with concurrent.futures.ProcessPoolExecutor(1, mp_context=spawn) as pool:
            print(pool.submit(cost, *case).result(), flush=True)


def main() -> None:
    parts = {"thresholds": thresholds, "toric": toric, "costs": costs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--codes", nargs="+", default=CODES, help="names or files")
    parser.add_argument("--rounds", type=int, default=16)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the frames and lengths")
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
