"""From stim's surface-code circuits to a paired table of decoders, and their thresholds.

It takes about a minute. The same command resumes, and more shots add to the same file.
"""

import argparse
from pathlib import Path

import sinter
import stim

import nbqldpc


def memory(distance: int, p: float) -> sinter.Task:
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=distance,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )
    return sinter.Task(circuit=circuit, json_metadata={"d": distance, "rounds": distance, "p": p})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-shots", type=int, default=50_000)
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    decoders = ["joint-bp", "pymatching"]

    results = nbqldpc.simulate(
        [memory(d, p) for d in (3, 5, 7) for p in (0.005, 0.006, 0.007, 0.008, 0.009, 0.01, 0.011)],
        decoders=decoders,
        max_shots=arguments.max_shots,
        seed=7,
        out=arguments.out / "circuits.csv",
        print_progress=True,
    )
    print(nbqldpc.format_table(results, where={"p": 0.005}, per="round"))

    for decoder in decoders:
        value, low, high = nbqldpc.fit_threshold(results, size="d", where={"decoder": decoder})
        print(f"{decoder}: threshold {value:.2%} ({low:.2%} to {high:.2%})")
    nbqldpc.plot_results(results, threshold=True, size="d", out=arguments.out / "circuits.png")


# simulate starts workers as new processes, which import this file.
if __name__ == "__main__":
    main()
