import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.stats
import sinter
from small_codes import small_code

import nbqldpc

# The samplers take no seed, so a correct one fails a statistical test here this often.
FALSE_ALARM = 1e-7


def sample(sampler, p, shots):
    [task] = sampler.tasks(p=p)
    return pickle.loads(pickle.dumps(sampler)).compiled_sampler_for_task(task).sample(shots)


def strong_id(code="steane", p=0.1, decoder=None, bias=None):
    decoders = {"name": decoder or nbqldpc.SinterJointDecoder()}
    return (
        nbqldpc.CodeSampler(small_code(code), decoders=decoders, bias=bias)
        .tasks(p=p)[0]
        .strong_id()
    )


def test_counts_match_an_enumeration_of_all_errors():
    code, p, shots = small_code("shor"), 0.2, 1500
    decoder = nbqldpc.JointDecoder(code, (0, 0, p))
    exact = dict.fromkeys(["strict_errors", "unconverged", "undetected"], 0.0)
    for z in np.array(list(itertools.product((0, 1), repeat=9)), dtype=np.uint8):
        result = decoder.decode(np.concatenate([code.hx @ z % 2, np.zeros(6, np.uint8)]))
        chance = math.prod(np.where(z, p, 1 - p))
        exact["strict_errors"] += chance * (result.z != z).any()
        exact["unconverged"] += chance * (not result.converged)
        exact["undetected"] += chance * (result.converged and (code.lx @ (result.z ^ z) % 2).any())
    stats = sample(nbqldpc.CodeSampler(code, bias=(0, 0, 1)), p, shots)
    counts = stats.custom_counts
    assert (stats.shots, stats.discards) == (shots, 0)
    assert stats.errors == counts["unconverged"] + counts["undetected"] < counts["strict_errors"]
    for key, chance in exact.items():
        assert scipy.stats.binomtest(counts[key], shots, chance).pvalue > FALSE_ALARM


def test_a_frame_that_does_not_converge_is_an_error():
    decoders = {"hasty": nbqldpc.SinterJointDecoder(max_iterations=1)}
    stats = sample(nbqldpc.CodeSampler(small_code("gf256"), decoders=decoders), 0.5, 5)
    assert (stats.errors, stats.discards) == (5, 0)
    assert (stats.custom_counts["unconverged"], stats.custom_counts["iterations"]) == (5, 5)


@pytest.mark.parametrize("decoder", nbqldpc.sinter_decoders())
@pytest.mark.parametrize(("p", "bias"), [(0, None), (1, (0, 1, 0))])
def test_every_decoder_is_right_when_the_error_is_certain(decoder, p, bias):
    for name in ("toric", "shor"):
        stats = sample(nbqldpc.CodeSampler(small_code(name), decoders=decoder, bias=bias), p, 3)
        assert (stats.shots, stats.errors) == (3, 0)


def test_copies_of_a_sampler_draw_different_errors():
    sampler = nbqldpc.CodeSampler(small_code("steane"))
    [task] = sampler.tasks(p=0.4)
    copies = [pickle.loads(pickle.dumps(sampler)).compiled_sampler_for_task(task) for _ in "ab"]
    first, second = ([each.sample(1).errors for _ in range(80)] for each in copies)
    assert first != second


def test_unlike_runs_have_unlike_identities():
    weights = np.arange(21).reshape(7, 3)
    changes = [{}, {"code": "shor"}, {"p": 0.1000001}]
    changes += [{"bias": each} for each in ((1, 1, 2), (2, 1, 1), weights, weights[::-1])]
    other = {"max_iterations": 7, "schedule": "flooding", "joint": False}
    other |= {"postprocess": True, "exact": True, "min_confidence": 0.1}
    assert set(other) == {each.name for each in dataclasses.fields(nbqldpc.SinterJointDecoder)}
    changes += [{"decoder": nbqldpc.SinterJointDecoder(**{k: v})} for k, v in other.items()]
    changes += [{"decoder": nbqldpc.SinterBpOsd()}, {"decoder": nbqldpc.SinterBpLsd()}]
    changes += [{"decoder": nbqldpc.SinterBpOsd(whole=False)}]
    assert len({strong_id(**change) for change in changes}) == len(changes)


def test_like_runs_have_one_identity():
    assert strong_id(p=3 * 0.1) == strong_id(p=np.array([0.3])) == strong_id(p=0.3, bias=(2, 2, 2))
    assert strong_id(bias=(0.1, 0.1, 0.3)) == strong_id(bias=[[1, 1, 3]] * 7)
    assert (
        strong_id(decoder=nbqldpc.SinterJointDecoder(max_iterations=np.int64(100))) == strong_id()
    )


def test_the_metadata_stays_as_it_is_so_that_old_runs_resume():
    [task] = nbqldpc.CodeSampler(nbqldpc.load_code("paper-L8-P128")).tasks(p=0.05)
    assert list(task.json_metadata.items()) == [
        ("L", 8),
        ("P", 128),
        ("code", "paper-L8-P128"),
        ("field_bits", 8),
        ("fingerprint", "03083fc131abc2eb"),
        ("k", 4096),
        ("labels", "random"),
        ("n", 8192),
        ("p", 0.05),
        ("route", "sampler"),
        (
            "settings",
            "SinterJointDecoder(max_iterations=100, schedule='serial', joint=True, "
            "postprocess=False, exact=False)",
        ),
    ]


def test_a_task_cannot_be_run_by_something_that_it_does_not_describe():
    code = small_code("steane")
    [task] = nbqldpc.CodeSampler(code).tasks(p=0.1)
    for other in (
        nbqldpc.CodeSampler(small_code("shor")),
        nbqldpc.CodeSampler(code, bias=(1, 0, 0)),
        nbqldpc.CodeSampler(code, decoders={"joint-bp": nbqldpc.SinterBpOsd()}),
    ):
        with pytest.raises(ValueError, match="not for the sampler's"):
            other.compiled_sampler_for_task(task)
    for decoder in nbqldpc.sinter_decoders().values():
        with pytest.raises(ValueError, match="CodeSampler"):
            decoder.compile_decoder_for_dem(dem=task.detector_error_model)


def test_other_peoples_decoders_are_judged_by_their_observables():
    decoders = {"vacuous": sinter.BUILT_IN_DECODERS["vacuous"]}
    stats = sample(
        nbqldpc.CodeSampler(small_code("repetition"), decoders=decoders, bias=(1, 0, 0)), 1, 4
    )
    assert (stats.shots, stats.errors) == (4, 4)
    assert stats.custom_counts == {"wrong_observables": 4, "observables_checked": 4}
