import itertools

import numpy as np
import pytest
import scipy.special
import scipy.stats
from decoding_support import syndromes_of
from ecosystem.small_codes import patchy_noise, small_code

import nbqldpc
from nbqldpc._analysis.operators import take_census
from nbqldpc._code.code import blocks_of
from nbqldpc._estimates.plan import spend
from nbqldpc._estimates.waterfall import QUANTILES, Channel, Waterfall, solve
from nbqldpc._frames.stream import WeightStream

PATCHY = patchy_noise(7, 1, 2) + 0.05


def exact_rate(code, noise, prior, joint=True):
    """The sum over all 4^n errors."""
    kinds = np.array(list(itertools.product(range(4), repeat=code.n)))
    x, z = np.isin(kinds, (1, 2)).astype(np.uint8), np.isin(kinds, (2, 3)).astype(np.uint8)
    syndromes, which = np.unique(syndromes_of(code, x, z), axis=0, return_inverse=True)
    found = nbqldpc.JointDecoder(code, prior, joint=joint).decode_batch(syndromes)
    failed = ~code.is_stabilizer(found.x[which.ravel()] ^ x, found.z[which.ravel()] ^ z)
    chances = np.column_stack([1 - noise.sum(axis=1), noise])
    return chances[np.arange(code.n), kinds].prod(axis=1) @ failed


def scaled(bias, p, n):
    weights = np.resize(np.array(bias, dtype=float), (n, 3))
    return p * weights / weights.sum(axis=1).mean()


@pytest.mark.parametrize("bias", [(1, 1, 1), (1, 0, 4), PATCHY], ids=["even", "biased", "patchy"])
def test_the_waterfall_holds_the_exact_rate_of_a_tiny_code(bias):
    code = small_code("steane")
    curve = nbqldpc.estimate_curve(
        code, bias=bias, prior=0.05, fer=0.003, max_shots=4000, floor_shots=0, seed=1, workers=1
    )
    assert sum(each.shots for each in curve.stats) == 4000
    for p in (0.02, 0.05, 0.1):
        exact = exact_rate(code, scaled(bias, p, 7), scaled(bias, 0.05, 7))
        value, low, high = curve.waterfall(p)
        assert low < value < high < 1.5 * low
        assert value == pytest.approx(exact, rel=0.15)
        assert curve.crossing(value).value == pytest.approx(p, rel=1e-4)


@pytest.mark.parametrize(("decoder", "p"), [("joint-bp", 0.02), ("separate-bp", 0.02)])
def test_the_floor_is_near_the_exact_rate_of_a_tiny_code(decoder, p):
    code = small_code("shor")
    curve = nbqldpc.estimate_curve(
        code, decoder=decoder, max_shots=0, floor_p=p, floor_shots=3000, seed=1, workers=1
    )
    exact = exact_rate(code, scaled((1, 1, 1), p, 9), p, joint=decoder == "joint-bp")
    assert exact / 2 < curve.floor(p).value < 2 * exact
    assert "incomplete" in curve.floor_search


@pytest.mark.parametrize(
    ("decoder", "p", "erasure"),
    [("joint-bp", 0.016, 0), ("separate-bp", 0.012, 0), ("joint-bp", 0.004, 0.1)],
)
def test_the_floor_of_a_nonbinary_code_is_what_counting_finds(decoder, p, erasure):
    code = nbqldpc.build_code(row_weight=6, lift_size=9, field_bits=4, labels="random")
    run = {"erasure": erasure, "seed": 0, "workers": 1}
    [stats] = nbqldpc.simulate(code, p=p, decoders=decoder, max_shots=10**5, max_errors=30, **run)
    curve = nbqldpc.estimate_curve(
        code, decoder=decoder, max_shots=0, floor_p=p, floor_shots=1000, **run
    )
    assert stats.errors == 30
    assert 0.5 < curve.floor(p).value / (stats.errors / stats.shots) < 2
    assert curve.floor(0.7 * p).value < curve.floor(p).value


def test_the_census_counts_every_cycle_of_the_toric_code():
    code = small_code("toric")
    census = take_census(blocks_of(code), 5)
    found = census.lists["codewords"]
    weights = np.diff(found.supports.indptr)
    for weight in (3, 4, 5):
        vectors = np.eye(code.n, dtype=int)[[*itertools.combinations(range(code.n), weight)]]
        cycles = sum(
            (~(vectors.sum(axis=1) @ h.T % 2).any(axis=1)).sum() for h in (code.hx, code.hz)
        )
        assert found.counts[weights == weight].sum() == cycles - 18 * (weight == 4)
    assert census.lists["checks"].counts.sum() == 18


def test_the_census_keeps_true_operators_and_counts_all_multiples():
    code = small_code("gf256")
    lists = take_census(blocks_of(code), 6).lists
    for name, operators in lists.items():
        x, z = np.split(operators.supports[::97].toarray().astype(np.uint8), 2, axis=1)
        assert not syndromes_of(code, x, z).any()
        assert code.is_stabilizer(x, z).all() == (name == "checks")
    assert lists["checks"].counts.sum() == pytest.approx(255 * 2 * 14)
    assert lists["codewords"].counts.max() > 1


def test_frames_of_one_weight_are_uniform():
    code, paulis = small_code("toric"), np.array([[0.2, 0.0, 0.8]])
    stream = WeightStream(code, paulis, 0, 0.0, 5)
    frames = stream.draw(0, 20_000)
    assert ((frames.x | frames.z).sum(axis=1) == 5).all()
    for part, chance in ((frames.x, 0.2), (frames.z, 0.8)):
        assert part.mean(axis=0) == pytest.approx(chance * 5 / 18, abs=0.012)
    assert np.array_equal(stream.draw(17, 3).x, frames.x[17:20])


@pytest.mark.parametrize(
    ("n", "failing"),
    [
        (500_000, lambda w: scipy.special.ndtr((w - 33_000) / 110)),
        (25, lambda w: 0.75 * -np.expm1(-((np.maximum(w - 2, 0) / 3.5) ** 2))),
    ],
    ids=["long", "tiny"],
)
def test_the_intervals_hold_a_known_curve(n, failing):
    weights, channel, held = np.arange(n + 1), Channel(n, 1, 0), []
    shares = failing(weights)
    truth = {
        fer: solve(lambda p: scipy.stats.binom.pmf(weights, n, p) @ shares, fer, 0.4)
        for fer in (0.1, 1e-3)
    }
    for seed in range(8):
        rng, counts = np.random.default_rng(seed), {}

        def sample(goals, rng=rng, counts=counts):
            for weight, shots in goals.items():
                errors, before = counts.get(weight, (0, 0))
                counts[weight] = errors + rng.binomial(shots - before, shares[weight]), shots
            return counts

        spend(sample, channel, 300, 1e-3)
        for fer, p in truth.items():
            _, low, high = np.quantile(Waterfall(counts, channel).rates(p), QUANTILES)
            held.append(low < fer < high)
            assert high < 8 * low
    assert sum(held) >= 13
