import math

import numpy as np
import pytest
import sinter
from marks import slow
from reports.known_thresholds import (
    CASES,
    LENGTHS,
    NEAR,
    SIZES,
    WIDE,
    counted,
    coverage,
    memory,
    planar,
    waterfall,
)

import nbqldpc
from nbqldpc._cli import main


def toric_code(d):
    one = np.eye(d, dtype=int)
    ring = one + np.roll(one, 1, axis=1)
    hx = np.hstack([np.kron(ring, one), np.kron(one, ring.T)])
    return nbqldpc.Code.from_binary(hx, np.hstack([np.kron(one, ring), np.kron(ring.T, one)]))


@pytest.mark.parametrize(
    ("sizes", "p", "shots", "error", "width"),
    [
        ((6, 10, 16), [0.08, 0.09, 0.1, 0.11, 0.12], 2000, 0.005, 0.03),
        slow((8, 12, 16, 24, 32), [0.09, 0.095, 0.1, 0.105, 0.11, 0.115], 20_000, 0.001, 0.006),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_the_toric_code_has_its_known_threshold_under_matching(sizes, p, shots, error, width):
    results = nbqldpc.simulate(
        [toric_code(d) for d in sizes],
        p=p,
        bias=(1, 0, 0),
        decoders="pymatching",
        max_shots=shots,
        seed=1,
        workers=1,
    )
    value, low, high = nbqldpc.fit_threshold(results)
    assert value == pytest.approx(0.1031, abs=error)
    assert low < 0.1031 < high < low + width


@pytest.mark.parametrize("case", CASES)
def test_the_fit_is_near_the_truth(case):
    held, fits = coverage(case, 4)
    assert held >= 3
    assert all(each.low < each.value < each.high for each in fits)
    widest = 2 if case == "few shots" else 1.3
    assert np.median([each.high / each.low for each in fits]) < widest
    assert np.median([each.value for each in fits]) == pytest.approx(CASES[case][0], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_interval_holds_the_truth_as_often_as_it_says(case):
    held, fits = coverage(case, 200)
    width = np.median([each.high - each.low for each in fits]) / CASES[case][0]
    print(f"{case}: {held} of {len(fits)} intervals hold the truth, and are {width:.1%} wide")
    assert len(fits) >= 180
    assert held >= 0.95 * len(fits) - 2 * math.sqrt(0.95 * 0.05 * len(fits))


def test_the_size_may_be_any_power_of_n_and_the_noise_any_key():
    results = counted(
        planar, SIZES, NEAR, 10_000, d=lambda n, p: n**0.5, dB=lambda n, p: 10 * math.log10(0.1 / p)
    )
    by_n = nbqldpc.fit_threshold(results)
    assert nbqldpc.fit_threshold(results, size="d") == pytest.approx(by_n, rel=0.003)
    value, low, high = nbqldpc.fit_threshold(results, x="dB")
    assert low < value < high and low < 0 < high
    assert 0.1 / 10 ** (value / 10) == pytest.approx(by_n.value, rel=0.005)


def test_the_rate_is_among_the_kept_shots():
    plain = counted(planar, SIZES, NEAR, 10_000)
    lost = [each.json_metadata["n"] * 50 for each in plain]
    picky = [e.with_edits(shots=e.shots + n, discards=n) for e, n in zip(plain, lost, strict=True)]
    picky.append(sinter.TaskStats("none kept", "mwpm", {"n": 64, "p": 0.2}, 10, discards=10))
    assert nbqldpc.fit_threshold(picky) == nbqldpc.fit_threshold(plain)


def test_the_user_hears_what_the_interval_rests_on():
    with pytest.warns(UserWarning, match="two sizes cannot show"):
        nbqldpc.fit_threshold(counted(planar, SIZES[::3], NEAR, 10_000))
    rough = counted(planar, SIZES, NEAR, 10**6, scatter=0.03)
    with pytest.warns(UserWarning, match="fit the scaling form poorly"):
        fit = nbqldpc.fit_threshold(rough)
    assert fit.low < 0.1 < fit.high


def tabled(counts, strengths, shots):
    return [
        sinter.TaskStats(f"{n} {p}", "mine", {"n": n, "p": float(p)}, shots, errors)
        for n, row in counts.items()
        for p, errors in zip(strengths, row, strict=True)
    ]


def test_three_close_sizes_give_a_narrow_interval():
    """The counts are of the toric code under matching, at d = 8, 12 and 16."""
    counts = {
        128: [3781, 4496, 5286, 5983, 6701, 7486],
        288: [3254, 4106, 5091, 5998, 7004, 7946],
        512: [2690, 3767, 4876, 6034, 7149, 8354],
    }
    value, low, high = nbqldpc.fit_threshold(tabled(counts, np.linspace(0.09, 0.115, 6), 20_000))
    assert low < 0.1031 < high < low + 0.08 * value


def test_pairs_of_sizes_that_cross_apart_are_listed():
    counts = {
        72: [21, 31, 73, 114, 219, 265, 434, 524, 616, 744],
        200: [0, 7, 19, 61, 117, 217, 388, 535, 745, 920],
        512: [1, 10, 55, 123, 221, 517, 789, 1096, 1362, 1569],
    }
    places = r"different p: n=72 and 200 near p=0.095, n=72 and 512 near p=0.055, and the others"
    with pytest.raises(ValueError, match=places):
        nbqldpc.fit_threshold(tabled(counts, np.arange(3, 13) / 100, 2000))


def never_crossing(n, p):
    """The repetition code's: they only meet, at p = 1/2."""
    return sum(math.comb(n, w) * p**w * (1 - p) ** (n - w) for w in range(n // 2 + 1, n + 1))


@pytest.mark.parametrize(
    "data",
    [
        (planar, SIZES, np.linspace(0.05, 0.09, 5), 10_000),
        (planar, SIZES, np.linspace(0.11, 0.15, 5), 10_000),
        (lambda n, p: planar(100, p), SIZES, NEAR, 10_000),
        (lambda n, p: planar(100, p) * 64 / n, SIZES, NEAR, 10_000),
        (lambda n, p: planar(n, min(p, 0.1)), SIZES, NEAR, 10_000),
        (lambda n, p: planar(40_000 / n, p), SIZES, NEAR, 10_000),
        (lambda n, p: 0, SIZES, NEAR, 100),
        (lambda n, p: 1, SIZES, NEAR, 100),
        (never_crossing, (3, 7, 15), np.linspace(0.1, 0.5, 9), 100_000),
        (lambda n, p: -math.expm1(-n * p**3 * 20), SIZES, NEAR, 1000),
        (
            lambda n, p: waterfall(8192, p + 0.02 - n / 4e6),
            LENGTHS,
            np.linspace(0.03, 0.08, 20),
            200,
        ),
        (memory, (3, 5, 7), WIDE[:6], 100_000),
    ],
)
def test_curves_that_do_not_cross_are_refused(data):
    for seed in range(3):
        with pytest.raises(ValueError, match="the curves do not cross"):
            nbqldpc.fit_threshold(counted(*data, seed))


@pytest.mark.parametrize(
    ("results", "options", "cause"),
    [
        (counted(planar, [64], NEAR, 1000), {}, "several sizes, but there is only n=64"),
        (counted(planar, SIZES, [0.09, 0.11], 1000), {}, "too few points"),
        (counted(planar, (64, 81, 8192), [0.066, 0.08, 0.3], 10**5), {}, "too few points lie near"),
        (
            counted(waterfall, LENGTHS, [0.03, 0.06, 0.09, 0.12], 200),
            {},
            "too few points|do not cross",
        ),
        (counted(planar, SIZES, NEAR, 1000), {"size": "d"}, "no positive number d.*--size: n, p"),
        (counted(planar, SIZES, NEAR, 1000), {"size": "p"}, "both the size and the axis"),
        (counted(planar, SIZES, NEAR, 1000), {"size": 3}, "size takes a key"),
        (counted(planar, SIZES, NEAR, 1000), {"criterion": "strict"}, "no strict counts"),
        ([], {}, "needs counted shots"),
    ],
)
def test_what_is_lacking_is_named(results, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nbqldpc.fit_threshold(results, **options)


def family(threshold, sizes=SIZES, **metadata):
    strengths = NEAR * threshold / 0.1
    return counted(
        lambda n, p: planar(n, p, threshold=threshold), sizes, strengths, 10_000, **metadata
    )


OURS = {
    "route": "sampler",
    "code": lambda n, p: f"c{n}",
    "fingerprint": lambda n, p: f"f{n}",
    "k": 2,
}


@pytest.mark.parametrize(
    "metadata",
    [
        OURS | {"rounds": lambda n, p: math.isqrt(n), "k": lambda n, p: 8 + 4 * (n > 100)},
        {"circuit": lambda n, p: f"{n} {p}".encode().hex(), "r": lambda n, p: 3 * n},
        {"measurement": lambda n, p: 2 * p, "q": lambda n, p: 2 * n - 1},
    ],
)
def test_keys_that_follow_the_size_or_the_noise_make_no_new_family(metadata):
    assert nbqldpc.fit_threshold(family(0.1, **metadata)) == nbqldpc.fit_threshold(family(0.1))


LONGER = tuple(n + 1 for n in SIZES)


def named(start, sizes):
    """Our metadata, with a name from the catalogue for each size."""
    names = [name for name in nbqldpc.catalogue_names() if name.startswith(start)]
    return OURS | {"code": lambda n, p: names[sizes.index(n)], "sizes": sizes}


@pytest.mark.parametrize(
    ("first", "second", "where"),
    [
        ({}, {"decoder": "other"}, {"decoder": "other"}),
        (OURS, OURS | {"bias": "1:0:0"}, {"bias": "1:0:0"}),
        (OURS | {"rounds": 8}, OURS | {"rounds": 8, "measurement": 0.01}, {"measurement": 0.01}),
        (OURS | {"rounds": 8}, OURS | {"rounds": 16, "sizes": LONGER}, {"rounds": 16}),
        (OURS, OURS | {"rounds": lambda n, p: n}, {"rounds": SIZES}),
        (OURS | {"L": 8}, OURS | {"L": 10, "sizes": LONGER}, {"L": 10}),
        (named("irregular-r50", SIZES), named("irregular-short-r50", LONGER), {"n": LONGER}),
        (named("cornucopia", SIZES[:3]), named("irregular-r50", LONGER), {"n": LONGER}),
        ({"c": "a", "r": lambda n, p: n}, {"c": "b", "r": lambda n, p: 2 * n}, {"c": "b"}),
    ],
)
def test_families_are_never_mixed(first, second, where):
    results = family(0.1, **first) + family(0.05, **second)
    with pytest.raises(ValueError, match=r"hold 2 families.*choose one with where"):
        nbqldpc.fit_threshold(results)
    assert nbqldpc.fit_threshold(results, where=where).value == pytest.approx(0.05, rel=0.03)
    ax = nbqldpc.plot_results(results, threshold=True, hashing=False)
    marks = [each.get_xdata()[0] for each in ax.lines if each.get_label().startswith("threshold")]
    assert sorted(marks) == pytest.approx([0.05, 0.1], rel=0.03)


def test_a_threshold_is_named_by_rounds_that_grow_with_the_code():
    results = family(0.1, **OURS, rounds=lambda n, p: n)
    names = nbqldpc.plot_results(results, threshold=True).get_legend_handles_labels()[1]
    assert f"rounds {min(SIZES)} to {max(SIZES)}:" in names[-1]


def test_group_joins_what_was_taken_for_two_families():
    results = family(0.1, r=lambda n, p: min(n, 200))
    with pytest.raises(ValueError, match="families"):
        nbqldpc.fit_threshold(results)
    assert nbqldpc.fit_threshold(results, group=[]) == nbqldpc.fit_threshold(family(0.1))
    with pytest.raises(ValueError, match="differ in c"):
        nbqldpc.fit_threshold(family(0.1, c="a") + family(0.1, c="b"), group=[])


def test_a_plot_marks_the_interval_and_warns_of_a_family_without_one():
    good = family(0.1, k=2, r=5)
    results = good + counted(planar, [64], NEAR, 1000, decoder="lone", r=5)
    fit = nbqldpc.fit_threshold(good)
    with pytest.warns(UserWarning, match="no threshold for lone.*several sizes"):
        ax = nbqldpc.plot_results(results, threshold=True, per="round")
    [band] = ax.patches
    corners = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
    assert (corners.min(), corners.max()) == pytest.approx((fit.low, fit.high))
    assert ax.get_ylim()[1] < 0.5


@pytest.mark.slow
def test_the_command_prints_the_fit_or_says_why_there_is_none(tmp_path, capsys):
    results = family(0.1, d=lambda n, p: math.isqrt(n))
    (tmp_path / "a.csv").write_text("\n".join(map(str, [sinter.CSV_HEADER, *results, ""])))
    command = ["plot", "--threshold", f"{tmp_path}/a.csv", f"--out={tmp_path}/a.svg", "--size=d"]
    assert main([*command, "--where", "d=8"]) == 1
    assert "there is only d=8" in capsys.readouterr().err and not (tmp_path / "a.svg").exists()
    assert main(command) == 0
    value, low, high = nbqldpc.fit_threshold(tmp_path / "a.csv", size="d")
    line, statistical = capsys.readouterr().out.split(" with drift; statistical error alone ±")
    assert line == f"threshold of mwpm: p = {value:.3f} (95% interval {low:.3f} to {high:.3f}"
    spread = np.std([fit.value for fit in coverage("plain", 12)[1]])
    assert spread < float(statistical.removesuffix(")\n")) < min(4 * spread, (high - low) / 4)
    assert "threshold of mwpm" in (tmp_path / "a.svg").read_text()
