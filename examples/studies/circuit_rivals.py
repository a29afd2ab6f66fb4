"""Decoders on the same shots of a stim circuit: the circuits' table of docs/comparison.md.

For example: `python circuit_rivals.py memory.stim joint-bp-post:100000 relay-bp-5:2000`.
A decoder gets the first so many shots, in batches of 1,024, and the same command resumes.
`:one-side` after the count shows it only the detectors on the observables' side.
"""

import argparse
import hashlib
import json
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sinter
import stim

import nbqldpc
from nbqldpc._stim.dem import read_model

BATCH = 1024


def decoder_named(name: str) -> sinter.Decoder:
    """Relay-BP has its authors' settings for the gross code, and Tesseract its own presets."""
    if name.startswith("relay-bp-"):
        from relay_bp.stim import SinterDecoder_RelayBP

        return SinterDecoder_RelayBP(
            gamma0=0.125,
            pre_iter=80,
            num_sets=300,
            set_max_iter=60,
            gamma_dist_interval=(-0.24, 0.66),
            stop_nconv=int(name.removeprefix("relay-bp-")),
        )
    if name.startswith("tesseract"):
        from tesseract_decoder import make_tesseract_sinter_decoders_dict

        return make_tesseract_sinter_decoders_dict()[name]
    return (sinter.BUILT_IN_DECODERS | nbqldpc.sinter_decoders())[name]


def one_side(dem: stim.DetectorErrorModel) -> tuple[stim.DetectorErrorModel, np.ndarray]:
    """The model of the observables' side alone, and its detectors."""
    model = read_model(dem, read_heralds=False)
    parts = model.parts
    [side] = set(parts.sides[parts.observables.getnnz(axis=1) > 0])
    kept, biases = np.flatnonzero(model.split == side), np.ones(len(parts.sides) + 1)
    np.multiply.at(biases, parts.of_errors[:, int(side)], 1 - 2 * model.mechanisms.probabilities)
    detectors, observables = parts.detectors[:, kept].tolil().rows, parts.observables.tolil().rows
    lines = [
        " ".join(
            [f"error({(1 - biases[part]) / 2})"]
            + [f"D{each}" for each in detectors[part]]
            + [f"L{each}" for each in observables[part]]
        )
        for part in np.flatnonzero(parts.sides == side)
    ]
    return stim.DetectorErrorModel("\n".join(lines)), kept


def batches(circuit: stim.Circuit, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    sampler = circuit.compile_detector_sampler(seed=seed)
    while True:
        yield sampler.sample(BATCH, separate_observables=True, bit_packed=True)


def run(circuit: stim.Circuit, name: str, shots: int, sided: bool, seed: int, path: Path) -> dict:
    done = {"shots": 0, "seconds": 0.0, "wrong": []}
    done = json.loads(path.read_text()) if path.exists() else done
    if done["shots"] >= shots:
        return done
    dem = circuit.detector_error_model(
        decompose_errors="matching" in name, approximate_disjoint_errors=True
    )
    dem, kept = one_side(dem) if sided else (dem, None)
    decode = decoder_named(name).compile_decoder_for_dem(dem=dem).decode_shots_bit_packed
    decode(bit_packed_detection_event_data=np.zeros((1, -(-dem.num_detectors // 8)), np.uint8))
    for first, batch in zip(range(0, shots, BATCH), batches(circuit, seed), strict=False):
        events, flips = (each[max(done["shots"] - first, 0) : shots - first] for each in batch)
        if not len(events):
            continue
        if sided:
            bits = np.unpackbits(events, axis=1, bitorder="little")[:, kept]
            events = np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little"))
        start = time.process_time()
        predicted = decode(bit_packed_detection_event_data=events)
        done["seconds"] += time.process_time() - start
        done["wrong"] += (done["shots"] + np.flatnonzero((predicted != flips).any(axis=1))).tolist()
        done["shots"] += len(events)
        path.with_suffix(".new").write_text(json.dumps(done))
        path.with_suffix(".new").replace(path)
    return done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuit", type=Path)
    parser.add_argument("decoders", nargs="+", metavar="NAME:SHOTS[:one-side]")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/circuit_rivals"))
    arguments = parser.parse_args()
    circuit = stim.Circuit.from_file(arguments.circuit)
    # stim's shots depend on its version and on the processor, so those of a folder must match.
    sample = next(batches(circuit, arguments.seed))[0].tobytes() + str(circuit).encode()
    folder = arguments.out / f"{arguments.circuit.stem}-{hashlib.sha256(sample).hexdigest()[:8]}"
    folder.mkdir(parents=True, exist_ok=True)
    leader = None
    print("| decoder | wrong | shots | a shot | only it, only the first decoder |")
    for entry in arguments.decoders:
        name, shots, *sided = entry.split(":")
        label = " on ".join([name, *sided])
        path = folder / f"{label}.json"
        done = run(circuit, name, int(shots), bool(sided), arguments.seed, path)
        leader = leader or done
        shared = min(done["shots"], leader["shots"])
        own, other = ({s for s in each["wrong"] if s < shared} for each in (done, leader))
        print(
            f"| {label} | {len(done['wrong'])} | {done['shots']:,} | "
            f"{1e3 * done['seconds'] / done['shots']:.3g} ms | "
            f"{len(own - other)}, {len(other - own)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
