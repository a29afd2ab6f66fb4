"""The estimated floor of each of the paper's codes with repaired labels. It resumes."""

import argparse
from pathlib import Path

import nbqldpc

NEAR_P_STAR = {
    "paper-L10-P32-repaired": 0.032,
    "paper-L16-P32-repaired": 0.0167,
    "paper-L8-P128-repaired": 0.0538,
    "paper-L10-P128-repaired": 0.0397,
    "paper-L16-P128-repaired": 0.0214,
    "paper-L8-P1024-repaired": 0.0617,
    "paper-L10-P1024-repaired": 0.0453,
    "paper-L16-P1024-repaired": 0.0247,
    "paper-L8-P8192-repaired": 0.0638,
}
LEAST_FRAMES, MOST_FRAMES, QUBITS_TO_DECODE = 40, 800, 10_000_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--codes", nargs="+", choices=NEAR_P_STAR, default=[*NEAR_P_STAR])
    parser.add_argument("--scale", type=float, default=1, help="multiplies every count of frames")
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    print("| code | p | frames | floor | search |\n" + "| --- " * 5 + "|")
    for name in arguments.codes:
        code, p = nbqldpc.load_code(name), NEAR_P_STAR[name]
        frames = min(QUBITS_TO_DECODE // code.n, MOST_FRAMES)
        frames = max(LEAST_FRAMES, round(arguments.scale * frames))
        curve = nbqldpc.estimate_curve(
            code,
            decoder="joint-bp-post",
            max_shots=0,
            floor_p=p,
            floor_shots=frames,
            seed=0,
            workers=arguments.workers,
            out=arguments.out / "repaired_floors.csv",
        )
        floor = "{:.1g} ({:.1g} to {:.1g})".format(*curve.floor(p))
        print(f"| `{name}` | {p} | {frames} | {floor} | {curve.floor_search} |", flush=True)


if __name__ == "__main__":
    main()
