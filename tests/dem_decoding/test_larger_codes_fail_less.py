"""Below the threshold, the default decoder must get better as a code grows."""

import itertools

import numpy as np
import pymatching
import pytest
import stim
from marks import slow
from small_codes import portable_shots, toric_checks

import nbqldpc

NOISES = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)


def circuit_of(family, distance, p):
    if family == "toric":
        code = nbqldpc.Code.from_binary(*toric_checks(distance), field_bits=1)
        return nbqldpc.code_capacity_circuit(code, (p, 0, 0))
    rounds = 20 if family.startswith("repetition") else distance
    noise = dict.fromkeys(NOISES, p)
    return stim.Circuit.generated(family, distance=distance, rounds=rounds, **noise)


def wrong_shots(predicted, flips):
    return int((predicted != flips).any(axis=1).sum())


@pytest.mark.parametrize(
    ("family", "p", "distances", "shots"),
    [
        ("repetition_code:memory", 0.033, (5, 11, 25), 1500),
        ("toric", 0.08, (6, 12, 24), 1000),
        slow("repetition_code:memory", 0.04, (7, 25, 75), 2000),
        slow("toric", 0.088, (8, 20, 40), 600),
        slow("surface_code:rotated_memory_z", 0.0055, (3, 7, 13), 3000),
    ],
)
def test_failures_fall_with_the_distance_and_stay_near_matchings(family, p, distances, shots):
    counts = []
    for distance in distances:
        dem = circuit_of(family, distance, p).detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True
        )
        events, flips = portable_shots(dem, shots)
        result = nbqldpc.DemDecoder(dem).decode_batch(events)
        matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
        theirs = wrong_shots(matching.decode_batch(events, enable_correlations=True), flips)
        counts.append(wrong_shots(result.observables, flips))
        assert result.converged.all()
        assert counts[-1] <= 1.5 * theirs + 2
    assert all(larger < smaller for smaller, larger in itertools.pairwise(counts))


def hexagonal_colour_code(distance):
    side = 3 * (distance - 1) // 2
    sites = [(a, b) for a in range(side + 1) for b in range(side + 1 - a)]
    qubits, faces = ([s for s in sites if ((s[0] - s[1]) % 3 == 1) == kind] for kind in (0, 1))
    steps = {(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)}
    checks = [[(a - c, b - d) in steps for a, b in qubits] for c, d in faces]
    return nbqldpc.Code.from_binary(checks, checks, field_bits=1)


def test_a_colour_code_fails_less_at_each_larger_distance():
    counts = []
    for distance in (5, 11, 25):
        code = hexagonal_colour_code(distance)
        frames = nbqldpc.sample_frames(code, 0.1, shots=1000, seed=0)
        found = nbqldpc.JointDecoder(code, 0.1).decode_batch(frames.syndromes)
        counts.append(np.sum(~code.is_stabilizer(found.x ^ frames.x, found.z ^ frames.z)))
    assert counts[0] > 2 * counts[1] > 4 * counts[2]


def test_an_event_that_no_error_explains_does_not_spoil_the_rest_of_a_shot():
    dem = circuit_of("repetition_code:memory", 25, 0.025).detector_error_model().flattened()
    events, flips = portable_shots(dem, 100)
    lone = stim.DetectorErrorModel("detector D0\nshift_detectors 1") + dem
    result = nbqldpc.DemDecoder(lone).decode_batch(np.insert(events, 0, True, axis=1))
    assert not result.converged.any()
    assert wrong_shots(result.observables, flips) == 0


@pytest.mark.parametrize(
    ("family", "preset"),
    [
        ("repetition_code:memory", "graphlike sum-product"),
        ("surface_code:rotated_memory_x", "graphlike min-sum"),
        ("color_code:memory_xyz", "min-sum"),
    ],
)
def test_printing_names_the_preset(family, preset):
    decoder = nbqldpc.DemDecoder(circuit_of(family, 5, 0.001).detector_error_model())
    assert str(decoder).endswith(f"under the preset {preset!r}")


@pytest.mark.slow
def test_a_high_rate_code_converges_quickly_under_gate_noise():
    code = nbqldpc.load_code("cornucopia-n576")
    dem = nbqldpc.memory_circuit(code, 0.002, rounds=3, gates="no-idle").detector_error_model()
    events, flips = portable_shots(dem, 24)
    decoder = nbqldpc.DemDecoder(dem)
    result = decoder.decode_batch(events)
    assert str(decoder).endswith("under the preset 'high-rate sum-product'")
    assert wrong_shots(result.observables, flips) == 0
    assert np.median(result.iterations) <= 4


@pytest.mark.slow
def test_a_high_rate_code_under_weak_noise_loses_nothing_to_its_shortcuts():
    """Six copies of the [[72, 12, 6]] code have many observables, and fail often enough."""
    x, y = (
        np.kron(np.roll(np.eye(6), 1, 1), np.eye(6)),
        np.kron(np.eye(6), np.roll(np.eye(6), 1, 1)),
    )
    a, b = x @ x @ x + y + y @ y, y @ y @ y + x + x @ x
    checks = (np.kron(np.eye(6), np.hstack(each)) for each in ((a, b), (b.T, a.T)))
    code = nbqldpc.Code.from_binary(*checks, field_bits=1)
    circuit = nbqldpc.memory_circuit(code, 0.0015, rounds=3, gates="uniform")
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        40_000, separate_observables=True
    )
    decoder = nbqldpc.DemDecoder(circuit.detector_error_model())
    assert str(decoder).endswith("under the preset 'weak-noise high-rate sum-product'")
    wrong = wrong_shots(decoder.decode_batch(events).observables, flips)
    engine = decoder._windows[0].reading.binary.engine
    engine.plan = engine.plan._replace(short_runs=0, sweeps=(2, 2))
    usual = wrong_shots(decoder.decode_batch(events).observables, flips)
    assert 5 < wrong <= usual + 3 * np.sqrt(usual)
