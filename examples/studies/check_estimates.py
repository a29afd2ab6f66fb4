"""Check the estimates against enumeration and counting, and print the tables of docs/validation.md.

The same command resumes.
"""

import argparse
import collections
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import nbqldpc

NOISES = {
    "depolarizing": {},
    "X": {"bias": (1, 0, 0)},
    "Y": {"bias": (1, 1000, 1)},
    "mixed": {"bias": (1, 4, 10)},
    "erasures": {"erasure": 0.03},
}
CODES = {  # The decoders, and p: for most of the noises, that of a rate from 1e-5 to 1e-2.
    "steane": (["joint-bp", "separate-bp", "bp-osd"], 0.002),
    "shor": (["joint-bp", "separate-bp", "bp-osd"], 0.005),
    "toric": (["joint-bp-post", "bp-osd", "pymatching"], 0.03),
    "gross-n144": (["joint-bp", "joint-bp-post", "separate-bp"], 0.055),
    "gf16": (["joint-bp", "joint-bp-post", "separate-bp"], 0.025),
}
PARTS = ("waterfall", "floor", "floor from another p")
MOST_ENUMERATED = 9


def load(name: str) -> nbqldpc.Code:
    if name == "gf16":
        return nbqldpc.build_code(row_weight=6, lift_size=9, field_bits=4, labels="random")
    hamming = np.arange(1, 8) >> np.arange(3)[:, None] & 1
    chain, one = np.array([[1, 1, 0], [0, 1, 1]]), np.eye(4, dtype=int)
    ring = one + np.roll(one, 1, axis=1)
    binary = {
        "steane": (hamming, hamming),
        "shor": (np.kron(chain, [[1, 1, 1]]), np.kron(one[:3, :3], chain)),
        "toric": (
            np.hstack([np.kron(ring, one), np.kron(one, ring.T)]),
            np.hstack([np.kron(one, ring), np.kron(ring.T, one)]),
        ),
    }
    if name in binary:
        return nbqldpc.Code.from_binary(*binary[name], field_bits=1)
    return nbqldpc.load_code(name)


def exact_rate(code, decoder: str, p: float, bias=(1, 1, 1), erasure: float = 0.0) -> float:
    """The sum over every error, and every set of erased qubits."""
    noise = np.tile(p * np.divide(bias, sum(bias)), (code.n, 1))
    compiled = nbqldpc.sinter_decoders()[decoder].compile_decoder_for_code(code=code, noise=noise)
    kinds = np.array(list(itertools.product(range(4), repeat=code.n)), dtype=np.uint8)
    x, z = np.isin(kinds, (1, 2)).view(np.uint8), np.isin(kinds, (2, 3)).view(np.uint8)
    bits = np.hstack([z @ code.hx.T, x @ code.hz.T]) % 2
    syndromes, which = np.unique(bits, axis=0, return_inverse=True)

    def coset(x, z):
        parities = np.hstack([z @ code.hx.T, x @ code.hz.T, z @ code.lx.T, x @ code.lz.T]) % 2
        return parities @ (1 << np.arange(parities.shape[1]))

    cosets, rate = coset(x, z), 0.0
    for erased in itertools.product([False, True][: 1 + bool(erasure)], repeat=code.n):
        told = {"erased": np.tile(erased, (len(syndromes), 1))} if erasure else {}
        found = compiled.decode_batch(syndromes, **told)
        probabilities = np.ones(1)
        for lost in erased:
            each = np.full(4, erasure / 4) if lost else (1 - erasure) * np.append(1 - p, noise[0])
            probabilities = np.outer(probabilities, each).ravel()
        rate += probabilities @ (coset(found.x, found.z)[which.ravel()] != cosets)
    return rate


def cells(names: list[str]) -> Iterator[tuple]:
    for name in names:
        code, (decoders, p) = load(name), CODES[name]
        for decoder, noise in itertools.product(decoders, NOISES):
            # Joint decoding of Y errors fails too seldom to count, unless they are many.
            strong = noise == "Y" and decoder.startswith("joint") and code.n > MOST_ENUMERATED
            yield name, code, decoder, noise, p * (2 if strong else 1)


def grid(arguments: argparse.Namespace, **run: object) -> None:
    """How often the intervals hold the truth. Each run has the default numbers of frames."""
    warnings.filterwarnings("ignore", ".*cannot use the heralds")
    found = collections.defaultdict(list)
    for index, (name, code, decoder, noise, p) in enumerate(cells(arguments.codes)):
        if index % round(1 / min(arguments.scale, 1)):
            continue
        options = NOISES[noise] | run | {"out": arguments.out / f"check_{name}_{decoder}.csv"}
        if code.n <= MOST_ENUMERATED:
            truth = exact_rate(code, decoder, p, **NOISES[noise])
        else:
            ends = {"max_shots": round(5e5 * arguments.scale), "max_errors": 400}
            [stats] = nbqldpc.simulate(code, p=p, decoders=decoder, seed=0, **ends, **options)
            truth = max(stats.errors, 0.5) / stats.shots
        for seed in range(1 + index * arguments.seeds, 1 + (index + 1) * arguments.seeds):
            options |= {"decoder": decoder, "seed": seed}
            here = nbqldpc.estimate_curve(code, floor_p=p, **options)
            other = p * (1.5 if seed % 2 else 0.7)
            there = nbqldpc.estimate_curve(code, max_shots=0, floor_p=other, **options)
            estimates = here.waterfall(p), here.floor(p), there.floor(p)
            print(
                f"{name}, {decoder}, {noise}: {truth:.3g};", *map(interval, estimates), flush=True
            )
            for group in ((0, name), (1, noise), (2, decoder), (3, "all")):
                found[group].append(np.array(estimates) / truth)
    heading("cases", "runs", *PARTS)
    for (_, group), ratios in sorted(found.items(), key=lambda item: item[0][0]):
        _, low, high = np.transpose(ratios)
        held, widths = ((low <= 1) & (high >= 1)).sum(axis=1), np.median(low / high, axis=1)
        parts = (
            f"{count}, ×{1 / max(width, 1e-9):.2g}"
            for count, width in zip(held, widths, strict=True)
        )
        row(group, len(ratios), *parts)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def interval(estimate: nbqldpc.Estimate, digits: int = 2) -> str:
    return "{0:.{3}g} ({1:.{3}g} to {2:.{3}g})".format(*estimate, digits)


def prior(arguments: argparse.Namespace, **run: object) -> None:
    """The same frames of each weight, with the decoder told p* for all of them."""
    code, shots = nbqldpc.load_code("paper-L10-P32"), max(50, round(10_000 * arguments.scale))
    heading("prior", "rate at p = 0.032", "p*")
    for told in (None, 0.032):
        curve = nbqldpc.estimate_curve(
            code, prior=told, max_shots=shots, floor_shots=0, seed=0, **run
        )
        row(told or "by weight", interval(curve.waterfall(0.032)), interval(curve.crossing(), 4))


def floor(arguments: argparse.Namespace, **run: object) -> None:
    """Codes with random labels, at a p where the waterfall is far below the floor."""
    heading("L, P, e", "p", "counted", "floor estimate", "search")
    for row_weight, lift_size, field_bits, p in ((8, 64, 6, 0.035), (6, 128, 6, 0.065)):
        code = nbqldpc.build_code(
            row_weight=row_weight, lift_size=lift_size, field_bits=field_bits, labels="random"
        )
        [stats] = nbqldpc.simulate(
            code, p=p, max_shots=round(1e6 * arguments.scale), max_errors=40, seed=0, **run
        )
        shots = max(40, round(2000 * arguments.scale))
        curve = nbqldpc.estimate_curve(
            code, max_shots=0, floor_p=p, floor_shots=shots, seed=0, **run
        )
        row(
            f"{row_weight}, {lift_size}, {field_bits}",
            p,
            f"{stats.errors} / {stats.shots:,} = {stats.errors / stats.shots:.2g}",
            interval(curve.floor(p)),
            curve.floor_search,
        )


def main() -> None:
    parts = {part.__name__: part for part in (grid, floor, prior)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--codes", nargs="+", choices=CODES, default=[*CODES], help="of the grid")
    parser.add_argument("--seeds", type=int, default=1, help="runs for each case of the grid")
    parser.add_argument("--scale", type=float, default=1, help="multiplies frames and cases")
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts:
        csv = arguments.out / f"check_{name}.csv"
        parts[name](arguments, out=csv, workers=arguments.workers)


if __name__ == "__main__":
    main()
