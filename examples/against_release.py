"""This checkout's speed against another's, on the same frames and in turns. Use an idle machine.

For release 0.1: `git worktree add ../release 779a2b8`, and then give `../release/src`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import nbqldpc

CASES = {  # p and the frames.
    "gross-n144": (0.06, 40_000),
    "panteleev-n882": (0.08, 4000),
    "kasai-n9216": (0.044, 200),
    "paper-L8-P128": (0.058, 300),
    "third-L6-P6500": (0.0945, 4),
}
TURNS = 2


def take_turn(folder: Path, p: float) -> None:
    """This runs under either version, so it uses only what release 0.1 has."""
    code, syndromes = nbqldpc.load_code(folder / "code.npz"), np.load(folder / "syndromes.npy")
    decoder = nbqldpc.JointDecoder(code, p)
    decoder.decode(syndromes[0], posteriors=True)
    start = time.perf_counter()
    result = decoder.decode_batch(syndromes)
    seconds = [time.perf_counter() - start]
    if code.field_bits == 1:
        [stats] = nbqldpc.simulate(code, p=p, max_shots=len(syndromes), route="sampler", workers=1)
        seconds.append(stats.seconds)
    np.savez(folder / "result.npz", x=result.x, z=result.z, seconds=seconds)


def compare(name: str, other: Path, scale: float, folder: Path) -> None:
    code, (p, shots) = nbqldpc.load_code(name), CASES[name]
    shots = max(1, round(scale * shots))
    frames = nbqldpc.sample_frames(code, p, shots=shots, seed=0)
    code.save(folder / "code.npz", overwrite=True)
    np.save(folder / "syndromes.npy", frames.syndromes)
    seconds, failures = [0, 0], [0, 0]
    for _ in range(TURNS):
        for side, source in enumerate((other, Path(nbqldpc.__file__).parents[1])):
            command = [sys.executable, __file__, str(folder), "--turn", str(p)]
            subprocess.run(command, env=os.environ | {"PYTHONPATH": str(source)}, check=True)
            with np.load(folder / "result.npz") as result:
                seconds[side] += result["seconds"] / TURNS / shots
                corrected = code.is_stabilizer(result["x"] ^ frames.x, result["z"] ^ frames.z)
            failures[side] = np.sum(~corrected)
    print(f"{name} at p = {p}, {shots} frames: {failures[0]} fail there, and {failures[1]} here")
    for what, there, here in zip(("decode_batch", "simulate"), *seconds, strict=False):
        print(
            f"  {what}: {1e3 * there:.3g} and {1e3 * here:.3g} ms, {there / here:.2f} times as fast"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="the other checkout's src directory")
    parser.add_argument("--codes", nargs="+", choices=CASES, default=[*CASES])
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    parser.add_argument("--turn", type=float, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.turn:
        take_turn(arguments.source, arguments.turn)
    elif not (arguments.source / "nbqldpc").is_dir():
        parser.error(f"{arguments.source} has no package nbqldpc")
    else:
        with tempfile.TemporaryDirectory() as folder:
            for name in arguments.codes:
                compare(name, arguments.source.resolve(), arguments.scale, Path(folder))


if __name__ == "__main__":
    main()
