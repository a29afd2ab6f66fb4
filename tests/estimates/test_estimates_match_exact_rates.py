import functools
import itertools

import numpy as np
import pytest
import scipy.special
import scipy.stats
import sinter
from decoding_support import syndromes_of
from small_codes import patchy_noise, small_code, toric_checks

import nbqldpc
from nbqldpc._analysis.census import take_census
from nbqldpc._code.code import blocks_of
from nbqldpc._estimates.allocation import allocate_shots
from nbqldpc._estimates.waterfall import QUANTILES, Channel, Count, Waterfall, solve
from nbqldpc._frames.stream import WeightStream

pytestmark = pytest.mark.usefixtures("in_process")
PATCHY = patchy_noise(7, 1, 2) + 0.05


def exact_rate(code, noise, prior, decoder="joint-bp", erasure=0):
    """The sum over all 4^n errors, and all sets of erased qubits."""
    kinds = np.array(list(itertools.product(range(4), repeat=code.n)))
    x, z = np.isin(kinds, (1, 2)).astype(np.uint8), np.isin(kinds, (2, 3)).astype(np.uint8)
    syndromes, which = np.unique(syndromes_of(code, x, z), axis=0, return_inverse=True)
    compiled = nbqldpc.sinter_decoders()[decoder].compile_decoder_for_code(code=code, noise=prior)
    kept, rate = (1 - erasure) * np.column_stack([1 - noise.sum(axis=1), noise]), 0
    x_seen, z_seen = (
        np.vstack([code.hz.toarray(), code.lz.toarray()]).T,
        np.vstack([code.hx.toarray(), code.lx.toarray()]).T,
    )

    def coset(x, z):
        return (
            np.hstack([x @ x_seen, z @ z_seen])
            % 2
            @ (1 << np.arange(len(x_seen.T) + len(z_seen.T)))
        )

    cosets = coset(x, z)
    for erased in itertools.product([False, True] if erasure else [False], repeat=code.n):
        told = {"erased": np.tile(erased, (len(syndromes), 1))} if erasure else {}
        found = compiled.decode_batch(syndromes, **told)
        probabilities = np.where(np.array(erased)[:, None], erasure / 4, kept)
        rate += functools.reduce(np.kron, probabilities) @ (
            coset(found.x, found.z)[which.ravel()] != cosets
        )
    return rate


def floor_of(code, p, shots, **options):
    options = {"seed": 1, "workers": 1} | options
    return nbqldpc.estimate_curve(code, max_shots=0, floor_p=p, floor_shots=shots, **options)


def assert_meets_count(estimate, stats, width):
    count = scipy.stats.binomtest(stats.errors, stats.shots - stats.discards).proportion_ci()
    assert estimate.low < count.high and count.low < estimate.high < width * estimate.low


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


@pytest.mark.slow
def test_the_waterfall_allows_for_the_prior_that_is_asked_for():
    class Gloomy(nbqldpc.CodeDecoder):
        """Told of faint noise, it gives up on every X error."""

        def compile_decoder_for_code(self, *, code, noise):
            self.inner, self.faint = nbqldpc.JointDecoder(code, noise), noise[0].sum() < 0.005
            return self

        def decode_batch(self, syndromes):
            found = self.inner.decode_batch(syndromes)
            return found.x * (not self.faint), found.z

    code, run = small_code("steane"), {"floor_shots": 0, "seed": 1, "workers": 1}
    noise = scaled((1, 1, 1), 0.001, 7)
    # It takes thousands of passes at weight 1 to bound that weight's share below a half.
    _, low, high = nbqldpc.estimate_curve(code, max_shots=7500, **run).waterfall(0.001)
    assert low < exact_rate(code, noise, noise) < high < 1.5 * low
    _, low, high = nbqldpc.estimate_curve(code, decoder=Gloomy(), **run).waterfall(0.001)
    assert low < 1 - (1 - 0.002 / 3) ** 7 < high


@pytest.mark.slow
def test_the_floors_intervals_hold_exact_rates():
    code, ratios = small_code("steane"), []
    noises = [((1, 1, 1), 0), ((1, 0, 0), 0), ((1, 1000, 1), 0), (PATCHY, 0), ((1, 4, 10), 0.03)]
    cases = itertools.product(["joint-bp", "separate-bp", "bp-osd"], noises)
    for seed, (decoder, (bias, erasure)) in enumerate(cases):
        noise = scaled(bias, 0.004, 7)
        curve = floor_of(code, 0.004, 1500, decoder=decoder, bias=bias, erasure=erasure, seed=seed)
        ratios.append(
            np.divide(curve.floor(0.004), exact_rate(code, noise, noise, decoder, erasure))
        )
    value, low, high = np.transpose(ratios)
    assert np.sum((low < 1) & (high > 1)) >= 13
    assert value.mean() == pytest.approx(1, abs=0.08)
    assert np.median(high / low) < 2


def test_a_floor_is_carried_to_nearby_p():
    code = small_code("steane")
    curve = floor_of(code, 0.01, 4000)
    for p in (0.005, 0.02):
        exact, (value, low, high) = exact_rate(code, *[scaled((1, 1, 1), p, 7)] * 2), curve.floor(p)
        assert low < exact < high
        assert value == pytest.approx(exact, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decoder", "p", "noise"),
    [
        ("joint-bp", 0.025, {}),
        ("separate-bp", 0.015, {"bias": (1, 4, 10)}),
        ("joint-bp", 0.01, {"erasure": 0.1}),
    ],
)
def test_the_floor_of_a_nonbinary_code_is_what_counting_finds(decoder, p, noise):
    code = nbqldpc.build_code(row_weight=6, lift_size=9, field_bits=4, labels="random")
    ends = {"max_shots": 10**5, "max_errors": 80}
    [stats] = nbqldpc.simulate(code, p=p, decoders=decoder, seed=0, **ends, **noise)
    curve = floor_of(code, p, 10_000, decoder=decoder, max_symbols=6, **noise)
    value, low, high = curve.floor(p)
    assert low < stats.errors / stats.shots < high
    assert value == pytest.approx(stats.errors / stats.shots, rel=0.3)
    # Probes stall beside their extra erasures, which no operator explains. That raises the top.
    assert_meets_count(curve.floor(p), stats, width=10 if "erasure" in noise else 4)


@pytest.mark.slow
def test_a_floor_that_only_probes_find_is_not_tight():
    """Y errors stall this decoder on many qubits, far from any light operator."""
    code = nbqldpc.build_code(row_weight=6, lift_size=9, field_bits=4, labels="random")
    bias = (1, 1000, 1)
    [stats] = nbqldpc.simulate(code, p=0.05, bias=bias, max_shots=10**5, max_errors=40, seed=0)
    here, there = (floor_of(code, p, 400, bias=bias, seed=63) for p in (0.05, 0.075))
    assert "no listed operator explains" in here.floor_search
    for _, low, high in (here.floor(0.05), there.floor(0.05)):
        assert low < stats.errors / stats.shots < high


def test_the_floor_sees_operators_of_y():
    code, bias = nbqldpc.Code.from_binary(*toric_checks(4), field_bits=1), (1, 1000, 1)
    [stats] = nbqldpc.simulate(
        code, p=0.03, decoders="joint-bp-post", bias=bias, max_shots=300_000, seed=1
    )
    curve = floor_of(code, 0.03, 3000, decoder="joint-bp-post", bias=bias, max_symbols=8)
    assert_meets_count(curve.floor(0.03), stats, width=2)


@pytest.mark.parametrize(("depth", "thinned"), [(6, False), (10, False), (10, True)])
def test_neither_a_deeper_search_nor_a_sample_of_it_overcounts(depth, thinned, monkeypatch):
    if thinned:
        monkeypatch.setattr("nbqldpc._analysis.census._MOST_LIGHT", 64)
        monkeypatch.setattr("nbqldpc._analysis.census._MOST_OF_A_WEIGHT", 32)
    code, bias = nbqldpc.Code.from_binary(*toric_checks(6), field_bits=1), (1, 0, 0)
    [stats] = nbqldpc.simulate(
        code, p=0.03, decoders="pymatching", bias=bias, max_shots=100_000, seed=1
    )
    curve = floor_of(code, 0.03, 4000, decoder="pymatching", bias=bias, max_symbols=depth)
    assert_meets_count(curve.floor(0.03), stats, width=6 if thinned else 2.5)


def test_the_floors_decoder_is_told_the_prior():
    class Strict(nbqldpc.CodeDecoder):
        def compile_decoder_for_code(self, *, code, noise):
            assert noise.sum(axis=1) == pytest.approx(0.2)
            return nbqldpc.JointDecoder(code, noise)

    code = small_code("steane")
    curve = floor_of(code, 0.01, 2000, decoder=Strict(), prior=0.2)
    _, low, high = curve.floor(0.01)
    assert low < exact_rate(code, scaled((1, 1, 1), 0.01, 7), scaled((1, 1, 1), 0.2, 7)) < high
    assert "prior 0.2" in nbqldpc.format_table(curve)


def test_a_failure_that_no_operator_explains_is_not_hidden_by_a_tight_floor():
    class Careless(nbqldpc.CodeDecoder):
        """Is wrong wherever its estimate has an X on two of the first forty qubits."""

        def compile_decoder_for_code(self, *, code, noise):
            self.inner = nbqldpc.JointDecoder(code, noise)
            return self

        def decode_batch(self, syndromes):
            found = self.inner.decode_batch(syndromes)
            found.x[found.x[:, :40].sum(axis=1) > 1, :40] = 0
            return found

    _, low, high = floor_of(
        small_code("gf256"), 0.001, 400, decoder=Careless(), max_symbols=4
    ).floor(0.001)
    assert low < scipy.stats.binom.sf(1, 40, 0.002 / 3) < high


@pytest.mark.slow
def test_a_floor_from_within_the_waterfall_holds_the_one_below_it():
    """At the higher p, one frame in 16 fails by the waterfall, whatever is planted in it."""
    code = nbqldpc.load_code("paper-L10-P32")
    direct, carried = (floor_of(code, p, 400, max_symbols=6).floor(0.03) for p in (0.03, 0.041))
    assert 0 < carried.low < direct.value < carried.high


@pytest.mark.slow
def test_a_floor_that_cannot_see_what_fails_says_so():
    curve = floor_of(nbqldpc.load_code("paper-L10-P32"), 0.02, 40, bias=(1, 50, 1), max_symbols=4)
    assert "may be missing from the list" in curve.floor_search
    assert curve.floor(0.02).high > 0.1
    assert "unknown" in nbqldpc.format_table(curve)


class Picky(sinter.Decoder, sinter.CompiledDecoder):
    """Matching that discards a shot with more than two detection events."""

    def compile_decoder_for_dem(self, *, dem):
        self.inner = sinter.BUILT_IN_DECODERS["pymatching"].compile_decoder_for_dem(dem=dem)
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = bit_packed_detection_event_data
        guess = self.inner.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        return np.column_stack([guess, np.bitwise_count(events).sum(axis=1) > 2]).astype(np.uint8)


@pytest.mark.slow
def test_estimates_are_rates_among_the_kept_shots():
    code, run = small_code("toric"), {"bias": (1, 0, 0), "seed": 1, "workers": 1}
    [stats] = nbqldpc.simulate(code, p=0.08, decoders={"a": Picky()}, max_shots=50_000, **run)
    assert stats.discards > 0.25 * stats.shots
    curve = nbqldpc.estimate_curve(
        code, decoder=Picky(), fer=0.05, floor_p=0.08, floor_shots=5000, **run
    )
    assert_meets_count(curve.waterfall(0.08), stats, width=2.5)
    assert_meets_count(curve.floor(0.08), stats, width=1.6)
    assert "among the shots that its decoder kept" in nbqldpc.format_table(curve)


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


def test_the_census_keeps_true_operators_and_counts_all_multiples(monkeypatch):
    code = small_code("gf256")
    whole = take_census(blocks_of(code), 6).lists["codewords"]
    monkeypatch.setattr("nbqldpc._analysis.census._MOST_LIGHT", 3000)
    lists = take_census(blocks_of(code), 6).lists
    for name, operators in lists.items():
        x, z, _ = np.split(operators.supports[::97].toarray().astype(np.uint8), 3, axis=1)
        assert not syndromes_of(code, x, z).any()
        assert code.is_stabilizer(x, z).all() == (name == "checks")
    assert lists["checks"].counts.sum() == pytest.approx(255 * 2 * 14)
    assert lists["codewords"].counts.max() > 1 == whole.counts.max()
    by_weight = [np.bincount(np.diff(a.indptr), b) for a, b in (whole, lists["codewords"])]
    assert by_weight[0] == pytest.approx(by_weight[1])


def test_frames_of_one_weight_are_uniform():
    code, paulis = small_code("toric"), np.array([[0.2, 0.0, 0.8]])
    stream = WeightStream(code, paulis, 0, 0.0, 5)
    frames = stream.draw(0, 20_000)
    assert ((frames.x | frames.z).sum(axis=1) == 5).all()
    for part, chance in ((frames.x, 0.2), (frames.z, 0.8)):
        assert part.mean(axis=0) == pytest.approx(chance * 5 / 18, abs=0.012)
    assert np.array_equal(stream.draw(17, 3).x, frames.x[17:20])


@pytest.mark.slow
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
            for stratum, shots in goals.items():
                errors, before, _ = counts.get(stratum, Count())
                errors += rng.binomial(shots - before, shares[stratum.weight])
                counts[stratum] = Count(errors, shots)
            return counts

        allocate_shots(sample, channel, 300, 1e-3)
        for fer, p in truth.items():
            _, low, high = np.quantile(Waterfall(counts, channel).rates(p), QUANTILES)
            held.append(low < fer < high)
            assert high < 8 * low
    assert sum(held) >= 13


@pytest.mark.slow
def test_a_short_codes_floor_gives_way_to_failures_that_only_the_waterfall_met():
    """The planted frames miss them here by design, as they may by chance."""

    class Blind(nbqldpc.CodeDecoder):
        def __init__(self, blind):
            self.blind, self.task_settings = blind, {"version": 1}

        def compile_decoder_for_code(self, *, code, noise):
            self.inner = nbqldpc.JointDecoder(code, noise)
            return self

        def decode_batch(self, syndromes):
            found = self.inner.decode_batch(syndromes)
            return found.x * (not self.blind), found.z

    code, p = small_code("steane"), 1e-4
    floor = nbqldpc.estimate_curve(code, decoder=Blind(False), floor_p=p, max_shots=0, seed=0)
    rest = nbqldpc.estimate_curve(code, decoder=Blind(True), floor_shots=0, max_shots=300, seed=0)
    both = nbqldpc.EstimatedCurve(floor.stats + rest.stats)
    assert floor.floor(p).high < 7 * 2 * p / 3 < both.floor(p).high
    assert "planting missed" in both.floor_search and "missed" not in floor.floor_search
