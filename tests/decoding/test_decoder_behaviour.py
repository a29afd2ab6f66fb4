import pickle
import tracemalloc

import numpy as np
import pytest
from decoding_support import draw_frames, graph_code, irregular_code, syndromes_of
from marks import slow
from small_codes import small_code

import nbqldpc
from nbqldpc._bits import pack_symbols
from nbqldpc._construction.catalogue import _recipes
from nbqldpc._decoding.decoder import decoder_bytes

SETTINGS = [
    {},
    {"exact": True},
    {"schedule": "flooding"},
    {"joint": False},
    {"postprocess": True},
    {"postprocess": True, "schedule": "flooding"},
]


@pytest.fixture(scope="module")
def code():
    return nbqldpc.load_code("paper-L10-P32")


def failures(result, x, z):
    return (result.x != x).any(axis=1) | (result.z != z).any(axis=1)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("noise", [0.02, (0.002, 0.002, 0.015), (0.01, 0, 0.01), (0, 0.02, 0)])
def test_errors_below_threshold_are_recovered(code, noise, settings):
    x, z, syndromes = draw_frames(code, noise, 10)
    result = nbqldpc.JointDecoder(code, noise, **settings).decode_batch(syndromes)
    assert result.converged.all()
    assert not failures(result, x, z).any()


def test_joint_decoding_beats_decoding_apart(code):
    x, z, syndromes = draw_frames(code, 0.038, 60)
    joint, apart = (
        failures(nbqldpc.JointDecoder(code, 0.038, joint=joint).decode_batch(syndromes), x, z).sum()
        for joint in (True, False)
    )
    assert joint <= 4
    assert apart >= 15


def test_each_speed_up_saves_iterations(code):
    syndromes = draw_frames(code, 0.034, 20)[2]
    flooding, serial, selective = (
        nbqldpc.JointDecoder(code, 0.034, **settings).decode_batch(syndromes).iterations.sum()
        for settings in ({"schedule": "flooding"}, {"exact": True}, {})
    )
    assert flooding > 1.5 * serial > 1.5 * selective


@pytest.mark.slow
def test_shortcuts_fail_on_about_the_same_frames_as_the_exact_kernel(code):
    """Rounding decides a few frames in a hundred, so a small sample would follow the processor."""
    x, z, syndromes = draw_frames(code, 0.044, 720)
    quick, exact = (
        failures(nbqldpc.JointDecoder(code, 0.044, exact=exact).decode_batch(syndromes), x, z)
        for exact in (False, True)
    )
    assert exact.sum() >= 90
    assert (quick != exact).sum() <= 36


def test_erasures_are_decoded_from_per_qubit_noise(code):
    noise = np.zeros((code.n, 3))
    noise[np.random.default_rng(0).random(code.n) < 0.12] = 0.25
    x, z, syndromes = draw_frames(code, noise, 5)
    assert not failures(nbqldpc.JointDecoder(code, noise).decode_batch(syndromes), x, z).any()


def test_certain_errors_are_reported_without_an_iteration(code):
    syndromes = draw_frames(code, (0, 1, 0), 1)[2]
    result = nbqldpc.JointDecoder(code, (0, 1, 0)).decode(syndromes[0])
    assert (result.x.all(), result.z.all(), result.converged) == (True, True, True)
    assert result.iterations == 0


def test_a_qubit_in_no_check_of_one_kind_follows_the_other_kind():
    code = graph_code([[0]], [[1]], symbols=2, bits=1)
    result = nbqldpc.JointDecoder(code, (0.001, 0.1, 0.001)).decode([1, 0])
    assert (result.x.tolist(), result.z.tolist()) == ([1, 0], [1, 0])


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("noise", [0, 1e-30, 1e-3, 0.05, 0.75, 1, (1, 0, 0), (0, 0, 0.1)])
def test_any_syndrome_ends_in_time_with_honest_finite_results(noise, settings):
    empty_check = graph_code([[0, 1], []], [[1, 2]], symbols=3, bits=8)
    for code in (nbqldpc.load_code("example-L4-P12"), irregular_code(8), empty_check):
        decoder = nbqldpc.JointDecoder(code, noise, max_iterations=12, **settings)
        random = np.random.default_rng(0).integers(2, size=code.hx.shape[0] + code.hz.shape[0])
        for syndrome in (0 * random, 0 * random + 1, random):
            result = decoder.decode(syndrome, posteriors=True)
            assert result.iterations <= 12
            assert result.converged == (syndromes_of(code, result.x, result.z) == syndrome).all()
            for posteriors in (result.x_posteriors, result.z_posteriors):
                assert (posteriors >= 0).all()
                np.testing.assert_allclose(posteriors.sum(axis=1), 1, rtol=1e-4)


def test_posteriors_point_at_the_error(code):
    x, z, syndromes = draw_frames(code, 0.02, 1)
    decoder = nbqldpc.JointDecoder(code, 0.02)
    result = decoder.decode(syndromes[0], posteriors=True)
    for posteriors, error in ((result.x_posteriors, x), (result.z_posteriors, z)):
        assert (posteriors.argmax(axis=1) == np.packbits(error, bitorder="little")).all()
    assert decoder.decode(syndromes[0]).x_posteriors is None


@pytest.mark.parametrize("postprocess", [False, True])
def test_a_frame_is_decoded_alike_alone_in_batches_on_threads_and_by_a_copy(code, postprocess):
    syndromes = draw_frames(code, 0.046, 12)[2]
    decoder = nbqldpc.JointDecoder(code, 0.046, max_iterations=40, postprocess=postprocess)
    alone = [decoder.decode(syndrome) for syndrome in syndromes[::-1]][::-1]
    assert {result.converged for result in alone} == {False, True}
    copy = pickle.loads(pickle.dumps(decoder))
    for batch in (copy.decode_batch(syndromes), decoder.decode_batch(syndromes, threads=3)):
        for field in ("x", "z", "converged", "iterations"):
            assert np.array_equal(getattr(batch, field), [getattr(each, field) for each in alone])


@pytest.mark.parametrize("bits", [slow(5), 8])
def test_no_frame_leaves_a_trace_in_the_next(bits):
    code, rng = irregular_code(bits), np.random.default_rng(0)
    used = nbqldpc.JointDecoder(code, 0.1, postprocess=True)
    for p in (0.2, 0.01, 0, 0.1, 0.03, 0.01):
        [syndrome] = draw_frames(code, p, 1, seed=rng)[2]
        fresh = nbqldpc.JointDecoder(code, 0.1, postprocess=True)
        found, expected = (each.decode(syndrome, posteriors=True) for each in (used, fresh))
        for field, value in vars(expected).items():
            assert np.array_equal(getattr(found, field), value)
        if p < 0.1:
            used.decode(1 - syndrome, erased=rng.random(code.n) < 0.3)


def updates_spent(decoder, syndrome):
    decoder.decode(0 * syndrome)
    symbols = decoder._symbols
    [propagation] = symbols.idle
    updates = propagation.start(pack_symbols(syndrome, 8), symbols.graph, symbols._table)
    spent = propagation.run(100, updates)
    if not propagation.converged:
        spent = symbols._finish(propagation, spent)
    return spent * len(syndrome) / 8, propagation.converged


def test_the_work_follows_the_errors_and_not_the_length():
    for name in ("paper-L8-P128", "paper-L8-P1024"):
        code = nbqldpc.load_code(name)
        [syndrome] = draw_frames(code, 30 / code.n, 1)[2]
        updates, converged = updates_spent(nbqldpc.JointDecoder(code, 0.01), syndrome)
        assert converged and updates < 60


def test_a_small_stall_costs_a_long_code_no_more_than_a_short_one():
    """No likely error sets off one check alone. The long code has 4,096 checks."""
    code = nbqldpc.load_code("paper-L8-P1024")
    syndrome = np.zeros(code.n // 2, dtype=np.uint8)
    syndrome[:8] = 1
    updates, converged = updates_spent(nbqldpc.JointDecoder(code, 0.01), syndrome)
    assert not converged and updates <= 21 * 512


@pytest.mark.slow
def test_the_last_errors_of_five_million_qubits_get_their_turn():
    """Tens of thousands of satisfied checks then have a higher priority."""
    code = nbqldpc.build_code(row_weight=8, lift_size=81_920, labels="random")
    frames = nbqldpc.sample_frames(code, 0.058, shots=2, seed=0)
    assert nbqldpc.JointDecoder(code, 0.058).decode_batch(frames.syndromes).converged.all()


def test_syndromes_of_any_ordinary_type_and_an_empty_batch(code):
    x, _, syndromes = draw_frames(code, 0.02, 2)
    decoder = nbqldpc.JointDecoder(code, 0.02)
    for given in (
        syndromes.tolist(),
        syndromes == 1,
        syndromes * 1.0,
        np.asfortranarray(syndromes),
    ):
        assert np.array_equal(decoder.decode_batch(given).x, x)
    assert decoder.decode_batch(syndromes[:0], threads=2).x.shape == (0, code.n)


@pytest.mark.parametrize("schedule", ["serial", "flooding"])
def test_denormals_still_exist_after_decoding(code, schedule):
    decoder = nbqldpc.JointDecoder(code, 0.02, schedule=schedule)
    decoder.decode(draw_frames(code, 0.02, 1)[2][0], posteriors=True)
    halved = np.float32([2.0**-126]) / np.float32(2)
    assert halved.view(np.uint32) == 1 << 22
    assert halved * np.float32(2) == 2.0**-126


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"noise": float("nan")}, "from 0 to 1, not nan"),
        ({"noise": -0.1}, "from 0 to 1"),
        ({"noise": (0.5, 0.4, 0.3)}, "more than 1"),
        ({"noise": (0.1, 0.1)}, r"shape \(2,\)"),
        ({"noise": [[0.1], [0.1, 0.1]]}, "differ in length"),
        ({"noise": "0.1"}, "not '0.1'"),
        ({"max_iterations": 0}, "max_iterations must be at least 1"),
        ({"max_iterations": 2.5}, "must be an integer"),
        ({"schedule": "layered"}, "one of serial, flooding"),
        ({"code": "paper-L10-P32"}, "must be a Code"),
        ({"postprocess": "no"}, "postprocess must be True or False"),
    ],
)
def test_bad_settings_are_named(code, arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nbqldpc.JointDecoder(**{"code": code, "noise": 0.1} | arguments)


@pytest.mark.parametrize(
    ("syndrome", "cause"),
    [
        (np.zeros(1023), r"shape \(1024,\)"),
        (np.zeros((1, 1024)), r"shape \(1024,\)"),
        (np.full(1024, 2), "has 2; take it modulo 2"),
        (np.full(1024, -1), "has -1"),
        (np.full(1024, np.nan), "has nan"),
        (["1"] * 1024, "not values of type"),
    ],
)
def test_bad_syndromes_are_named(code, syndrome, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nbqldpc.JointDecoder(code, 0.1).decode(syndrome)


def test_small_sweeps_do_not_use_up_a_long_codes_iterations():
    code = nbqldpc.build_code(**_recipes()["third-L6-P6500"] | {"labels": "random"})
    _, _, syndromes = draw_frames(code, 0.0945, 1)
    result = nbqldpc.JointDecoder(code, 0.0945).decode(syndromes[0])
    assert result.converged and result.iterations <= 19


@pytest.mark.parametrize("noise", [0.01, (0.005, 0, 0.005), (0.001, 0.001, 0.01)])
@pytest.mark.parametrize("name", ["shor", "surface"])
def test_an_error_on_one_of_two_twins_does_not_stall(name, noise):
    code = small_code(name)
    one, none = np.eye(code.n, dtype=np.uint8), np.zeros((code.n, code.n), dtype=np.uint8)
    x, z = np.vstack([one, none]), np.vstack([none, one])
    result = nbqldpc.JointDecoder(code, noise).decode_batch(syndromes_of(code, x, z))
    assert code.is_stabilizer(result.x ^ x, result.z ^ z).all()


@pytest.mark.parametrize("schedule", ["serial", "flooding"])
@pytest.mark.parametrize("exact", [False, True])
def test_the_memory_that_is_asked_for_is_what_a_decoder_holds(code, schedule, exact):
    def decode():
        decoder = nbqldpc.JointDecoder(code, 0.02, schedule=schedule, exact=exact)
        decoder.decode(np.zeros(1024))
        return decoder

    decode()  # What compiling takes is not the decoder's.
    tracemalloc.start()
    try:
        _kept = decode()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    asked = decoder_bytes(code, flooding=schedule == "flooding", exact=exact)
    assert asked == pytest.approx(held, rel=0.15)
