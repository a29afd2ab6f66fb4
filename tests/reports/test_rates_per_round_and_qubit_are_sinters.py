import decimal
import itertools
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
import sinter
from sinter import shot_error_rate_to_piece_error_rate as by_sinter
from study.result_files import stats_of

import nbqldpc
from nbqldpc._cli import main
from nbqldpc._reports.units import piece_rate

ESTIMATES = Path(__file__).parents[2] / "docs/results/paper_estimates.csv"


def theirs(errors=200, **metadata):
    metadata = {"p": 0.01} | metadata
    return sinter.TaskStats(str(metadata).encode().hex(), "mwpm", metadata, 1000, errors)


def test_the_conversion_is_sinters():
    rates = [0, 1e-4, 0.1, 0.49, 0.5, 0.6, 0.8, 0.999, 1]
    for pieces, values in itertools.product((1, 2, 12, 144), (1, 2, 24)):
        expected = [by_sinter(float(each), pieces=pieces, values=values) for each in rates]
        assert piece_rate(rates, pieces, values) == pytest.approx(expected, rel=1e-7)


def test_the_conversion_keeps_its_digits_on_long_codes():
    k, rounds = 262144, 16
    with decimal.localcontext(prec=60):
        one = decimal.Decimal(1)
        flips = 1 - (1 - one / 10**6) ** (one / (2 * k))
        piece = (1 - (1 - 2 * flips) ** (one / (k * rounds))) / 2
        exact = float(1 - (1 - piece) ** (2 * k))
    assert piece_rate(1e-6, k * rounds, 2 * k) == pytest.approx(exact, rel=1e-12, abs=0)


def test_the_rate_of_a_round_is_that_of_simulated_rounds():
    flips = np.random.default_rng(1).random((100_000, 8, 2 * 3)) < 0.02
    errors = int((flips.sum(axis=1) % 2).any(axis=1).sum())
    ax = nbqldpc.plot_results([stats_of(0.02, 100_000, errors, k=3, rounds=8)], per="round")
    assert ax.lines[0].get_ydata()[0] == pytest.approx(1 - 0.98**6, rel=0.015)


@pytest.mark.parametrize(
    ("task", "per", "pieces", "values", "rule"),
    [
        (stats_of(0.01, 1000, 200), "round", 1, 100, "rounds, values = 2k"),
        (stats_of(0.01, 1000, 200), "qubit", 50, 100, "k, values = 2k"),
        (stats_of(0.01, 1000, 200, rounds=8), {"round": 3}, 8, 100, "rounds, values = 2k"),
        (stats_of(0.01, 1000, 200, rounds=8), ["qubit", "round"], 400, 100, "rounds * k, val"),
        (theirs(r=5), "round", 5, 1, "r, values = 1"),
        (theirs(rounds=12, k=4), "round", 12, 4, "rounds, values = k"),
        (theirs(r="12", k=4), ("round", "qubit"), 48, 4, "r * k, values = k"),
        (theirs(a={"b": 7}, r=0.5), {"round": "a.b", "qubit": 3}, 21, 3, "a.b * 3, values = 3"),
        (theirs(r=5), {"round": None, "values": 2}, 5, 2, "r, values = 2"),
    ],
)
def test_tables_and_plots_convert_rates_and_intervals_and_say_how(task, per, pieces, values, rule):
    plain = (0.2, *scipy.stats.binomtest(200, 1000).proportion_ci())
    rate, low, high = (by_sinter(float(each), pieces=pieces, values=values) for each in plain)
    name = "rate" + " per round" * ("round" in per) + " per logical qubit" * ("qubit" in per)
    heading, row, *notes = nbqldpc.format_table(task, per=per).splitlines()
    assert f"{name}  " in heading and f"pieces = {rule}" in notes[-1]
    assert row.split()[-6:-2] == [f"{rate:.3g}", f"{low:.2g}", "to", f"{high:.2g}"]
    assert " 200 " in row
    ax = nbqldpc.plot_results(task, per=per)
    assert ax.get_ylabel() == f"logical {'failure' if task.custom_counts else 'error'} {name}"
    assert ax.lines[0].get_ydata() == pytest.approx([rate])
    assert ax.collections[0].get_segments()[0][:, 1] == pytest.approx([low, high])
    assert ax.get_ylim()[0] < low < high < ax.get_ylim()[1]


def test_each_point_has_its_own_rounds_and_an_upper_limit_is_converted():
    results = [theirs(errors, d=d, r=3 * d) for d, errors in ((3, 200), (5, 100), (7, 0))]
    line, limits = nbqldpc.plot_results(results, x="d", group=[], per="round").lines[:2]
    assert line.get_ydata() == pytest.approx([by_sinter(0.2, pieces=9), by_sinter(0.1, pieces=15)])
    assert limits.get_ydata() == pytest.approx([by_sinter(1 - 0.025**0.001, pieces=21)])


@pytest.mark.usefixtures("in_process")
@pytest.mark.slow
def test_an_estimate_is_converted_like_a_count():
    code = nbqldpc.load_code("paper-L10-P32")
    tasks = sinter.read_stats_from_csv_files(ESTIMATES)
    curve = nbqldpc.EstimatedCurve(e for e in tasks if e.json_metadata["code"] == "paper-L10-P32")
    plain, converted = (
        nbqldpc.plot_results(curve, per=per, hashing=False).lines for per in (None, "qubit")
    )
    rates = np.concatenate([each.get_ydata() for each in plain])
    assert len(rates) >= 80
    assert np.concatenate([each.get_ydata() for each in converted]) == pytest.approx(
        piece_rate(rates, code.k, 2 * code.k), abs=0
    )
    table = " ".join(nbqldpc.format_table(curve, per="qubit").split())
    tenth = by_sinter(0.1, pieces=code.k, values=2 * code.k)
    assert (
        f"per logical qubit at p 95% interval {tenth:.3g} {curve.crossing(0.1).value:#.4g}" in table
    )
    p = curve.floor_p[0]
    assert f"to {curve.floor(p).high / code.k:.2g} " in table


@pytest.mark.parametrize(
    ("task", "per", "cause"),
    [
        (theirs(d=3), "round", "no rounds or r in its json_metadata.*--per round=KEY"),
        (theirs(r=3), "qubit", "no k in its json_metadata.*logical qubits"),
        (theirs(r=3, rounds=4), "round", "unlike rounds and r"),
        (theirs(r=0.5), "round", "no positive whole number r"),
        (theirs(r=3), {"round": "cycles"}, "no positive whole number cycles"),
        (theirs(r=3), {"round": 0}, "at least 1"),
        (theirs(r=3), {"values": 2}, "only beside"),
        (theirs(r=3), "shot", "must be one of round, qubit"),
        (theirs(r=3), 3, "per must be"),
        (stats_of(0.1, 10, 0, k=0), "qubit", "no logical qubit"),
    ],
)
def test_no_count_is_guessed(task, per, cause):
    for report in (nbqldpc.format_table, nbqldpc.plot_results):
        with pytest.raises((ValueError, TypeError), match=cause):
            report(task, per=per)


def test_the_command_takes_keys_and_numbers(tmp_path):
    (tmp_path / "a.csv").write_text(f"{sinter.CSV_HEADER}\n{theirs(cycles=4)}\n")
    command = ["plot", f"{tmp_path}/a.csv", f"--out={tmp_path}/a.svg", "--per"]
    assert main([*command, "round=cycles", "qubit=12"]) == 0
    assert "logical error rate per round per logical qubit" in (tmp_path / "a.svg").read_text()
    assert main([*command, "round"]) == 1
