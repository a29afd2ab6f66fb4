import itertools
import re
from pathlib import Path

import ldpc
import numpy as np
import pytest
import scipy.stats
import sinter
import stim
from marks import slow
from small_codes import (
    NAMES,
    dem_and_shots,
    patchy_noise,
    portable_shots,
    predict,
    read_dem,
    small_code,
)
from tiny_models import as_numbers, bit_rows, errors_by_stim, outcomes

import nbqldpc
from nbqldpc._stim.dem import read_model
from nbqldpc._stim.dem_code import read_code

DECODERS = nbqldpc.sinter_decoders()


def errors_of(name, circuit, shots):
    """On fixed shots, since the limits below are too near the means for any other sample."""
    dem = circuit.detector_error_model()
    events, flips = portable_shots(dem, shots)
    return (predict(DECODERS[name], dem, events) != flips).any(axis=1).sum()


def with_coordinates(dem, place):
    lines = [line for line in str(dem).splitlines() if not line.startswith("detector")]
    lines += [f"detector{place(number)} D{number}" for number in range(dem.num_detectors)]
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize(
    ("file", "decoder", "shots", "most"),
    [
        ("steane_round_0_check", "bp-osd", 20_000, 130),
        ("steane_round_0_check", "joint-bp", 20_000, 130),
        ("mpp_plain", "joint-bp", 2000, 100),
        ("memory_z_plain", "joint-bp", 2000, 130),
    ],
)
def test_users_circuits_are_decoded_as_well_as_they_can_be(file, decoder, shots, most):
    circuit = stim.Circuit.from_file(Path(__file__).with_name("circuits") / f"{file}.stim")
    assert 0 < errors_of(decoder, circuit, shots) <= most


@pytest.mark.slow
def test_a_users_bicycle_code_is_decoded_as_well_as_by_ldpc_on_the_models_own_matrix():
    circuit = stim.Circuit.from_file(Path(__file__).with_name("circuits") / "own_bb72.stim")
    dem = circuit.detector_error_model()
    chances, flipped = zip(*errors_by_stim(dem), strict=True)
    width = dem.num_detectors + dem.num_observables
    columns = np.array([[each >> bit & 1 for each in flipped] for bit in range(width)], np.uint8)
    checks, observables = np.split(columns, [dem.num_detectors])
    settings = {"max_iter": 100, "ms_scaling_factor": 0.625, "schedule": "serial", "osd_order": 7}
    theirs = ldpc.BpOsdDecoder(
        checks, error_channel=list(chances), bp_method="ms", osd_method="osd_cs", **settings
    )
    events, flips = portable_shots(dem, 20_000)
    errors = np.array([theirs.decode(each) for each in events.astype(np.uint8)])
    wrong = (errors @ observables.T % 2 != flips).any(axis=1).sum()
    # Our matrix has its columns in another order, so ties may go the other way.
    assert 0 < errors_of("bp-osd", circuit, 20_000) <= 1.02 * wrong


def test_stims_own_surface_code_with_data_noise_is_decoded():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=1, before_round_data_depolarization=0.05
    )
    assert 0 < errors_of("joint-bp", circuit, 5000) < 2.5 * errors_of("bp-osd", circuit, 5000) < 160


PLACES = {
    "none": lambda number: "",
    "one line": lambda number: (0, number, 0),
    "alternating": lambda number: (number % 2, number // 2, 0),
    "rows of three": lambda number: (number // 3 % 2, number // 6, number % 3),
    "fractions": lambda number: (number / 2, -1.0),
}


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("name", ["steane", "shor", "toric", "surface", "gf256"])
def test_coordinates_that_mean_nothing_change_nothing(name, place):
    dem, events, _ = dem_and_shots(small_code(name), 0.08, 50)
    other = with_coordinates(dem, place)
    assert read_dem(other).code == read_dem(dem).code
    for decoder in ("joint-bp", "bp-osd")[: 1 + (name != "gf256")]:
        decoder = DECODERS[decoder]
        assert np.array_equal(predict(decoder, other, events), predict(decoder, dem, events))


@pytest.mark.parametrize(
    "noise", [(0.02, 0, 0.02), (0.02, 0.02, 0), (0, 0, 0.04), (0.002, 0.002, 0.03)]
)
def test_symbols_are_found_without_coordinates_under_any_bias(noise):
    dem, events, flips = dem_and_shots(small_code("gf256"), noise, 100)
    bare = with_coordinates(dem, PLACES["none"])
    assert read_dem(bare).code.field_bits == 8
    failed = [(predict(DECODERS["joint-bp"], d, events) != flips).any(axis=1) for d in (dem, bare)]
    assert (failed[0] != failed[1]).sum() <= 2


@pytest.mark.parametrize("name", ["steane", "shor", "toric", "surface"])
def test_bases_are_found_with_the_detectors_in_any_order(name):
    code = small_code(name)
    dem = with_coordinates(dem_and_shots(code, 0.05, 0)[0], PLACES["none"])
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(dem.num_detectors)
        text = re.sub(r"D(\d+)", lambda found, order=order: f"D{order[int(found[1])]}", str(dem))
        found = read_dem(stim.DetectorErrorModel(text)).code
        assert (found.n, found.k) == (code.n, code.k)


def test_a_grid_of_checks_is_not_taken_for_symbols():
    dem = dem_and_shots(small_code("toric"), 0.05, 0)[0]
    grid = with_coordinates(dem, lambda number: (number // 9, number % 9 // 3, number % 3))
    assert read_dem(grid).code == read_dem(dem).code


def shuffled(dem):
    """The detectors take their coordinates along."""
    order = np.random.default_rng(0).permutation(dem.num_detectors)
    text = re.sub(r"D(\d+)", lambda found: f"D{order[int(found[1])]}", str(dem.flattened()))
    return stim.DetectorErrorModel(text)


def reading(dem):
    """All that a decoder is made from."""
    model = read_model(dem)
    read = read_code(model, binary=False)
    return model.split.tolist(), read and (read.code, read.syndrome_places.tolist())


def test_a_binary_model_is_not_read_over_gf4_for_its_coordinates():
    dem = stim.DetectorErrorModel.from_file(
        Path(__file__).with_name("circuits") / "coordinates.dem"
    )
    assert reading(dem) == reading(with_coordinates(dem, PLACES["none"]))
    assert reading(dem)[1] is None


def test_coordinates_that_mix_the_bases_change_no_prediction():
    dem, events, flips = dem_and_shots(nbqldpc.load_code("gross-n144"), 0.07, 1000)
    mixed = with_coordinates(dem, lambda number: (number % 2, number // 8, number // 2 % 4))
    ours, theirs = (predict(DECODERS["joint-bp"], each, events) for each in (dem, mixed))
    assert np.array_equal(ours, theirs)
    assert (ours != flips).any(axis=1).sum() < 15


@pytest.mark.parametrize("noise", [0.03, (0, 0.02, 0), (0.02, 0, 0.02), "patchy"])
@pytest.mark.parametrize("name", NAMES)
def test_no_coordinates_of_our_own_form_change_a_reading(name, noise):
    code, rng = small_code(name), np.random.default_rng(0)
    dem = dem_and_shots(code, patchy_noise(code.n, 0.02, 3) if noise == "patchy" else noise, 0)[0]
    expected, count = reading(dem), dem.num_detectors
    assert (expected[1] is not None) == (name == "gf256")
    assert reading(with_coordinates(dem, PLACES["none"])) == expected
    for bits, order in itertools.product((1, 2, 3), (np.arange(count), rng.permutation(count))):
        places = [(int(2 * at >= count), at // bits, at % bits) for at in order.tolist()]
        assert reading(with_coordinates(dem, places.__getitem__)) == expected


@pytest.mark.parametrize(
    ("noise", "rounds", "erasure"),
    [(0.03, 1, 0), (0.03, 3, 0), (0.03, 2, 0.1), ((0, 0.02, 0), 1, 0), ((0.02, 0, 0.02), 2, 0)],
)
@pytest.mark.parametrize("bits", [2, 8])
def test_shuffled_detectors_are_regrouped_into_symbols(bits, noise, rounds, erasure):
    code = nbqldpc.build_code(row_weight=6, lift_size=7, field_bits=bits, labels="random")
    circuit = nbqldpc.memory_circuit(code, noise, rounds=rounds, erasure=erasure)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    for each in (dem, shuffled(dem), with_coordinates(dem, PLACES["rows of three"])):
        assert read_dem(each).code.field_bits == bits


def memory_dem(code, bias, rounds):
    circuit = nbqldpc.memory_circuit(code, 0.06 * np.array(bias) / sum(bias), rounds=rounds)
    return circuit.detector_error_model(approximate_disjoint_errors=True)


@pytest.mark.parametrize("rounds", [3, 4])
def test_rounds_of_the_repetition_code_are_decoded_nearly_as_by_brute_force(rounds):
    dem = memory_dem(small_code("repetition"), (1, 10, 1), rounds)
    chances, events = outcomes(dem), np.arange(1 << dem.num_detectors)
    result = nbqldpc.DemDecoder(dem).decode_batch(bit_rows(events, dem.num_detectors))
    wrong = 1 - chances[as_numbers(result.observables), events].sum()
    assert wrong < 1.1 * (1 - chances.max(axis=0).sum())


@pytest.mark.parametrize("rounds", [1, 3, 4])
def test_binary_codes_do_not_fill_symbols_by_chance(rounds):
    rng = np.random.default_rng(0)
    hamming = bit_rows(np.arange(1, 16), 4).T
    for hz in [hamming, *rng.integers(0, 2, (5, 2, 5)), *rng.integers(0, 2, (5, 4, 9))]:
        code = nbqldpc.Code.from_binary(hz[:0], hz, field_bits=1)
        dem = memory_dem(code, (1, 10, 1), rounds)
        for each in (dem, with_coordinates(dem, PLACES["none"])):
            assert read_dem(each).code.field_bits == 1


@pytest.mark.parametrize("rounds", [1, 3])
@pytest.mark.parametrize(("bits", "row_weight", "lift_size"), [(2, 4, 3), (2, 6, 7), (4, 6, 7)])
def test_small_fields_keep_their_symbols(bits, row_weight, lift_size, rounds):
    code = nbqldpc.build_code(
        row_weight=row_weight, lift_size=lift_size, field_bits=bits, labels="random"
    )
    dem = memory_dem(code, (1, 10, 1), rounds)
    for each in (dem, with_coordinates(dem, PLACES["none"])):
        assert read_dem(each).code.field_bits == bits


@pytest.mark.parametrize(
    ("name", "bias", "p", "decoder", "shots"),
    [
        slow("surface", (1, 0, 1), 0.05, "joint-bp", 100_000),
        slow("surface", (1, 1, 1), 0.08, "bp-osd", 10_000),
        slow("shor", (1, 1, 1), 0.1, "joint-bp", 10_000),
        ("shor", (1, 0, 1), 0.1, "joint-bp", 10_000),
        slow("gf256", (1, 1, 1), 0.09, "joint-bp", 1000),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_simulate_agrees_with_sinter_collect_by_sinters_rule(name, bias, p, decoder, shots):
    code = small_code(name)
    circuit = nbqldpc.code_capacity_circuit(code, p * np.array(bias) / sum(bias))
    [theirs] = sinter.collect(
        tasks=[sinter.Task(circuit=circuit, decoder=decoder)],
        custom_decoders=DECODERS,
        max_shots=shots,
        num_workers=1,
    )
    [ours] = nbqldpc.simulate(
        code, p=p, bias=bias, decoders=decoder, max_shots=shots, seed=0, workers=1
    )
    wrong = ours.custom_counts["wrong_observables"]
    assert wrong > 100
    # sinter takes no seed, so a correct pair fails this once in a million runs.
    table = [[wrong, shots - wrong], [theirs.errors, theirs.shots - theirs.errors]]
    assert scipy.stats.fisher_exact(table).pvalue > 1e-6

    # The sharper test: the decoder that sinter compiles, on the very frames of that run.
    frames = nbqldpc.sample_frames(code, p, bias=bias, shots=shots, seed=0)
    flips = np.vstack([code.lx @ frames.z.T, code.lz @ frames.x.T]).T % 2
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    from_dem = (predict(DECODERS[decoder], dem, frames.syndromes) != flips).any(axis=1).sum()
    assert abs(from_dem - wrong) <= 0.1 * wrong
