"""Decoders on one code, and codes of one rate and length: the tables of docs/comparison.md.

The same command resumes. Relay-BP and Tesseract take part if the extra `rivals` is installed.
"""

import argparse
from pathlib import Path

import numpy as np
import sinter
from matplotlib.figure import Figure

import nbqldpc

CONTESTS = [  # The code, p, the frames, and who is too slow for so many.
    ("gross-n144", 0.06, 40_000, ["tesseract"]),
    ("gross-n144", 0.09, 1000, []),
    ("panteleev-n882", 0.11, 1000, ["tesseract"]),
]
BINARY = {"affine-n2304": [0.04, 0.045, 0.05], "kasai-n9216": [0.048, 0.052, 0.056]}


def decoders() -> dict[str, sinter.Decoder]:
    found = nbqldpc.sinter_decoders()
    del found["separate-bp"]
    # The best settings of docs/validation.md, which cost a little more time than the defaults.
    found["bp-osd"] = nbqldpc.SinterBpOsd(osd_order=30)
    found["bp-lsd"] = nbqldpc.SinterBpLsd(lsd_method="lsd_e", lsd_order=7)
    try:
        from relay_bp.stim import SinterDecoder_RelayBP
    except ImportError:
        print("Relay-BP is not installed, and is left out.")
    else:
        for solutions in (1, 5):
            relay = SinterDecoder_RelayBP(pre_iter=80, stop_nconv=solutions)
            found[f"relay-bp-{solutions}"] = relay
    try:
        from tesseract_decoder import make_tesseract_sinter_decoders_dict
    except ImportError:
        print("Tesseract is not installed, and is left out.")
    else:
        found["tesseract"] = make_tesseract_sinter_decoders_dict()["tesseract-short-beam"]
    return found


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def compare_decoders(arguments: argparse.Namespace, **run: object) -> None:
    everyone = decoders()
    for name, p, frames, absent in CONTESTS:
        results = nbqldpc.simulate(
            nbqldpc.load_code(name),
            p=p,
            decoders={key: each for key, each in everyone.items() if key not in absent},
            max_shots=max(1, round(arguments.scale * frames)),
            **run,
        )
        print(nbqldpc.format_table(results, criterion="observables"), flush=True)


def compare_codes(arguments: argparse.Namespace, **run: object) -> None:
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    shots, floor_shots = (max(50, round(arguments.scale * each)) for each in (2000, 400))
    row("code", "n", "check weight", "p*", "floor there", "search", "counted")
    for name, ax in zip(arguments.codes, figure.subplots(1, 2), strict=False):
        binary, drawn = nbqldpc.load_code(name), []
        for family, code in {
            name: binary,
            "the paper's, repaired": nbqldpc.build_code(row_weight=8, lift_size=binary.n // 64),
            "irregular": nbqldpc.build_irregular_code(rate=1 / 2, length=binary.n, base="short"),
        }.items():
            curve = nbqldpc.estimate_curve(
                code, decoder="joint-bp-post", max_shots=shots, floor_shots=floor_shots, **run
            )
            counted = nbqldpc.simulate(
                code, p=BINARY[name], decoders="joint-bp-post", max_shots=shots // 2, **run
            )
            drawn += [*curve.stats, *counted]
            p_star, weights = curve.crossing(), np.diff(code.hx.indptr)
            row(
                family,
                f"{code.n:,}",
                f"{weights.mean():.0f}, at most {weights.max()}",
                "{:.4f} ({:.4f} to {:.4f})".format(*p_star),
                "{:.1g} ({:.1g} to {:.1g})".format(*curve.floor(p_star.value)),
                curve.floor_search,
                "; ".join(f"{s.errors} in {1000 * s.seconds / s.shots:.2g} ms" for s in counted),
            )
        nbqldpc.plot_results(drawn, ax=ax)
        ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)
    figure.savefig(arguments.out / "rival_codes.png", dpi=110)


def main() -> None:
    parts = {"decoders": compare_decoders, "codes": compare_codes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=[*parts])
    parser.add_argument("--codes", nargs="+", choices=BINARY, default=[*BINARY])
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts:
        csv = arguments.out / f"rival_{name}.csv"
        parts[name](arguments, seed=0, out=csv, workers=arguments.workers)


if __name__ == "__main__":
    main()
