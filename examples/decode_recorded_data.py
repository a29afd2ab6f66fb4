"""From the files of an experiment to predictions, with and without its analogue readout.

The first half stands in for the experiment. It writes a detector error model (DEM), the detection
events, the true flips of the observable, and the voltage of each readout. The second half knows
only those files.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.special
import stim

import nbqldpc

NOISE = 0.5  # A readout gives +1 or -1 volts, plus Gaussian noise of this width.


def readout_errors(dem: stim.DetectorErrorModel) -> tuple[np.ndarray, np.ndarray]:
    """Each error's probability, and whether it is a misread result, as its tag says."""
    errors = [each for each in dem.flattened() if each.type == "error"]
    return np.array([e.args_copy()[0] for e in errors]), np.array([bool(e.tag) for e in errors])


def run_experiment(folder: Path, shots: int) -> None:
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=0.003
    )
    misread = scipy.special.ndtr(-1 / NOISE)
    dem = stim.Circuit(
        str(circuit).replace("MR ", f"MR[readout]({misread}) ")
    ).detector_error_model()
    probabilities, is_readout = readout_errors(dem)
    rng = np.random.default_rng(1)
    voltages = rng.normal(1, NOISE, (shots, is_readout.sum()))  # Positive is the true result.
    happened = rng.random((shots, dem.num_errors)) < probabilities
    happened[:, is_readout] = voltages < 0
    events, flips, _ = dem.compile_sampler().sample(shots, recorded_errors_to_replay=happened)
    dem.to_file(folder / "memory.dem")
    for name, bits in (("events", events), ("flips", flips)):
        path = folder / f"{name}.b8"
        stim.write_shot_data_file(data=bits, path=path, format="b8", num_detectors=bits.shape[1])
    np.save(folder / "voltages.npy", np.abs(voltages))  # The sign is in the events already.


def decode(folder: Path) -> None:
    dem = stim.DetectorErrorModel.from_file(folder / "memory.dem")
    events, flips = (
        stim.read_shot_data_file(path=folder / f"{name}.b8", format="b8", num_detectors=width)
        for name, width in (("events", dem.num_detectors), ("flips", dem.num_observables))
    )
    decoder = nbqldpc.DemDecoder(dem)
    hard = decoder.decode_batch(events)

    # A voltage near 0 is as likely misread as not, and a large one is nearly certain.
    probabilities, is_readout = readout_errors(dem)
    priors = np.tile(probabilities.astype(np.float32), (len(events), 1))
    priors[:, is_readout] = scipy.special.expit(-2 * np.load(folder / "voltages.npy") / NOISE**2)
    soft = decoder.decode_batch(events, priors=priors, errors=True)

    for name, result in (("hard", hard), ("analogue", soft)):
        wrong = (result.observables != flips).any(axis=1).sum()
        print(f"with {name} readout, {wrong} of {len(events):,} shots are wrong")
    print(
        "the first shot is explained by these errors of dem.flattened():", *soft.errors[0].indices
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=50_000)
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the files")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    run_experiment(arguments.out, arguments.shots)
    decode(arguments.out)


if __name__ == "__main__":
    main()
