"""This checkout's speed against another's, on the same frames and in turns. Use an idle machine.

For release 0.2: `git worktree add ../release e697f27`, and then give `../release/src`.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import nbqldpc

CASES = {  # The code, p, the erasure, and the frames.
    "gross": ("gross-n144", 0.06, 0, 200_000),
    "gross-weak": ("gross-n144", 0.001, 0, 200_000),
    "gross-erased": ("gross-n144", 0.03, 0.15, 40_000),
    "gross-weak-erased": ("gross-n144", 0.001, 0.02, 40_000),
    "gross-own-noise": ("gross-n144", None, 0, 20_000),
    "panteleev": ("panteleev-n882", 0.11, 0, 2000),
    "affine": ("affine-n2304", 0.043, 0, 1500),
    "kasai": ("kasai-n9216", 0.044, 0, 300),
    "shor": ("shor", 0.08, 0, 50_000),
    "surface": ("surface", 0.08, 0, 5000),
    "paper": ("paper-L8-P128", 0.058, 0, 100),
}
TURNS = 2


def code_named(name: str) -> nbqldpc.Code:
    """Also Shor's code, and the surface code of distance 5."""
    size = {"shor": 3, "surface": 5}.get(name)
    if size is None:
        return nbqldpc.load_code(name)
    chain, one = (np.eye(size) + np.eye(size, k=1))[:-1], np.eye(size)
    if name == "shor":
        checks = np.kron(chain, np.ones((1, size))), np.kron(one, chain)
    else:
        checks = (
            np.hstack([np.kron(chain, one), np.kron(one[1:, 1:], chain.T)]),
            np.hstack([np.kron(one, chain), np.kron(chain.T, one[1:, 1:])]),
        )
    return nbqldpc.Code.from_binary(*checks, field_bits=1)


def take_turn(folder: Path, p: float) -> None:
    """This runs under either version."""
    code, given = nbqldpc.load_code(folder / "code.npz"), dict(np.load(folder / "frames.npz"))
    found, seconds = [], []
    for postprocess in (False, True):
        decoder = nbqldpc.JointDecoder(code, p, postprocess=postprocess)
        # A quarter of the frames loads all compiled code, also that of rare cases.
        decoder.decode_batch(**{key: each[: len(each) // 4 + 1] for key, each in given.items()})
        start = time.process_time()
        result = decoder.decode_batch(**given)
        seconds.append(time.process_time() - start)
        found.append([result.x, result.z])
    np.savez(folder / "result.npz", found=found, seconds=seconds)


def compare(case: str, other: Path, scale: float, folder: Path) -> None:
    name, p, erasure, shots = CASES[case]
    code, shots = code_named(name), max(1, round(scale * shots))
    noise = np.random.default_rng(0).uniform(0.02, 0.12, code.n) if p is None else p
    frames = nbqldpc.sample_frames(code, noise, erasure=erasure, shots=shots, seed=0)
    given = {"erased": frames.erased} if erasure else {}
    given |= {"noise": np.tile(noise, (shots, 1))} if p is None else {}
    code.save(folder / "code.npz", overwrite=True)
    np.savez(folder / "frames.npz", syndromes=frames.syndromes, **given)
    seconds, failures = np.full((2, 2), np.inf), np.zeros((2, 2), dtype=int)
    for _, (side, source) in itertools.product(
        range(TURNS), enumerate((other, Path(nbqldpc.__file__).parents[1]))
    ):
        command = [sys.executable, __file__, str(folder), "--turn", str(p or 0.07)]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(source)}, check=True)
        with np.load(folder / "result.npz") as result:
            seconds[side] = np.minimum(seconds[side], result["seconds"] / shots)
            for post, (x, z) in enumerate(result["found"]):
                failures[side, post] = np.sum(~code.is_stabilizer(x ^ frames.x, z ^ frames.z))
    for post, decoder in enumerate(("joint-bp", "joint-bp-post")):
        there, here = seconds[:, post]
        print(
            f"{case}, {decoder}, {shots} frames: {failures[0, post]} fail there, and "
            f"{failures[1, post]} here; {1e6 * here:.3g} us, {there / here:.2f} times as fast",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="the other checkout's src directory")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=[*CASES])
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    parser.add_argument("--turn", type=float, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.turn:
        take_turn(arguments.source, arguments.turn)
    elif not (arguments.source / "nbqldpc").is_dir():
        parser.error(f"{arguments.source} has no package nbqldpc")
    else:
        with tempfile.TemporaryDirectory() as folder:
            for name in arguments.cases:
                compare(name, arguments.source.resolve(), arguments.scale, Path(folder))


if __name__ == "__main__":
    main()
