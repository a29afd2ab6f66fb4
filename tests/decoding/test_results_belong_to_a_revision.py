"""A change in the binary engine's results must come with a new `REVISION`.

Otherwise a resumed run would add the shots of two different decoders together. When this fails
after a deliberate change, raise `REVISION`, add its digests below, and update docs/upgrading.md.
The engine's arithmetic is exact, so the digests are the same on every processor.
"""

import hashlib

import numpy as np
import pytest
import stim
from small_codes import small_code

import nbqldpc
from nbqldpc._decoding.binary.plan import REVISION
from nbqldpc._stim.mechanisms import read_mechanisms

DIGESTS = {
    1: {
        "gross": "fe477ac4a123",
        "erased": "3bc07c8683d2",
        "y-bias": "4be4f89df8db",
        "surface": "d0deef5510eb",
        "repetition": "7dc7b3723275",
        "colour": "c5c4f9c9a31c",
    },
    2: {
        "gross": "6b609197f77b",
        "erased": "bbd1a913aa32",
        "y-bias": "93d7a0a4a9a2",
        "surface": "dbbb09d71d13",
        "repetition": "e74fd2ece5d5",
        "colour": "ad2984a29869",
    },
}


def on_code(code, noise, erasure, postprocess):
    frames = nbqldpc.sample_frames(code, noise, shots=300, seed=0, erasure=erasure)
    decoder = nbqldpc.JointDecoder(code, noise, postprocess=postprocess)
    result = decoder.decode_batch(frames.syndromes, erased=frames.erased)
    return result.x, result.z, result.converged, result.iterations


def on_circuit(task, distance, p, postprocess):
    """The errors are drawn here, since stim's seeded shots depend on the processor."""
    noise = {"after_clifford_depolarization": p, "before_measure_flip_probability": p}
    dem = stim.Circuit.generated(task, distance=distance, rounds=5, **noise).detector_error_model()
    probabilities, detectors, _ = read_mechanisms(dem)
    errors = np.random.default_rng(0).random((300, len(probabilities))) < probabilities
    result = nbqldpc.DemDecoder(dem, postprocess).decode_batch(errors @ detectors & 1)
    return result.observables, result.converged, result.iterations


PROBLEMS = {
    "gross": lambda post: on_code(nbqldpc.load_code("gross-n144"), 0.08, 0, post),
    "erased": lambda post: on_code(small_code("surface"), 0.08, 0.1, post),
    "y-bias": lambda post: on_code(small_code("shor"), (0.001, 0.1, 0.001), 0, post),
    "surface": lambda post: on_circuit("surface_code:rotated_memory_z", 5, 0.01, post),
    "repetition": lambda post: on_circuit("repetition_code:memory", 15, 0.05, post),
    "colour": lambda post: on_circuit("color_code:memory_xyz", 5, 0.003, post),
}


def digest(name):
    arrays = [each for post in (False, True) for each in PROBLEMS[name](post)]
    return hashlib.sha256(repr([each.tolist() for each in arrays]).encode()).hexdigest()[:12]


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_results_are_those_of_this_revision(name):
    assert digest(name) == DIGESTS[REVISION][name]
