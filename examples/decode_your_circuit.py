"""Decode a stim circuit of your own jointly, and see what discarding the doubtful shots gains."""

import argparse

import numpy as np
import stim

import nbqldpc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuit", nargs="?", help="a .stim file; default: a surface code")
    parser.add_argument("--shots", type=int, default=20_000)
    arguments = parser.parse_args()
    if arguments.circuit:
        circuit = stim.Circuit.from_file(arguments.circuit)
    else:
        circuit = stim.Circuit.generated(
            "surface_code:rotated_memory_z",
            distance=5,
            rounds=5,
            after_clifford_depolarization=0.01,
        )
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    decoder = nbqldpc.DemDecoder(dem, postprocess=True)
    print(decoder)

    sampler = circuit.compile_detector_sampler()
    events, flips = sampler.sample(arguments.shots, separate_observables=True)
    result = decoder.decode_batch(events)
    wrong = (result.observables != flips).any(axis=1)
    for share in (0, 0.01, 0.05):
        least = np.quantile(result.confidence, share)
        kept = result.confidence >= least
        print(f"min_confidence={least:.3f}: {wrong[kept].sum()} of {kept.sum()} shots are wrong")


if __name__ == "__main__":
    main()
