"""Tune the BP-OSD and BP-LSD baselines, one setting at a time, on shared frames.

The defaults of `SinterBpOsd` and `SinterBpLsd` come from this search; docs/sinter.md has its table.
"""

import argparse
import functools
import time
from collections.abc import Callable

import nbqldpc

START = {
    "bp_method": "minimum_sum",
    "ms_scaling_factor": 0.625,
    "schedule": "serial",
    "max_iterations": 30,
    "correlated": True,
}
BP_STEPS = [
    [{"ms_scaling_factor": each} for each in (0.4, 0.5, 0.8)],
    # On checks this heavy, ldpc's serial product-sum is too slow to try.
    [{"schedule": "parallel"}, {"schedule": "parallel", "bp_method": "product_sum"}],
    [{"max_iterations": each} for each in (10, 100)],
    [{"correlated": False}],
]
# A change is kept only if it mends more than this share of the frames.
MARGIN = 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--code", default="paper-L10-P32")
    parser.add_argument("--p", type=float, default=0.014)
    parser.add_argument("--shots", type=int, default=100)
    arguments = parser.parse_args()

    circuit = nbqldpc.code_capacity_circuit(nbqldpc.load_code(arguments.code), arguments.p)
    dem = circuit.detector_error_model()
    events, flips = circuit.compile_detector_sampler(seed=0).sample(
        arguments.shots, separate_observables=True, bit_packed=True
    )

    @functools.cache
    def score(decoder: nbqldpc.SinterBpOsd | nbqldpc.SinterBpLsd) -> int:
        compiled = decoder.compile_decoder_for_dem(dem=dem)
        start = time.process_time()
        predicted = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        cost = 1000 * (time.process_time() - start) / arguments.shots
        errors = int((predicted != flips).any(axis=1).sum())
        print(f"{errors:4} errors {cost:7.1f} ms a frame  {decoder}", flush=True)
        return errors

    def best_of(kind: Callable, settings: dict, changes: list[dict]) -> dict:
        errors = score(kind(**settings))
        best = min((settings | change for change in changes), key=lambda each: score(kind(**each)))
        return best if errors - score(kind(**best)) > MARGIN * arguments.shots else settings

    settings = START
    for changes in BP_STEPS:
        settings = best_of(
            functools.partial(nbqldpc.SinterBpOsd, osd_method="osd_0"), settings, changes
        )
    for kind, prefix in ((nbqldpc.SinterBpOsd, "osd"), (nbqldpc.SinterBpLsd, "lsd")):
        plain, sweep = ({f"{prefix}_method": f"{prefix}_{each}"} for each in ("0", "cs"))
        print("best:", kind(**best_of(kind, settings | plain, [sweep])))


if __name__ == "__main__":
    main()
