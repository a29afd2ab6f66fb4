import hashlib

import numpy as np
import pytest
from decoding_support import syndromes_of
from small_codes import patchy_noise, small_code

import nbqldpc


@pytest.mark.parametrize("name", ["toric", "gf256"])
def test_a_frame_depends_on_its_index_and_not_on_the_batch(name):
    code = small_code(name)
    whole = nbqldpc.sample_frames(code, 0.1, shots=3000, seed=7)
    assert whole.x.dtype == whole.z.dtype == whole.syndromes.dtype == np.uint8
    assert np.array_equal(whole.syndromes, syndromes_of(code, whole.x, whole.z))
    for start, shots in ((0, 0), (1, 1), (1234, 1700)):
        part = nbqldpc.sample_frames(code, (0.1 / 3,) * 3, shots=shots, seed=7, start=start)
        assert np.array_equal(part.x, whole.x[start : start + shots])
        assert np.array_equal(part.z, whole.z[start : start + shots])


def test_a_seed_keeps_its_frames_in_every_release():
    frames = nbqldpc.sample_frames(small_code("gf256"), 0.05, shots=5, seed=7, start=10**15)
    assert (
        hashlib.sha256(frames.x.tobytes() + frames.z.tobytes()).hexdigest()[:16]
        == "74d6b1f609d7785b"
    )


def test_each_qubit_errs_as_its_noise_says():
    code, shots = small_code("toric"), 20_000
    noise = patchy_noise(code.n, 0.3, 0)
    frames = nbqldpc.sample_frames(code, noise, shots=shots, seed=0)
    x, z = frames.x == 1, frames.z == 1
    seen = np.stack([x & ~z, x & z, ~x & z], axis=-1).sum(axis=0)
    assert (abs(seen - shots * noise) <= 4 * np.sqrt(shots * noise)).all()


def test_other_seeds_and_other_noise_give_independent_frames():
    code = small_code("gf256")
    draws = [(0.3, 1), (0.3, 2), (0.301, 1), (0.3, None), (0.3, None)]
    parts = [nbqldpc.sample_frames(code, p, shots=100, seed=seed).x.ravel() for p, seed in draws]
    assert abs(np.corrcoef(parts) - np.eye(len(draws))).max() < 0.035


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": -1}, "seed must be at least 0"),
        ({"seed": "7"}, "seed must be an integer"),
        ({"start": -1}, "start must be at least 0"),
        ({"shots": 10**15}, "GB of memory"),
        ({"noise": (0.1, 0, 0), "bias": (1, 0, 0)}, "with a bias, noise must be a number"),
    ],
)
def test_bad_requests_for_frames_are_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nbqldpc.sample_frames(small_code("toric"), **{"noise": 0.1, "shots": 1} | options)
