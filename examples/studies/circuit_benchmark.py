"""What `DemDecoder` costs on a stim circuit, and what its confidence is worth.

For the times, use an idle machine. The shots are those of circuit_rivals.py.
"""

import argparse
import functools
import itertools
import threading
import time
import timeit
from pathlib import Path

import numpy as np
import psutil
import stim
from circuit_rivals import BATCH, batches, decoder_named, one_side

import nbqldpc
from nbqldpc._decoding.binary.kernel import iterate, new_lanes, take_odds
from nbqldpc._decoding.vector.shorts import LANES


def shots_of(circuit: stim.Circuit, shots: int) -> list[tuple[np.ndarray, np.ndarray]]:
    counts = circuit.num_detectors, circuit.num_observables
    return [
        tuple(
            np.unpackbits(packed, axis=1, count=count, bitorder="little")
            for packed, count in zip(batch, counts, strict=True)
        )
        for batch in itertools.islice(batches(circuit, seed=1), -(-shots // BATCH))
    ]


def setup(circuit: stim.Circuit, dem: stim.DetectorErrorModel, _: argparse.Namespace) -> None:
    small = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    nbqldpc.DemDecoder(small.detector_error_model()).decode_batch(shots_of(small, 1)[0][0])
    events, process, done = shots_of(circuit, 1)[0][0][:1], psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    decoder = nbqldpc.DemDecoder(dem)
    decoder.decode_batch(events)
    seconds = time.perf_counter() - start
    done.set()
    print(decoder)
    print(f"to the first shot: {seconds:.2f} s, and {(max(sizes) - sizes[0]) / 1e6:.0f} MB more")


def speed(circuit: stim.Circuit, dem: stim.DetectorErrorModel, options: argparse.Namespace) -> None:
    """The decoders take turns. Relay-BP gets the observables' side, and the first tenth."""
    sided, kept = one_side(dem)
    contest = {"joint-bp": dem, "joint-bp-post": dem, "relay-bp-5": sided}
    compiled, seconds, counts = {}, dict.fromkeys(contest, 0.0), dict.fromkeys(contest, 0)
    for name, model in contest.items():
        try:
            compiled[name] = decoder_named(name).compile_decoder_for_dem(dem=model)
        except ImportError:
            print("Relay-BP is not installed, and is left out.")
    for turn, (events, _) in enumerate(shots_of(circuit, options.shots + BATCH)):
        for name, decoder in compiled.items():
            own = events[: BATCH // 10, kept] if contest[name] is sided else events
            packed = np.ascontiguousarray(np.packbits(own, axis=1, bitorder="little"))
            start = time.perf_counter()
            decoder.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
            if turn:  # The first loads compiled code.
                seconds[name] += time.perf_counter() - start
                counts[name] += len(own)
    times = {name: seconds[name] / counts[name] for name in compiled}
    for name, each in times.items():
        ratio = max(times.values()) / each
        print(f"{name}: {1e3 * each:.3g} ms a shot ({counts[name]:,}), {ratio:.3g} times as fast")


def kernel(_: stim.Circuit, dem: stim.DetectorErrorModel, __: argparse.Namespace) -> None:
    engine = nbqldpc.DemDecoder(dem)._windows[0].reading.binary.engine
    graph, lanes = engine.graph, new_lanes(engine.graph, own_odds=False, min_sum=True)
    take_odds(lanes, engine.odds, 0)
    with_sweeps = (functools.partial(iterate, graph, lanes, 0, (each, each)) for each in (0, 10))
    none, ten = (min(timeit.repeat(each, number=1, repeat=50)) for each in with_sweeps)
    links, edges, sweep = int(graph.link_starts[-1]), graph.check_starts[-1], (ten - none) / 10
    print(
        f"{LANES} shots: {1e6 * none:.0f} us for the priors, {1e9 * none / links:.2f} ns a link end"
    )
    print(f"{LANES} shots: {1e6 * sweep:.0f} us for a sweep, {1e9 * sweep / edges:.2f} ns an edge")


def overhead(
    circuit: stim.Circuit, dem: stim.DetectorErrorModel, options: argparse.Namespace
) -> None:
    """`simulate` against stim and the decoder alone, taking turns."""
    decoder = decoder_named("joint-bp").compile_decoder_for_dem(dem=dem)
    shots, bare, recorded, whole = 5 * options.shots, 0.0, 0.0, 0.0
    decoder.decode_shots_bit_packed(bit_packed_detection_event_data=next(batches(circuit, 9))[0])
    for seed in range(2):
        start = time.perf_counter()
        for events, _ in itertools.islice(batches(circuit, seed), shots // BATCH):
            decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        bare, start = bare + time.perf_counter() - start, time.perf_counter()
        [stats] = nbqldpc.simulate(circuit, max_shots=shots, seed=seed, workers=1)
        whole, recorded = whole + time.perf_counter() - start, recorded + stats.seconds
    print(
        f"{shots:,} shots: stim and the decoder take {bare / 2:.1f} s, and simulate "
        f"{whole / bare:.3f} times that, or {recorded / bare:.3f} without its start"
    )


def confidence(
    circuit: stim.Circuit, dem: stim.DetectorErrorModel, options: argparse.Namespace
) -> None:
    shots = shots_of(circuit, options.shots)
    for postprocess in (False, True):
        decoder = nbqldpc.DemDecoder(dem, postprocess)
        results = [decoder.decode_batch(events) for events, _ in shots]
        sure = np.concatenate([each.confidence for each in results])
        guesses = np.vstack([each.observables for each in results])
        wrong = (guesses != np.vstack([flips for _, flips in shots])).any(axis=1)
        print(f"postprocess={postprocess}: {wrong.sum()} of {len(wrong):,} are wrong")
        for share in (0.01, 0.05):
            least = np.quantile(sure, share, method="lower")
            kept = sure >= least
            print(
                f"  min_confidence={least:.3g} drops {1 - kept.mean():.1%}, "
                f"and keeps {wrong[kept].sum()} wrong",
                flush=True,
            )


def main() -> None:
    parts = {each.__name__: each for each in (setup, speed, kernel, overhead, confidence)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuit", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--shots", type=int, default=20 * BATCH)
    options = parser.parse_args()
    circuit = stim.Circuit.from_file(options.circuit)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    for name in options.parts:
        parts[name](circuit, dem, options)


if __name__ == "__main__":
    main()
