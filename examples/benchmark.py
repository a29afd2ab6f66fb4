"""Measure the decoder's speed and memory, as ratios within one run. Use an idle machine."""

import argparse
import collections
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from frames import Frames
from peer import peer_seconds

import nbqldpc

SHORT_CODE, SHORT_P = "paper-L8-P128", 0.058
AUTHORS_P = 0.0945


def time_frames(code: nbqldpc.Code, p: float, shots: int, **settings: int) -> float:
    """The mean seconds of a frame."""
    frames, decoder = Frames(code, p), nbqldpc.JointDecoder(code, p, **settings)
    syndromes = np.array([frames.draw(index).syndrome for index in range(shots)])
    decoder.decode(0 * syndromes[0])
    start = time.perf_counter()
    decoder.decode_batch(syndromes)
    return (time.perf_counter() - start) / shots


def kernel(arguments: argparse.Namespace) -> None:
    code = nbqldpc.load_code(SHORT_CODE)
    for exact in (False, True):
        frame = time_frames(code, SHORT_P, arguments.shots(200), exact=exact)
        print(f"exact={exact}: {1000 * frame:.1f} ms a frame")
    # Far above threshold, every frame takes all its iterations, and the exact kernel skips nothing.
    five = time_frames(code, 0.08, arguments.shots(50), exact=True, max_iterations=5)
    print(f"{1e6 * five / 5 / (code.n / code.field_bits):.2f} µs a symbol-iteration")


def peer(arguments: argparse.Namespace) -> None:
    if arguments.peer is None:
        print("skipped: no --peer")
        return
    _race(arguments.peer, nbqldpc.load_code(SHORT_CODE), None, SHORT_P, arguments.shots(300), 50)
    if files := arguments.authors_code:
        _race(arguments.peer, nbqldpc.load_code(files), files, AUTHORS_P, arguments.shots(2), 2)


def _race(
    program: Path, code: nbqldpc.Code, files: Path | None, p: float, shots: int, ours_a_turn: int
) -> None:
    frames, decoder, ours = Frames(code, p), nbqldpc.JointDecoder(code, p), []
    decoder.decode(0 * frames.draw(0).syndrome)

    def our_turn() -> None:
        for _ in range(ours_a_turn):
            syndrome, start = frames.draw(len(ours)).syndrome, time.perf_counter()
            decoder.decode(syndrome)
            ours.append(time.perf_counter() - start)

    theirs = peer_seconds(program, code, files, p, shots, our_turn)
    print(f"n = {code.n}, p = {p}: {np.mean(theirs) / np.mean(ours):.0f} times as fast")
    for name, seconds in (("the authors' decoder", theirs), ("ours", ours)):
        print(f"  {name}: {np.mean(seconds):.3g} s a frame, over {len(seconds)} frames")


def shortcuts(arguments: argparse.Namespace) -> None:
    _compare_kernels(SHORT_CODE, 0.06, arguments.shots(2000))
    _compare_kernels("paper-L8-P1024", 0.065, arguments.shots(200))


def _compare_kernels(name: str, p: float, shots: int) -> None:
    code = nbqldpc.load_code(name)
    frames = Frames(code, p)
    decoders = [nbqldpc.JointDecoder(code, p, exact=exact) for exact in (False, True)]
    failed = collections.Counter()
    for frame in map(frames.draw, range(shots)):
        outcomes = (frames.outcome(frame, each.decode(frame.syndrome)) for each in decoders)
        failed[tuple(outcome != "exact" for outcome in outcomes)] += 1
    print(f"{name}: of {shots} frames at p = {p}, {failed[True, True]} fail either way,")
    print(f"  {failed[True, False]} only with the shortcuts, {failed[False, True]} only without")


def bp_osd(arguments: argparse.Namespace) -> None:
    circuit = nbqldpc.code_capacity_circuit(nbqldpc.load_code("paper-L10-P32"), 0.02)
    sampler, dem = circuit.compile_detector_sampler(seed=0), circuit.detector_error_model()
    events, flips = sampler.sample(arguments.shots(30), separate_observables=True, bit_packed=True)
    seconds = {}
    for name in ("joint-bp", "bp-osd"):
        decoder = nbqldpc.sinter_decoders()[name].compile_decoder_for_dem(dem=dem)
        decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events[:1])
        start = time.perf_counter()
        predicted = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        seconds[name] = (time.perf_counter() - start) / len(events)
        errors = (predicted != flips).any(axis=1).sum()
        print(f"{name}: {1000 * seconds[name]:.1f} ms a frame, {errors} of {len(events)} fail")
    print(f"BP-OSD takes {seconds['bp-osd'] / seconds['joint-bp']:.0f} times as long")


def targets(arguments: argparse.Namespace) -> None:
    from llvmlite.binding import get_host_cpu_features

    timing = f"time_frames(nbqldpc.load_code({SHORT_CODE!r}), {SHORT_P}, {arguments.shots(200)})"
    script = f"from benchmark import nbqldpc, time_frames; print({timing})"
    seconds = {}
    for name, cpu, features in [
        ("AVX-512", "skylake-avx512", "avx512f avx512dq avx512bw avx512vl avx2 fma"),
        ("AVX2", "haswell", "avx2 fma"),
        ("generic", "generic", ""),
    ]:
        if not all(get_host_cpu_features().get(feature) for feature in features.split()):
            print(f"{name}: not on this processor")
            continue
        flags = ",".join(f"+{feature}" for feature in features.split())
        environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": flags}
        command, here = [sys.executable, "-c", script], Path(__file__).parent
        seconds[name] = json.loads(subprocess.check_output(command, env=environment, cwd=here))
        ratio = seconds[name] / next(iter(seconds.values()))
        print(f"{name}: {1000 * seconds[name]:.1f} ms a frame, {ratio:.2f} times the first")


def length(arguments: argparse.Namespace) -> None:
    costs = []
    for name, shots in (("paper-L8-P1024", 80), ("paper-L8-P8192", 10)):
        code = nbqldpc.load_code(name)
        costs.append(1e6 * time_frames(code, SHORT_P, arguments.shots(shots)) / code.n)
        print(
            f"n = {code.n}: {costs[-1]:.2f} µs a qubit, {costs[-1] / costs[0]:.2f} times the first"
        )


def _peak_megabytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6)


def _in_new_process(work: Callable[..., None], *given: object) -> None:
    # A fork server starts small, whereas a spawned process inherits its parent's peak.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        pool.submit(work, *given).result()


def _work_through_tasks(code: nbqldpc.Code, batches: int) -> None:
    sampler, peaks = nbqldpc.CodeSampler(code), []
    for task in sampler.tasks(p=[0.04, 0.045, 0.05, 0.055]):
        compiled = sampler.compiled_sampler_for_task(task)
        for _ in range(batches):
            compiled.sample(1)
        peaks.append(_peak_megabytes())
    print(f"a worker at n = {code.n}, peak MB after each task:", *peaks, flush=True)


def memory(arguments: argparse.Namespace) -> None:
    _in_new_process(_work_through_tasks, nbqldpc.load_code("paper-L8-P8192"), arguments.shots(5))


def _build_and_decode() -> None:
    start = time.perf_counter()
    code = nbqldpc.build_code(row_weight=8, lift_size=81_920, labels="random")
    print(f"n = {code.n}: built in {time.perf_counter() - start:.1f} s, {_peak_megabytes()} MB")
    sampler = nbqldpc.CodeSampler(code)
    stats = sampler.compiled_sampler_for_task(sampler.tasks(p=SHORT_P)[0]).sample(2)
    print(f"{stats.seconds / 2:.1f} s a frame, {stats.errors} of 2 fail,", end=" ")
    print(f"{_peak_megabytes()} MB", flush=True)


def tenfold(_: argparse.Namespace) -> None:
    _in_new_process(_build_and_decode)


def start_up(_: argparse.Namespace) -> None:
    script = (
        f"import nbqldpc; code = nbqldpc.load_code({SHORT_CODE!r}); "
        f"nbqldpc.JointDecoder(code, {SHORT_P}).decode([0] * (code.n // 2))"
    )
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "warm"):
            start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", script], env=environment, check=True)
            print(f"first decode with the cache {state}: {time.perf_counter() - start:.1f} s")


def threads(arguments: argparse.Namespace) -> None:
    code = nbqldpc.load_code(SHORT_CODE)
    frames, decoder = Frames(code, SHORT_P), nbqldpc.JointDecoder(code, SHORT_P)
    syndromes = np.array([frames.draw(index).syndrome for index in range(arguments.shots(200))])
    decoder.decode_batch(syndromes[:4], threads=2)
    seconds = collections.Counter()
    for count in (1, 2, 2, 1):
        start = time.perf_counter()
        decoder.decode_batch(syndromes, threads=count)
        seconds[count] += time.perf_counter() - start
    print(f"two threads are {seconds[1] / seconds[2]:.2f} times as fast as one")


def main() -> None:
    every = (kernel, peer, shortcuts, bp_osd, targets, length, threads, start_up, memory, tenfold)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--peer", type=Path, help="the built gd_css program, in its repository")
    parser.add_argument("--authors-code", type=Path, help="Gamma prefix of their n = 312,000 code")
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    arguments = parser.parse_args()
    arguments.shots = lambda usual: max(1, round(usual * arguments.scale))
    for name in arguments.parts:
        print(f"== {name}", flush=True)
        parts[name](arguments)


if __name__ == "__main__":
    main()
