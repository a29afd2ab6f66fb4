"""Time loading, rank, logicals and round trips at ten times the paper's longest code.

Usage: python examples/studies/large_code.py [--lift-size P]

Each step runs in a process of its own, so that its peak memory is its own. The whole needs about
6 GB of memory and 2 GB of temporary files.
"""

import argparse
import concurrent.futures
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from peak_memory import peak_bytes

import nbqldpc

FORMATS = ("kasai", "mtx-gf", "npz", "mtx")


def build(folder: Path, lift_size: int) -> None:
    nbqldpc.build_code(row_weight=8, lift_size=lift_size, labels="random").save(folder / "code.npz")


def load(folder: Path, name: str) -> str:
    return nbqldpc.load_code(folder / name).fingerprint


def rank(folder: Path) -> int:
    return nbqldpc.load_code(folder / "code.npz").k


def logicals(folder: Path) -> int:
    return nbqldpc.load_code(folder / "code.npz").lx.shape[0]


def export(folder: Path, format: str) -> None:
    code = nbqldpc.load_code(folder / "code.npz")
    nbqldpc.export_code(code, folder / f"as-{format}", format=format, logicals=False)


def measured(step: Callable[..., object], *arguments: object) -> tuple[object, str]:
    result = step(*arguments)
    return result, f"{time.process_time():6.1f} s of CPU {peak_bytes() / 1e9:6.2f} GB"


def run(title: str, step: Callable[..., object], *arguments: object) -> object:
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, mp_context=context) as process:
        result, cost = process.submit(measured, step, *arguments).result()
    print(f"{title:28}{cost}", flush=True)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the files of a code of 64 P qubits.")
    parser.add_argument("--lift-size", type=int, default=81_920, metavar="P")
    lift_size = parser.parse_args().lift_size
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("build and save", build, folder, lift_size)
        fingerprint = run("load the code file", load, folder, "code.npz")
        assert run("load it, and k", rank, folder) == 32 * lift_size
        for format in FORMATS:
            run(f"load it, and export {format}", export, folder, format)
            assert run(f"load {format}", load, folder, f"as-{format}") == fingerprint
        assert run("load it, and the logicals", logicals, folder) == 32 * lift_size


if __name__ == "__main__":
    main()
