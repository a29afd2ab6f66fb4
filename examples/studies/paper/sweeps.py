"""Which points of the paper's curves are simulated, and for how long."""

from pathlib import Path
from typing import NamedTuple

import nbqldpc

# Each curve starts near the top of its waterfall and steps down in p.
FIRST_P_AND_STEP = {
    "paper-L8-P128": (0.0655, 0.0025),
    "paper-L8-P1024": (0.066, 0.001),
    "paper-L8-P8192": (0.066, 0.00075),
    "paper-L10-P32": (0.05, 0.004),
    "paper-L10-P128": (0.0495, 0.002),
    "paper-L10-P1024": (0.04875, 0.00075),
    "paper-L16-P32": (0.0275, 0.0025),
    "paper-L16-P128": (0.0275, 0.00125),
    "paper-L16-P1024": (0.027, 0.00075),
    "2011-L8-P137": (0.053, 0.003),
    "2011-L14-P127": (0.0245, 0.0015),
}


class Depth(NamedTuple):
    """A curve ends at its first point below `rate`; a point ends at `shots` or `errors`.

    Where failures come cheaply, within a twentieth of `shots`, a point takes five times as many.
    """

    rate: float
    shots: int
    errors: int


PRESETS = {  # A code takes the first depth that is meant for its length, or none.
    "quick": {16_384: Depth(0.03, 100, 10)},
    "standard": {
        16_384: Depth(1e-4, 100_000, 20),
        131_072: Depth(1e-3, 4000, 15),
        524_288: Depth(1e-2, 500, 15),
    },
    "full": {16_384: Depth(1e-4, 1_000_000, 100), 524_288: Depth(1e-4, 200_000, 100)},
}
ESTIMATES = {  # The frames for the waterfall and for the floor, likewise by length.
    "quick": {16_384: (100, 40)},
    "standard": {16_384: (3000, 800), 131_072: (600, 300), 524_288: (250, 160)},
    "full": {16_384: (20_000, 4000), 524_288: (5000, 2000)},
}


def run_curve(
    code: nbqldpc.Code, name: str, depth: Depth, csv: Path, **where: int | str | None
) -> None:
    p, step = FIRST_P_AND_STEP[name]
    while p > step / 2:
        for shots, errors in (
            (max(depth.shots // 20, 1), 5 * depth.errors),
            (depth.shots, depth.errors),
        ):
            [stats] = nbqldpc.simulate(
                code,
                p=round(p, 6),
                decoders=decoder_for(name),
                criterion="strict",
                max_shots=shots,
                max_errors=errors,
                seed=0,
                out=csv,
                **where,
            )
        errors = stats.custom_counts["strict_errors"]
        print(f"{name:16} p = {p:.5f}  {errors} of {stats.shots} frames fail", flush=True)
        if errors < depth.rate * stats.shots:
            return
        p -= step


def run_estimate(
    code: nbqldpc.Code, name: str, preset: str, csv: Path, **where: int | str | None
) -> None:
    for length, (shots, floor_shots) in ESTIMATES[preset].items():
        if code.n <= length:
            curve = nbqldpc.estimate_curve(
                code,
                decoder=decoder_for(name),
                criterion="strict",
                max_shots=shots,
                floor_shots=floor_shots,
                seed=0,
                out=csv,
                **where,
            )
            print(
                f"{name:16} estimated from {sum(s.shots for s in curve.stats)} frames", flush=True
            )
            return


def decoder_for(name: str) -> str:
    return "separate-bp" if name.startswith("2011") else "joint-bp"
