import collections
import functools
import pickle

import numpy as np
import pytest
import sinter
import stim
from small_codes import dem_and_shots, portable_shots, predict, read_dem, small_code
from tiny_models import as_numbers, bit_rows, errors_by_stim, outcomes, random_dem

import nbqldpc
from nbqldpc._mechanisms.parts import NO_PART, find_parts
from nbqldpc._stim.dem import read_model
from nbqldpc._stim.dem_code import read_code
from nbqldpc._stim.symbols import Symbols

DECODERS = nbqldpc.sinter_decoders()


def generated(task="surface_code:rotated_memory_z", distance=5, p=0.006, rounds=None):
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds or distance,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def one_layer(stabilizers, logicals, noise):
    """Each operator is a string such as "XZZXI"."""

    def targets(operator):
        return [f"{pauli}{qubit}" for qubit, pauli in enumerate(operator) if pauli != "I"]

    count = len(stabilizers)
    lines = [f"MPP {'*'.join(targets(each))}" for each in stabilizers]
    lines += [f"OBSERVABLE_INCLUDE({i}) {' '.join(targets(op))}" for i, op in enumerate(logicals)]
    layer = f"{noise} {' '.join(map(str, range(len(logicals[0]))))}"
    detectors = [f"DETECTOR rec[{row - 2 * count}] rec[{row - count}]" for row in range(count)]
    return stim.Circuit("\n".join([*lines, layer, *lines, *detectors]))


def bacon_shor(size, p):
    def on(pauli, lines, axis):
        inside = np.isin(np.indices((size, size))[axis].ravel(), lines)
        return "".join(np.where(inside, pauli, "I"))

    kinds = [("X", 0), ("Z", 1)]
    checks = [on(pauli, [i, i + 1], axis) for pauli, axis in kinds for i in range(size - 1)]
    return one_layer(checks, [on(pauli, [0], axis) for pauli, axis in kinds], f"DEPOLARIZE1({p})")


def cyclic_code(noise):
    """[[13, 1, 5]], which is not CSS."""
    first = "XZIIZXIIIIIII"
    return one_layer([first[i:] + first[:i] for i in range(12)], ["X" * 13, "Z" * 13], noise)


def xy_surface_code(noise):
    code = small_code("surface")
    x, y = (
        ["".join(np.where(row, pauli, "I")) for each in rows for row in each.toarray()]
        for pauli, rows in (("X", (code.lx, code.hx)), ("Y", (code.lz, code.hz)))
    )
    return one_layer(x[1:] + y[1:], [x[0], y[0]], noise)


def model_and_shots(circuit, shots, **options):
    dem = circuit.detector_error_model(approximate_disjoint_errors=True, **options)
    return dem, *portable_shots(dem, shots)


def exact_rates(dem, **settings):
    """The decoder's chance of a wrong answer, and the least that any can have."""
    chances = outcomes(dem)
    syndromes = np.flatnonzero(chances.any(axis=0))
    result = nbqldpc.DemDecoder(dem, **settings).decode_batch(
        bit_rows(syndromes, dem.num_detectors)
    )
    assert result.converged.all() or not settings["postprocess"]
    return 1 - chances[as_numbers(result.observables), syndromes].sum(), 1 - chances.max(0).sum()


@pytest.mark.parametrize(
    ("postprocess", "in_all", "on_each"), [(False, 1.1, 1.4), (True, 1.04, 1.2)]
)
def test_tiny_models_are_decoded_nearly_as_well_as_by_brute_force(postprocess, in_all, on_each):
    """Brute force sums over all errors of a class, and the decoder looks for the likeliest one."""
    rates = [exact_rates(random_dem(seed, 0.02), postprocess=postprocess) for seed in range(24)]
    ours, least = np.array(rates).T
    assert ours.sum() <= in_all * least.sum()
    assert (ours <= on_each * least + 1e-4).all()


def with_chances(dem, chances):
    errors = (each for each in dem if each.type == "error")
    lines = [
        f"error({p}) {str(e).partition(') ')[2]}" for p, e in zip(chances, errors, strict=True)
    ]
    return stim.DetectorErrorModel("\n".join([*lines, "detector D9", "logical_observable L1"]))


def test_probabilities_may_be_anything_from_0_to_1():
    rates = []
    for seed in range(12):
        rng, dem = np.random.default_rng(seed), random_dem(seed)
        chances = rng.choice(
            [0, 1e-300, 2**-6, 2**-7, 2**-8, 0.5],
            dem.num_errors,
            p=[0.1, 0.1, 0.25, 0.25, 0.25, 0.05],
        )
        mirrored = np.where(rng.random(len(chances)) < 0.4, 1 - chances, chances)
        rates += [exact_rates(with_chances(dem, p), postprocess=True) for p in (chances, mirrored)]
    ours, least = np.array(rates).T
    assert ours[::2].sum() <= 1.05 * least[::2].sum()
    assert ours[1::2].sum() <= 1.05 * least[1::2].sum()


@pytest.mark.parametrize("seed", range(24))
def test_the_parts_of_any_split_give_the_model_back(seed):
    dem = random_dem(seed)
    expected = collections.defaultdict(lambda: 1.0)
    for chance, flips in errors_by_stim(dem):
        expected[flips] *= 1 - 2 * chance
    model = read_model(dem, read_heralds=False)
    any_split = np.random.default_rng(seed).random(10) < 0.5
    for split in (model.split, any_split):
        parts = find_parts(model.mechanisms, split)
        rows = np.hstack([parts.detectors.toarray(), parts.observables.toarray()]).astype(int)
        assert (rows[:, :10] <= (split == parts.sides[:, None])).all()
        flips = np.where(parts.of_errors == NO_PART, 0, as_numbers(rows)[parts.of_errors])
        found = zip(flips[:, 0] ^ flips[:, 1], 1 - 2 * model.mechanisms.probabilities, strict=True)
        assert dict(found) == pytest.approx(expected)


def test_symbols_that_do_not_give_the_model_back_are_not_used(monkeypatch):
    dem = dem_and_shots(small_code("gf256"), 0.02, 0)[0]
    assert "read as 42 symbols over GF(256)" in str(nbqldpc.DemDecoder(dem))
    true = Symbols.probabilities
    monkeypatch.setattr(Symbols, "probabilities", lambda self: true(self) * [1, 1.001, 1])
    assert read_code(read_model(dem)) is None
    assert "two linked sides of 336 and 336 parts, with 336 links" in str(nbqldpc.DemDecoder(dem))


@pytest.mark.parametrize(
    ("circuit", "reading"),
    [
        (generated(), "120 detectors and 1 observable, read as two linked sides"),
        (generated("repetition_code:memory"), "one side"),
        (generated("color_code:memory_xyz"), "one side"),
        (bacon_shor(7, 0.03), "two linked sides of 7 and 7 parts, with 49 links"),
        (
            nbqldpc.code_capacity_circuit(small_code("toric"), 0, erasure=0.1),
            "links, and 18 heralds",
        ),
        (nbqldpc.code_capacity_circuit(small_code("shor"), (0.001, 0.1, 0.001)), "one side of 21"),
        (nbqldpc.code_capacity_circuit(small_code("toric"), (0.001, 0.1, 0.001)), "with 18 links"),
    ],
)
def test_printing_tells_the_reading(circuit, reading):
    assert reading in str(nbqldpc.DemDecoder(model_and_shots(circuit, 0)[0]))


@pytest.mark.parametrize("task", ["rotated_memory_x", "rotated_memory_z", "unrotated_memory_z"])
@pytest.mark.parametrize(("distance", "rounds"), [(3, 2), (3, 3), (3, 9), (4, 4), (5, 2)])
def test_the_sides_of_a_surface_code_are_its_two_bases(task, distance, rounds):
    circuit = generated(f"surface_code:{task}", distance, rounds=rounds)
    places = circuit.get_detector_coordinates()
    in_first_round = {(x, y) for x, y, time in places.values() if time == 0}
    bases = np.array([(x, y) in in_first_round for x, y, _ in places.values()])
    assert len(set(read_model(circuit.detector_error_model()).split ^ bases)) == 1


@pytest.mark.parametrize("size", [3, 4, 7])
def test_bacon_shor_is_decoded_as_well_as_it_can_be(size):
    dem = model_and_shots(bacon_shor(size, 0.03), 0)[0]
    ours, least = exact_rates(dem, postprocess=False)
    assert ours <= 1.05 * least
    assert read_dem(dem).code.n == size**2


@pytest.mark.parametrize(
    "circuit",
    [
        xy_surface_code("PAULI_CHANNEL_1(0.001, 0.001, 0.2)"),
        cyclic_code("DEPOLARIZE1(0.08)"),
        cyclic_code("PAULI_CHANNEL_1(0.002, 0.002, 0.2)"),
        generated("color_code:memory_xyz", 3, 0.01),
    ],
)
def test_post_processing_matches_bp_osd_where_the_sides_are_of_no_use(circuit):
    dem, events, flips = model_and_shots(circuit, 3000)
    ours, theirs = (
        (predict(DECODERS[name], dem, events) != flips).any(axis=1)
        for name in ("joint-bp-post", "bp-osd")
    )
    assert theirs.sum() > 40
    assert ours.sum() <= theirs.sum() + 2 * np.sqrt((ours != theirs).sum())


@functools.cache
def surface_shots():
    return model_and_shots(generated(), 10_000, decompose_errors=True)


def test_the_links_beat_matching_and_decoding_apart():
    dem, events, flips = surface_shots()
    wrong = {
        name: (
            sinter.predict_observables(dem=dem, dets=events, decoder=name, custom_decoders=DECODERS)
            != flips
        ).sum()
        for name in ("joint-bp-post", "joint-bp", "pymatching", "separate-bp")
    }
    assert max(wrong["joint-bp-post"], wrong["joint-bp"]) < 0.85 * wrong["pymatching"]
    assert wrong["joint-bp"] < 0.85 * wrong["separate-bp"] < 1.3 * wrong["pymatching"]


def test_post_processing_fails_less_where_the_plain_decoder_leaves_room():
    """On a small surface code, both are too near the best possible to be told apart."""
    dem, events, flips = model_and_shots(generated("color_code:memory_xyz", 5, 0.006), 2000)
    plain, post = (
        (nbqldpc.DemDecoder(dem, postprocess).decode_batch(events).observables != flips).sum()
        for postprocess in (False, True)
    )
    assert post < 0.9 * plain


@pytest.mark.parametrize("postprocess", [False, True])
@pytest.mark.parametrize("kind", ["gates", "heralds", "symbols"])
def test_a_shot_depends_on_neither_its_neighbours_nor_the_threads(kind, postprocess):
    circuit = {
        "gates": generated(p=0.012),
        "heralds": nbqldpc.code_capacity_circuit(small_code("surface"), 0.1, erasure=0.1),
        "symbols": nbqldpc.code_capacity_circuit(small_code("gf256"), 0.08),
    }[kind]
    dem, events, _ = model_and_shots(circuit, 150)
    decoder = nbqldpc.DemDecoder(dem, postprocess)
    whole, order = vars(decoder.decode_batch(events)), np.random.default_rng(0).permutation(150)
    assert whole["iterations"].max() > 20
    copy = pickle.loads(pickle.dumps(decoder))
    for rows, threads in ((order[:101], 1), (order, 3), ([whole["iterations"].argmax()], 1)):
        some = vars(copy.decode_batch(events[rows], threads=threads))
        for name in ("observables", "converged", "iterations", "confidence"):
            assert np.array_equal(some[name], whole[name][rows])


def test_a_loop_is_decoded_like_its_flattened_form():
    dem, events, _ = model_and_shots(generated(distance=3, rounds=30), 100)
    assert "repeat" in str(dem)
    looped, flat = (nbqldpc.DemDecoder(d).decode_batch(events) for d in (dem, dem.flattened()))
    np.testing.assert_equal(vars(looped), vars(flat))


@pytest.mark.parametrize("postprocess", [False, True])
def test_events_that_no_error_gives_end_in_bounded_time_with_no_confidence(postprocess):
    dem = stim.DetectorErrorModel("error(0.1) D0 D1 L0\nerror(0.1) D1 D2\ndetector D3")
    events = [[1, 0, 0, 0], [0, 0, 0, 1], [1, 0, 1, 0], [0, 0, 0, 0]]
    result = nbqldpc.DemDecoder(dem, postprocess, max_iterations=10).decode_batch(events)
    assert result.converged.tolist() == [False, False, True, True]
    assert result.iterations.max() < 200
    assert result.confidence[0] == result.confidence[1] == 0 < result.confidence[2] < 1
    assert result.confidence[3] == 1


@pytest.mark.parametrize("postprocess", [False, True])
def test_the_least_confident_shots_are_discarded_and_hold_most_errors(postprocess):
    dem, events, flips = surface_shots()
    result = nbqldpc.DemDecoder(dem, postprocess).decode_batch(events)
    wrong, least = (result.observables != flips).ravel(), np.quantile(result.confidence, 0.1)
    dropped = result.confidence < least
    assert 0.03 < dropped.mean() <= 0.1 and wrong[dropped].sum() > 0.5 * wrong.sum() > 30
    picky = nbqldpc.SinterJointDecoder(postprocess=postprocess, min_confidence=least)
    packed = picky.compile_decoder_for_dem(dem=dem).decode_shots_bit_packed(
        bit_packed_detection_event_data=np.packbits(events, axis=1, bitorder="little")
    )
    assert packed.dtype == np.uint8
    assert np.array_equal(packed, np.column_stack([result.observables, dropped]))


@pytest.mark.slow
def test_sinter_and_simulate_count_the_discards():
    decoders = {
        "all": DECODERS["joint-bp"],
        "picky": nbqldpc.SinterJointDecoder(min_confidence=0.3),
    }
    collected = sinter.collect(
        tasks=[sinter.Task(circuit=generated(distance=3, p=0.01))],
        decoders=list(decoders),
        custom_decoders=decoders,
        max_shots=4000,
        num_workers=1,
    )
    simulated = nbqldpc.simulate(
        small_code("surface"), p=0.1, decoders=decoders, max_shots=4000, seed=0, workers=1
    )
    for results in (collected, simulated):
        plain, picky = sorted(results, key=lambda each: each.decoder)
        assert plain.discards == 0 < picky.discards < picky.shots / 2
        assert picky.errors / (picky.shots - picky.discards) < plain.errors / plain.shots


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (np.zeros(120), r"shape \(shots, 120\)"),
        (np.zeros((2, 121)), r"but got \(2, 121\)"),
        (np.zeros((2, 15), dtype=np.uint8), "bit-packed"),
        (np.full((2, 120), 2), "has 2"),
    ],
)
def test_misshapen_events_are_named(events, cause):
    with pytest.raises(ValueError, match=cause):
        nbqldpc.DemDecoder(surface_shots()[0]).decode_batch(events)


def test_a_circuit_is_no_model():
    with pytest.raises(TypeError, match="DetectorErrorModel, not Circuit"):
        nbqldpc.DemDecoder(generated())


class Counting(nbqldpc.SinterJointDecoder):
    def compile_decoder_for_code(self, *, code, noise):
        print(code.n, "qubits")
        return super().compile_decoder_for_code(code=code, noise=noise)


def test_a_decoder_of_codes_gets_the_code_or_the_reason_why_there_is_none(capsys):
    Counting().compile_decoder_for_dem(dem=model_and_shots(bacon_shor(4, 0.03), 0)[0])
    assert capsys.readouterr().out == "16 qubits\n"
    for decoder in (Counting(), nbqldpc.SinterJointDecoder(schedule="flooding")):
        with pytest.raises(ValueError, match=r"1,175 errors set off checks of both kinds.* 502 X"):
            decoder.compile_decoder_for_dem(dem=surface_shots()[0])


def test_a_few_detectors_are_not_taken_for_the_one_check_of_a_symbol():
    chain = [f"error(0.05) D{each} D{each + 1}" for each in range(6)]
    dem = stim.DetectorErrorModel("\n".join(["error(0.05) D0 L0", *chain]))
    decoder = nbqldpc.DemDecoder(dem, postprocess=True)
    assert str(decoder).endswith("one side of 7 errors, under the preset 'graphlike sum-product'")
    assert decoder.decode_batch(bit_rows(np.arange(128), 7)).converged.all()
