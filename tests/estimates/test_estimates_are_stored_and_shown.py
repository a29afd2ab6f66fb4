from pathlib import Path

import numpy as np
import pytest
import sinter
from small_codes import small_code
from study.result_files import counts_of

import nbqldpc
from nbqldpc._cli import main

RUN = {"max_shots": 400, "floor_shots": 60, "fer": 0.003, "seed": 7}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    out = tmp_path_factory.mktemp("estimate") / "weights.csv"
    return nbqldpc.estimate_curve(small_code("toric"), **RUN, workers=1, out=out), out


@pytest.mark.slow
def test_any_workers_and_any_interruption_give_the_same_curve(stored, tmp_path):
    curve, out = stored
    lines, again = out.read_text().splitlines(keepends=True), tmp_path / "again.csv"
    again.write_text("".join(lines[: len(lines) // 3]))
    nbqldpc.estimate_curve(
        small_code("toric"), **RUN | {"max_shots": 250, "floor_shots": 0}, workers=2, out=again
    )
    resumed = nbqldpc.estimate_curve(small_code("toric"), **RUN, workers=2, out=again)
    assert sorted(counts_of(resumed.stats)) == sorted(counts_of(curve.stats))
    assert resumed.crossing(0.01) == curve.crossing(0.01)
    assert sum(each.shots for each in sinter.read_stats_from_csv_files(again)) <= 460


def test_the_csv_gives_the_curve_back_and_has_no_p(stored):
    curve, out = stored
    stats = sinter.read_stats_from_csv_files(out)
    assert not any("p" in each.json_metadata for each in stats)
    read, [p] = nbqldpc.EstimatedCurve(stats), curve.floor_p
    assert (read.waterfall(0.05), read.floor(p)) == (curve.waterfall(0.05), curve.floor(p))
    assert nbqldpc.format_table(out) == nbqldpc.format_table(curve)
    strict = nbqldpc.EstimatedCurve(stats, criterion="strict")
    assert strict.waterfall(0.1).value > read.waterfall(0.1).value


@pytest.mark.usefixtures("in_process")
def test_counts_waterfall_and_floor_stay_apart(stored):
    curve, _ = stored
    counted = nbqldpc.simulate(small_code("toric"), p=0.1, max_shots=200, workers=1)
    ax = nbqldpc.plot_results([curve, *counted], hashing=False)
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend[1:] == ["counted", "waterfall estimate", f"floor estimate: {curve.floor_search}"]
    points, waterfall, floor = (line for line in ax.lines if len(line.get_xdata()))
    assert (points.get_linestyle(), list(points.get_xdata())) == ("None", [0.1])
    for line, style, part in ((waterfall, "-", curve.waterfall), (floor, ":", curve.floor)):
        assert line.get_linestyle() == style
        assert line.get_ydata()[3] == part(line.get_xdata()[3]).value
    table = nbqldpc.format_table([*counted, curve])
    assert "Waterfall estimate, from 400 frames" in table
    assert "Floor estimate" in table and curve.floor_search in table
    assert "bound" not in table and "measure" not in table


def test_a_short_codes_failures_count_once_and_its_floor_is_not_stretched_far(stored):
    curve, _ = stored
    p = curve.crossing(0.004, with_floor=True).value
    assert max(curve.waterfall(p).value, curve.floor(p).value) == pytest.approx(0.004)
    with pytest.raises(ValueError, match="no noise was planted within a factor of 2"):
        curve.floor(curve.floor_p[0] / 3)


@pytest.mark.slow
def test_another_packages_decoder_is_estimated_by_its_observables(tmp_path, capsys):
    code, out = small_code("surface"), tmp_path / "w.csv"
    code.save(tmp_path / "code.npz")
    options = "--decoder pymatching --max-shots 1000 --floor-shots 40 --fer 0.01 --seed 0"
    assert (
        main(["estimate", f"{tmp_path}/code.npz", *options.split(), "--workers=1", f"--out={out}"])
        == 0
    )
    assert "by the rule: wrong observables" in capsys.readouterr().out
    assert main(["plot", str(out), f"--out={tmp_path}/w.png"]) == 0
    [stats] = nbqldpc.simulate(
        code, p=0.08, decoders="pymatching", max_shots=20_000, seed=0, workers=1
    )
    curve = nbqldpc.EstimatedCurve(sinter.read_stats_from_csv_files(out))
    assert curve.waterfall(0.08).value == pytest.approx(stats.errors / stats.shots, rel=0.25)


@pytest.mark.slow
def test_erasures_enter_the_waterfall():
    code, run = small_code("toric"), {"erasure": 0.2, "seed": 0, "workers": 1}
    curve = nbqldpc.estimate_curve(code, max_shots=3000, floor_shots=0, fer=0.05, **run)
    counted = nbqldpc.simulate(code, p=[0.002, 0.05], max_shots=5000, **run)
    rates = [curve.waterfall(p).value for p in (0.002, 0.05)]
    assert np.allclose(rates, [each.errors / each.shots for each in counted], rtol=0.25)
    with pytest.raises(ValueError, match=r"stays above 0\.0001 at every p"):
        curve.crossing()
    assert "The floor was not estimated" in nbqldpc.format_table(curve)
    assert nbqldpc.plot_results(curve).lines


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_shots": 10}, "max_shots, unless it is 0, must be at least 50"),
        ({"max_shots": 0}, "needs floor_p"),
        ({"floor_shots": -1}, "floor_shots must be at least 0"),
        ({"fer": 0}, "fer must lie between 0 and 1"),
        ({"floor_p": [0.1, 2]}, "floor_p must be from 0 to 1"),
        ({"prior": "0.1"}, "prior must be a number"),
        ({"erasure": [0.1, 0.2]}, "erasure must be a number"),
        ({"decoder": ["joint-bp", "bp-osd"]}, "one decoder, not of 2"),
        ({"decoder": "pymatching", "criterion": "strict"}, "needs estimates"),
        ({"bias": np.ones((3, 3)) + np.eye(3)}, "3 rows for 18 qubits"),
    ],
)
def test_bad_requests_are_named_before_a_file_is_made(options, cause, tmp_path):
    with pytest.raises((ValueError, TypeError), match=cause):
        nbqldpc.estimate_curve(small_code("toric"), **options, out=tmp_path / "w.csv")
    assert not list(tmp_path.iterdir())


def test_a_floor_far_below_its_interval_is_drawn_as_the_top_of_that():
    planted = sinter.read_stats_from_csv_files(Path(__file__).with_name("faint_floor.csv"))
    with pytest.warns(UserWarning, match="run the estimate again"):
        curve = nbqldpc.EstimatedCurve(planted)
        ax = nbqldpc.plot_results(curve, hashing=False)
    [line] = (line for line in ax.lines if len(line.get_xdata()))
    floor = curve.floor(line.get_xdata()[3])
    assert 0 < floor.value < 1e-30
    assert (line.get_marker(), line.get_ydata()[3]) == ("v", floor.high)
    assert ax.get_ylim()[0] > 1e-9
