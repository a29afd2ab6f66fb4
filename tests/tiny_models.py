"""Detector error models that are small enough for brute force."""

import numpy as np
import stim


def errors_by_stim(dem):
    """Each error's chance, and what it flips as a number: detectors first, from the lowest bit."""
    for error in dem.flattened():
        if error.type == "error":
            flips = 0
            for target in error.targets_copy():
                if not target.is_separator():
                    flips ^= 1 << target.val + dem.num_detectors * target.is_logical_observable_id()
            yield error.args_copy()[0], flips


def outcomes(dem):
    """Entry [o, d] is the exact chance that the observables are o and the detectors d."""
    chances = np.zeros(1 << dem.num_detectors + dem.num_observables)
    chances[0], places = 1, np.arange(len(chances))
    for chance, flips in errors_by_stim(dem):
        chances = (1 - chance) * chances + chance * chances[places ^ flips]
    return chances.reshape(-1, 1 << dem.num_detectors)


def bit_rows(numbers, width):
    return np.asarray(numbers)[:, None] >> np.arange(width) & 1 == 1


def as_numbers(rows):
    return rows @ (1 << np.arange(rows.shape[1]))


def likeliest_flips(dem, events):
    return bit_rows(outcomes(dem).argmax(axis=0)[as_numbers(events)], dem.num_observables)


def random_dem(seed, strength=0.05):
    """Ten detectors in any order. Errors lie on one of two sides, or join one of each."""
    rng = np.random.default_rng(seed)
    detectors = rng.permutation(10).reshape(2, 5)

    def part(side):
        seen = rng.choice(detectors[side], rng.integers(1, 4), replace=False)
        return " ".join([f"D{each}" for each in seen] + [f"L{side}"] * (rng.random() < 0.3))

    sides = [[part(side) for _ in range(9)] for side in range(2)]
    links = [f"{rng.choice(sides[0])} ^ {rng.choice(sides[1])}" for _ in range(seed % 4 * 6)]
    lines = [f"error({strength * rng.uniform(0.1, 1)}) {e}" for e in sides[0] + sides[1] + links]
    return stim.DetectorErrorModel("\n".join([*lines, "detector D9", "logical_observable L1"]))
