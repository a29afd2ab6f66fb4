import pickle

import numpy as np
import pytest
from decoding_support import (
    draw_erased_frames,
    hidden_logicals,
    peels,
    syndromes_of,
    with_erasures,
)
from small_codes import patchy_noise, small_code

import nbqldpc
from nbqldpc import JointDecoder
from nbqldpc._decoding.protocol import estimate_errors
from nbqldpc._decoding.symbols.frames import SymbolDecoder

SETTINGS = [{}, {"postprocess": True}, {"schedule": "flooding"}, {"joint": False}]


@pytest.fixture
def without_table(monkeypatch):
    """A decoder's own noise then starts a frame as a frame's own does, so the bits must agree."""
    monkeypatch.setattr(SymbolDecoder, "_table_for", lambda *_: None)


def assert_same(batch, singles):
    for field in ("x", "z", "converged", "iterations"):
        assert np.array_equal(getattr(batch, field), [getattr(each, field) for each in singles])


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("noise", [0, 0.04, (0.02, 0, 0.01)])
@pytest.mark.parametrize("name", ["shor", "surface", "ragged", "gf256"])
@pytest.mark.usefixtures("without_table")
def test_erasures_give_what_a_decoder_built_for_the_frame_gives(name, noise, settings):
    code = small_code(name)
    *_, syndromes, erased = draw_erased_frames(code, noise, 0.15, 12)
    erased[3] = False
    priors = with_erasures(noise, erased)
    built = [
        JointDecoder(code, prior, **settings).decode(syndrome)
        for prior, syndrome in zip(priors, syndromes, strict=True)
    ]
    decoder = JointDecoder(code, noise, **settings)
    before = decoder.decode(syndromes[0])
    assert_same(decoder.decode_batch(syndromes, erased=erased), built)
    assert_same(decoder.decode_batch(syndromes, erased=erased, threads=3), built)
    assert_same(decoder.decode_batch(syndromes, noise=priors, threads=2), built)
    assert_same(decoder.decode_batch(syndromes[:1]), [before])


@pytest.mark.parametrize("shape", [(), (3,), ("n", 3)])
@pytest.mark.parametrize("name", ["shor", "gf256"])
@pytest.mark.usefixtures("without_table")
def test_noise_takes_every_form_and_erased_overrides_it(name, shape):
    code, shots, rng = small_code(name), 3, np.random.default_rng(1)
    noise = 0.03 * rng.random((shots, *(code.n if size == "n" else size for size in shape)))
    noise[(1, *(0 for _ in shape))] = 0.9  # The first guess is then an error, for one frame.
    *_, syndromes, erased = draw_erased_frames(code, 0.03, 0.1, shots)
    decoder = pickle.loads(pickle.dumps(JointDecoder(code, 0.2)))
    for masks in (None, erased):
        built = []
        for shot, syndrome in enumerate(syndromes):
            mask = None if masks is None else masks[shot]
            prior = noise[shot] if mask is None else with_erasures(noise[shot], mask)
            expected = JointDecoder(code, prior).decode(syndrome, posteriors=True)
            found = decoder.decode(syndrome, posteriors=True, noise=noise[shot], erased=mask)
            assert np.array_equal(found.x_posteriors, expected.x_posteriors)
            assert np.array_equal(found.z_posteriors, expected.z_posteriors)
            built.append(JointDecoder(code, prior).decode(syndrome))
        assert_same(decoder.decode_batch(syndromes, noise=noise, erased=masks), built)


def test_arrays_may_be_strided_read_only_or_empty_and_are_left_alone():
    code = small_code("shor")
    *_, syndromes, erased = draw_erased_frames(code, 0.05, 0.2, 5)
    decoder, noise = JointDecoder(code, 0), patchy_noise(code.n, 0.1, 0)
    expected = [
        JointDecoder(code, noise).decode(s, erased=e.tolist())
        for s, e in zip(syndromes, erased, strict=True)
    ]
    each = np.broadcast_to(noise, (5, code.n, 3))
    for given in (each, each.copy()):
        found = decoder.decode_batch(syndromes, noise=given, erased=np.asfortranarray(1.0 * erased))
        assert_same(found, expected)
        assert np.array_equal(given, each)
    assert decoder.decode_batch(syndromes[:0], noise=each[:0], erased=erased[:0]).x.shape == (0, 9)


@pytest.mark.parametrize(
    "decoder",
    [
        *nbqldpc.sinter_decoders().values(),
        nbqldpc.SinterJointDecoder(schedule="flooding"),
        nbqldpc.SinterBpOsd(whole=True),
        nbqldpc.SinterBpLsd(whole=True),
    ],
    ids=[*nbqldpc.sinter_decoders(), "flooding", "osd-whole", "lsd-whole"],
)
@pytest.mark.parametrize(
    ("name", "erasure"), [("steane", 0.3), ("shor", 0.3), ("surface", 0.3), ("gf256", 0.1)]
)
def test_pure_erasures_are_decoded_as_elimination_allows(name, erasure, decoder):
    code = small_code(name)
    x, z, syndromes, erased = draw_erased_frames(code, 0, erasure, 40 if name == "gf256" else 200)
    erased[::2, : code.n // 2] = x[::2, : code.n // 2] = z[::2, : code.n // 2] = 0
    syndromes = syndromes_of(code, x, z)
    compiled = decoder.compile_decoder_for_code(code=code, noise=np.zeros((code.n, 3)))
    result = compiled.decode_batch(syndromes, erased=erased)
    converged = (syndromes_of(code, result.x, result.z) == syndromes).all(axis=1)
    assert np.array_equal(converged, result.converged)
    assert not ((result.x | result.z) & ~erased)[converged].any()
    right = code.is_stabilizer(result.x ^ x, result.z ^ z)
    assert right[converged & (hidden_logicals(code, erased) == 0)].all()
    peeled = np.array([peels(code, each) for each in erased])
    assert peeled.any()
    assert right[peeled].all()
    assert converged.all()


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("noise", [0.03, (0, 0, 0.03)])
def test_baselines_gain_from_erasures_and_forget_them(noise, whole):
    code = small_code("surface")
    x, z, syndromes, erased = draw_erased_frames(code, noise, 0.2, 300)
    decoder = nbqldpc.SinterBpOsd(whole=whole).compile_decoder_for_code(code=code, noise=noise)
    blind, told, again = (decoder.decode_batch(syndromes, erased=e) for e in (None, erased, None))
    assert np.array_equal([blind.x, blind.z], [again.x, again.z])
    failed = [(~code.is_stabilizer(each.x ^ x, each.z ^ z)).sum() for each in (blind, told)]
    assert told.converged.all()
    assert 2 * failed[1] < failed[0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"erased": [1, 4]}, r"erased must have shape \(7,\).*has shape \(2,\)"),
        ({"erased": [0, 1, 2, 3, 4, 5, 6]}, "True or False.*holds 2"),
        ({"erased": [0.1] * 7}, "holds 0.1"),
        ({"erased": "1000000"}, "True or False"),
        ({"erased": [[1], [1, 0]]}, "differ in length"),
        ({"noise": np.zeros(6)}, r"has shape \(6,\)"),
        ({"noise": np.nan}, "from 0 to 1"),
        ({"noise": (0.5, 0.5, 0.5)}, "more than 1"),
    ],
)
def test_a_frames_wrong_noise_is_refused(given, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        JointDecoder(small_code("steane"), 0.1).decode([0] * 6, **given)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"erased": np.zeros(7)}, r"erased must have shape \(2, 7\)"),
        ({"noise": 0.1}, r"one for each shot, of shape \(2,\), \(2, 3\), \(2, 7\) or \(2, 7, 3\)"),
        ({"noise": np.zeros((7, 3))}, "one for each shot"),
        ({"noise": [0.1, -0.1]}, "not -0.1"),
        ({"noise": [[0, 0, 0], [0.5, 0.5, 0.5]]}, "more than 1"),
    ],
)
def test_a_batchs_wrong_noise_is_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        JointDecoder(small_code("steane"), 0.1).decode_batch(np.zeros((2, 6)), **given)


def test_a_decoder_that_knows_no_erasures_is_told_so():
    class Plain:
        def decode_batch(self, syndromes):
            return np.zeros((1, 7)), np.zeros((1, 7))

    estimate_errors(Plain(), np.zeros((1, 6)), 7)
    with pytest.raises(TypeError, match=r"Plain cannot decode erasures.*`erased`"):
        estimate_errors(Plain(), np.zeros((1, 6)), 7, np.zeros((1, 7), dtype=bool))
