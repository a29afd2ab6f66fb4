"""Try the BP-OSD and BP-LSD baselines with one setting changed at a time, on shared frames.

Without --code it takes a binary code and a GF(256) one. docs/validation.md has that table.
"""

import argparse

import numpy as np

import nbqldpc

OSD, LSD = nbqldpc.SinterBpOsd, nbqldpc.SinterBpLsd


def variants(binary: bool) -> dict:
    decoders = {"bp-osd": OSD(), "the other form": OSD(whole=not binary)}
    decoders |= {f"scaling {s}": OSD(ms_scaling_factor=s) for s in (0.4, 0.5, 0.625, 0.8)}
    del decoders["scaling 0.625" if binary else "scaling 0.5"]
    decoders |= {
        "a third of the iterations": OSD(max_iterations=33 if binary else 10),
        "three times the iterations": OSD(max_iterations=300 if binary else 90),
        "parallel": OSD(schedule="parallel"),
        # On heavy checks, ldpc's serial product-sum takes more than a second a frame.
        "product-sum": OSD(bp_method="product_sum", schedule="serial" if binary else "parallel"),
        "not correlated": OSD(correlated=False),
        "OSD-0": OSD(osd_method="osd_0"),
        "sweep of order 30": OSD(osd_order=30),
        "bp-lsd": LSD(),
        "bp-lsd, the other form": LSD(whole=not binary),
        "bp-lsd, exhaustive of order 7": LSD(lsd_method="lsd_e"),
    }
    return decoders


def compare(code: nbqldpc.Code, p: float, shots: int, workers: int | None) -> None:
    decoders = variants(binary=code.field_bits == 1)
    results = nbqldpc.simulate(
        code, p=p, decoders=decoders, max_shots=shots, seed=0, workers=workers
    )
    print(f"\n[[{code.n}, {code.k}]] at p = {p}, {shots} frames, against the default bp-osd")
    print("| decoder | errors | mends | spoils | ms a frame |\n" + "| --- " * 5 + "|")
    usual = results.failures(results[0])
    for stats in results:
        failed = results.failures(stats)
        cells = [stats.decoder, stats.errors]
        cells += [len(np.setdiff1d(usual, failed)), len(np.setdiff1d(failed, usual))]
        print("|", " | ".join(map(str, cells)), f"| {1000 * stats.seconds / shots:.3g} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--code", help="a code file or a catalogue name")
    parser.add_argument("--p", type=float)
    parser.add_argument("--shots", type=int)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    cases = [(nbqldpc.load_code(arguments.code or "paper-L10-P32"), 0.014, 150)]
    if not arguments.code:
        cases.insert(0, (nbqldpc.load_code("gross-n144"), 0.08, 20_000))
    for code, p, shots in cases:
        compare(code, arguments.p or p, arguments.shots or shots, arguments.workers)


if __name__ == "__main__":
    main()
