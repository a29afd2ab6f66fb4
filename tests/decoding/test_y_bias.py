"""Under a Y bias, neither side of a code can be decoded without the other."""

import itertools

import numpy as np
import pytest
from decoding_support import draw_erased_frames, syndromes_of, with_erasures
from small_codes import small_code

import nbqldpc
from nbqldpc._frames.memory import Memory
from nbqldpc._round_noise import RoundNoise
from nbqldpc._stim.circuit import circuit_of


def wrong_frames(code, noise, rounds, shots, decoder):
    """By the observables: from the code, and from its circuit, on the same frames."""
    memory = Memory(code, np.array([noise]), RoundNoise(sum(noise), rounds=rounds))
    frames, decoder = memory.stream(0).draw(0, shots), nbqldpc.sinter_decoders()[decoder]
    prior = np.resize(memory.whole_paulis, (memory.whole.n, 3))
    compiled = decoder.compile_decoder_for_code(code=memory.whole, noise=prior)
    found = compiled.decode_batch(frames.syndromes)
    x, z = memory.left_on_qubits(frames.x ^ found.x), memory.left_on_qubits(frames.z ^ found.z)
    events, flips = memory.shots(frames)
    dem = circuit_of(memory).detector_error_model(approximate_disjoint_errors=True)
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    predicted = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    from_code = (np.hstack([z @ code.lx.T, x @ code.lz.T]) % 2).any(axis=1)
    return from_code.sum(), (predicted != flips).any(axis=1).sum()


@pytest.mark.parametrize(
    ("name", "noise", "rounds"),
    [
        ("toric", (0, 0.03, 0), 3),
        ("toric", (0.001, 0.03, 0.001), 3),
        ("shor", (0.0003, 0.03, 0.0003), 3),
        ("surface", (0.001, 0.14, 0.001), 1),
    ],
)
def test_a_code_and_its_circuit_are_decoded_as_well_as_by_bp_osd(name, noise, rounds):
    ours, theirs = (
        wrong_frames(small_code(name), noise, rounds, 2000, decoder)
        for decoder in ("joint-bp-post", "bp-osd")
    )
    assert min(theirs) > 5
    assert max(ours) <= min(theirs) + 2 * np.sqrt(min(theirs))


@pytest.mark.parametrize("y_errors", [0.1, 0.9])
def test_pure_y_noise_on_shors_code_is_a_repetition_code_of_nine(y_errors):
    code = small_code("shor")
    errors = np.array(list(itertools.product((0, 1), repeat=9)), dtype=np.uint8)
    errors = errors[(errors.sum(axis=1) < 5) == (y_errors < 0.5)]
    decoder = nbqldpc.JointDecoder(code, (0, y_errors, 0), postprocess=True)
    found = decoder.decode_batch(syndromes_of(code, errors, errors))
    assert np.array_equal(found.x, errors) and np.array_equal(found.z, errors)


@pytest.mark.parametrize("noise", [(0, 0.12, 0), (0.001, 0.12, 0.001)])
def test_a_circuit_keeps_the_links_of_a_code_whose_qubits_share_no_part(noise):
    code = nbqldpc.load_code("gross-n144")
    from_code, from_circuit = wrong_frames(code, noise, 1, 600, "joint-bp")
    assert 10 < from_circuit <= from_code + 2 * np.sqrt(from_code + from_circuit)


@pytest.mark.parametrize("postprocess", [False, True])
@pytest.mark.parametrize("name", ["toric", "surface", "ragged"])
def test_each_frames_own_bias_gives_what_a_decoder_built_for_it_gives(name, postprocess):
    code = small_code(name)
    *_, syndromes, erased = draw_erased_frames(code, (0.005, 0.1, 0.005), 0.1, 12)
    noise = np.resize([(0.005, 0.1, 0.005), (0.04, 0.04, 0.04), (0, 0.1, 0)], (12, 3))
    decoder = nbqldpc.JointDecoder(code, noise[0], postprocess=postprocess)
    for given, own in ((noise, noise), (None, noise[[0] * 12])):
        batch = decoder.decode_batch(syndromes, noise=given, erased=erased)
        assert batch.converged.any()
        for shot, syndrome in enumerate(syndromes):
            prior = with_erasures(own[shot], erased[shot])
            built = nbqldpc.JointDecoder(code, prior, postprocess=postprocess).decode(syndrome)
            for field in ("x", "z", "converged", "iterations"):
                assert np.array_equal(getattr(batch, field)[shot], getattr(built, field))


@pytest.mark.slow
def test_over_a_field_a_solution_is_reconsidered_once_both_sides_are_heard():
    """The exact kernel stops at its first solution."""
    code = nbqldpc.build_code(row_weight=6, lift_size=24, field_bits=2, labels="random")
    noise = tuple(0.02 * np.array([1, 30, 1]) / 32)
    frames = nbqldpc.sample_frames(code, noise, shots=20_000, seed=3)
    failures = []
    for exact in (False, True):
        found = nbqldpc.JointDecoder(code, noise, exact=exact).decode_batch(frames.syndromes)
        failures.append(np.sum(~code.is_stabilizer(found.x ^ frames.x, found.z ^ frames.z)))
    assert failures[0] <= failures[1] < 30
