"""This checkout's decoder against another's, on the same frames and in turns. Use an idle machine.

For release 0.2: `git worktree add ../release e697f27`, and then give `../release/src`.
It compares on the codes of `--cases`, or on the stim files of `--circuit`.
"""

import argparse
import contextlib
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stim

import nbqldpc


class Case(NamedTuple):
    code: str
    p: float | None
    """Without one, each qubit has its own, and the frames bring it along."""
    frames: int
    erasure: float = 0
    rounds: int = 1
    planted: bool = False
    """Whether the frames are those of a floor's estimate, which favour light operators."""


SPEED = {
    "paper": Case("paper-L8-P128", 0.054, 3000),
    "paper-weak": Case("paper-L8-P128", 0.02, 3000),
    "paper-faint": Case("paper-L8-P128", 0.001, 6000),
    "paper-erased": Case("paper-L8-P128", 0.03, 600, erasure=0.08),
    "long": Case("paper-L8-P8192", 0.058, 12),
    "irregular": Case("irregular-r50-n64260", 0.062, 80),
    "rounds": Case("paper-L8-P128-repaired", 0.036, 40, rounds=16),
    "gross": Case("gross-n144", 0.06, 200_000),
    "gross-weak": Case("gross-n144", 0.001, 200_000),
    "gross-erased": Case("gross-n144", 0.03, 40_000, erasure=0.15),
    "gross-weak-erased": Case("gross-n144", 0.001, 40_000, erasure=0.02),
    "gross-own-noise": Case("gross-n144", None, 20_000),
    "panteleev": Case("panteleev-n882", 0.11, 2000),
    "affine": Case("affine-n2304", 0.043, 1500),
    "kasai": Case("kasai-n9216", 0.044, 300),
    "shor": Case("shor", 0.08, 50_000),
    "surface": Case("surface", 0.08, 5000),
}
ACCURACY = {
    "waterfall": Case("paper-L8-P128", 0.06, 4000),
    "short-waterfall": Case("paper-L10-P32", 0.042, 8000),
    "long-waterfall": Case("paper-L8-P1024", 0.065, 200),
    "irregular-waterfall": Case("irregular-short-r50-n8400", 0.061, 3000),
    "rounds-waterfall": Case("paper-L10-P32", 0.033, 1000, rounds=4),
    "floor": Case("paper-L8-P128", 0.05, 3000, planted=True),
    "faint-floor": Case("paper-L10-P32", 0.005, 6000, planted=True),
    "long-floor": Case("paper-L8-P1024", 0.055, 400, planted=True),
    "irregular-floor": Case("irregular-short-r50-n8400", 0.052, 3000, planted=True),
}
CASES = SPEED | ACCURACY
# Turns are short, so that both meet the machine in the same state. Binary frames need long ones.
MOST_TURNS, BINARY_FRAMES_A_TURN, SHOTS_A_TURN = 40, 1000, 256
OURS = Path(nbqldpc.__file__).parents[1]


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


def serve() -> None:
    """Decode what comes in. This runs under either version."""
    problem, noise, postprocess = pickle.load(sys.stdin.buffer)
    if is_circuit := isinstance(problem, stim.Circuit):
        dem = problem.detector_error_model(approximate_disjoint_errors=True)
        decoder = nbqldpc.DemDecoder(dem, postprocess)
    else:
        decoder = nbqldpc.JointDecoder(nbqldpc.Code(*problem), noise, postprocess=postprocess)
    while given := pickle.load(sys.stdin.buffer):
        start = time.process_time()
        result = decoder.decode_batch(given.pop("syndromes"), **given)
        answer = (result.observables,) if is_circuit else (result.x, result.z)
        pickle.dump((*answer, time.process_time() - start), sys.stdout.buffer)
        sys.stdout.flush()


@contextlib.contextmanager
def decoder_of(source: Path, *settings: object) -> Iterator[Callable[[dict], tuple]]:
    command, pipe = [sys.executable, __file__, "--serve", "."], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as server:

        def decode(given: dict) -> tuple:
            pickle.dump(given, server.stdin)
            server.stdin.flush()
            return pickle.load(server.stdout)

        pickle.dump(settings, server.stdin)
        yield decode
        pickle.dump({}, server.stdin)


def compare(name: str, other: Path, scale: float) -> None:
    # The other checkout also runs this file, and may lack these.
    from nbqldpc._analysis.census import take_census
    from nbqldpc._code.code import blocks_of
    from nbqldpc._frames.memory import Memory
    from nbqldpc._frames.planted import Mixture
    from nbqldpc._round_noise import RoundNoise

    case = CASES[name]
    code, shots = code_named(case.code), max(1, round(scale * case.frames))
    p = np.random.default_rng(0).uniform(0.02, 0.12, code.n) if case.p is None else [case.p]
    noise = RoundNoise(case.p or 0, case.erasure, case.rounds)
    memory = Memory(code, np.outer(p, [1 / 3] * 3), noise)
    whole, draw = blocks_of(memory.whole), memory.stream(0).draw
    if case.planted:
        mixture = Mixture(code, take_census(whole, None)[0], memory.paulis, 0, joint=True)
        draw = lambda start, count: mixture.draw(0, start, count)  # noqa: E731
    step = max(shots // MOST_TURNS, BINARY_FRAMES_A_TURN if code.field_bits == 1 else 1)

    for post, decoder in enumerate(("joint-bp", "joint-bp-post")):
        checks = whole.hx, whole.hz, None, whole.origin
        settings = checks, memory.whole_paulis.squeeze(), bool(post)
        seconds, failed = np.zeros(2), np.zeros((2, shots), dtype=bool)
        with decoder_of(other, *settings) as there, decoder_of(OURS, *settings) as here:
            for first in range(0, shots, step):
                frames = draw(first, count := min(step, shots - first))
                given = {"syndromes": frames.syndromes}
                given |= {"erased": frames.erased} if case.erasure else {}
                given |= {"noise": np.tile(p, (count, 1))} if case.p is None else {}
                for side, decode in enumerate((there, here)):
                    if not first:  # This loads all compiled code, also that of rare cases.
                        decode(given)
                    x, z, spent = decode(given)
                    left = memory.left_on_qubits(x ^ frames.x), memory.left_on_qubits(z ^ frames.z)
                    failed[side, first : first + count] = ~code.is_stabilizer(*left)
                    seconds[side] += spent
        report(f"{name}, {decoder}", failed, seconds)


def compare_on_circuit(path: str, other: Path, shots: int) -> None:
    circuit = stim.Circuit.from_file(path)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(
        shots, separate_observables=True
    )
    seconds, failed = np.zeros(2), np.zeros((2, shots), dtype=bool)
    settings, step = (circuit, None, False), max(shots // MOST_TURNS, SHOTS_A_TURN)
    with decoder_of(other, *settings) as there, decoder_of(OURS, *settings) as here:
        for decode in (there, here):  # This loads the compiled code.
            decode({"syndromes": events[:16]})
        for some in (slice(first, first + step) for first in range(0, shots, step)):
            for side, decode in enumerate((there, here)):
                predicted, spent = decode({"syndromes": events[some]})
                failed[side, some] = (predicted != flips[some]).any(axis=1)
                seconds[side] += spent
    report(f"{Path(path).stem}, joint-bp", failed, seconds)


def report(name: str, failed: np.ndarray, seconds: np.ndarray) -> None:
    """Both arrays have the other checkout first."""
    shots = failed.shape[1]
    print(
        f"{name}, {shots} frames: {failed[0].sum()} fail there, and "
        f"{failed[1].sum()} here, {failed.all(axis=0).sum()} in both; "
        f"{1e6 * seconds[1] / shots:.3g} us, {seconds[0] / seconds[1]:.2f} times as fast",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="the other checkout's src directory")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=[*CASES])
    parser.add_argument("--circuit", nargs=2, action="append", metavar=("PATH", "SHOTS"))
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve()
    elif not (arguments.source / "nbqldpc").is_dir():
        parser.error(f"{arguments.source} has no package nbqldpc")
    elif arguments.circuit:
        for path, shots in arguments.circuit:
            compare_on_circuit(path, arguments.source.resolve(), int(shots))
    else:
        for name in arguments.cases:
            compare(name, arguments.source.resolve(), arguments.scale)


if __name__ == "__main__":
    main()
