import importlib
import re
import subprocess
import sys
from collections import Counter

import pytest
import sinter
import stim
from scripts import EXAMPLES, is_picture, run_script

import nbqldpc

pytestmark = pytest.mark.slow
STUDIES = EXAMPLES / "studies"


def run(script, options, folder):
    return run_script(STUDIES / script, options, folder)


def test_pictures_of_the_constructions(tmp_path):
    run("draw_constructions.py", "", tmp_path)
    assert is_picture(tmp_path / "out/construction.png") and is_picture(
        tmp_path / "out/squares.png"
    )


def test_a_checkout_against_itself(tmp_path):
    (tmp_path / "src").symlink_to(EXAMPLES.parent / "src")
    report = run("against_release.py", "src --cases gross --scale 0.02", tmp_path)
    assert re.search(r"4000 frames: (\d+) fail there, and \1 here", report)
    assert report.count("times as fast") == 2
    stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.02
    ).to_file(tmp_path / "c.stim")
    report = run("against_release.py", "src --circuit c.stim 600", tmp_path)
    assert re.search(r"600 frames: (\d\d+) fail there, and \1 here, \1 in both", report)


def test_a_circuits_rivals_and_benchmark(tmp_path):
    stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.02
    ).to_file(tmp_path / "c.stim")
    run("circuit_rivals.py", "c.stim joint-bp:100", tmp_path)
    table = run("circuit_rivals.py", "c.stim joint-bp:2048 pymatching:1100:one-side", tmp_path)
    [wrong] = re.findall(r"\| joint-bp \| (\d+) \| 2,048 \|", table)
    assert re.search(r"\| pymatching on one-side \| \d\d+ \| 1,100 \|", table)
    report = run("circuit_benchmark.py", "c.stim --shots 2048", tmp_path)
    for expected in ("first shot", "times as fast", "an edge", f"False: {wrong} of 2,048 are"):
        assert expected in report


@pytest.mark.parametrize("order", ["", "--authors-order"])
def test_gate_noise(tmp_path, order):
    table = run(
        "gate_noise.py", f"--codes cornucopia-n576 --p 0.002 0.003 --scale 0.002 {order}", tmp_path
    )
    assert re.search(r"\| 0.002 \| 123 / 100,000 \| \d / 400 \|", table)
    assert re.search(r"\| 0.003 \| 207 / 2,000 \| \d / 16 \|", table)
    assert order or is_picture(tmp_path / "out/gate_noise.png")


def test_gate_orders(tmp_path):
    circuit = nbqldpc.memory_circuit(
        nbqldpc.load_code("gross-n144"), 0.02, rounds=1, gates="uniform"
    )
    circuit.to_file(tmp_path / "theirs.stim")
    table = run("gate_orders.py", "theirs.stim --shots 16", tmp_path)
    [theirs] = re.findall(r"\| 0.02 \| 16 \| 16 \| (\d+) \|", table)
    assert int(theirs) < 16  # One round fails less often than our twelve.


def test_long_circuits(tmp_path):
    report = run("long_circuits.py", "--scale 0.005 --families surface-5", tmp_path)
    for expected in ("us a round", " of 60, ", "windows of", "99.9th percentile", "all priors"):
        assert expected in report


def test_failures_against_distance(tmp_path):
    table = run("distances.py", "--most-distance 7 --scale 0.01", tmp_path)
    assert re.search(r"\| repetition \| 0.025 \| 500 \| 7 \| \d\d \| \d\d \|", table)
    assert table.count("| colour |") == 2


def test_benchmark(tmp_path):
    report = run(
        "benchmark.py",
        "--scale 0.01 --parts frames kernel peer shortcuts bp_osd overhead threads "
        "erasure erasure_failures",
        tmp_path,
    )
    for expected in (
        "a qubit",
        "a floor of",
        "a symbol-iteration",
        "no --peer",
        "only A fails",
        "without its start",
        "times as long",
        "two threads",
        "erased= takes",
        "bp-lsd",
    ):
        assert expected in report


def test_reproduction_resumes(tmp_path):
    options = "--codes paper-L10-P32 --workers 1"
    table = run("paper/reproduce.py", options, tmp_path)
    assert "| paper-L10-P32 | 2560 | 1536 | 8 | " in table
    assert re.search(r"\| - \| 0\.0[23]\d\d \(0\.0", table)  # Not counted, but estimated.
    frames = (tmp_path / "out/paper.csv").read_text()
    assert run("paper/reproduce.py", options, tmp_path) == table
    assert (tmp_path / "out/paper.csv").read_text() == frames
    assert is_picture(tmp_path / "out/paper_fer.png")
    assert is_picture(tmp_path / "out/paper_rate.png")


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ({0.03: (1, 100_000), 0.04: (100, 100_000), 0.05: (9, 10)}, 0.035),
        ({0.03: (0, 36_890), 0.04: (10, 100)}, 0.03),
        ({0.03: (0, 10_000), 0.04: (10, 100)}, None),
        ({0.03: (11, 100_000), 0.04: (10, 100)}, None),
    ],
)
def test_p_star_is_never_extrapolated(points, expected, monkeypatch):
    monkeypatch.syspath_prepend(STUDIES / "paper")
    curve = [
        sinter.TaskStats("", "", {"p": p}, shots=shots, custom_counts=Counter(strict_errors=errors))
        for p, (errors, shots) in points.items()
    ]
    assert importlib.import_module("figures").threshold(curve) == expected


def test_error_floor_study_resumes(tmp_path):
    run("error_floor.py", "--parts random --scale 0.0001", tmp_path)
    table = run("error_floor.py", "--parts random --scale 0.0002", tmp_path)
    assert "| (6, 512) random | 0.085 | joint-bp-post | 10 | 0 | 0 | 0 |" in table
    assert is_picture(tmp_path / "out/error_floor.png")


def test_floors_of_the_repaired_codes(tmp_path):
    report = run(
        "repaired_floors.py", "--codes paper-L10-P32-repaired --scale 0 --workers 1", tmp_path
    )
    assert "| `paper-L10-P32-repaired` | 0.032 | 40 | " in report


def test_checks_of_the_estimates(tmp_path):
    report = run("check_estimates.py", "--scale 0.0001 --workers 1", tmp_path)
    for expected in ("searched to", "| by weight | ", "| all | 1 | "):
        assert expected in report


def test_the_search_for_bases(tmp_path):
    options = "--trials 50 --field-bits 4 --length 1300 --frames 4"
    report = run("irregular/search.py", options, tmp_path)
    partners = [int(each) for each in report.partition("partners:")[2].split()]
    assert [partners[each] for each in partners] == list(range(2 * 16 + 10 * 4))
    assert "half fail at" in report


def test_irregular_records(tmp_path):
    options = "--codes irregular-r50-n8316 --parts estimates costs figure --scale 0.02 --workers 1"
    report = run("irregular/records.py", options, tmp_path)
    assert "| irregular-r50-n8316 | 8,316 | " in report
    assert "| irregular-r50-n8316 | 4,158 | " in report
    assert is_picture(tmp_path / "out/irregular.png")


def test_rivals(tmp_path):
    report = run("rivals.py", "--codes affine-n2304 --scale 0.002 --workers 1", tmp_path)
    for expected in ("only A fails", "panteleev-n882", "| affine-n2304 | 2,304 | 12, at most 12 |"):
        assert expected in report
    for name, rival in (("relay-bp-5", "Relay-BP"), ("tesseract", "Tesseract")):
        assert (name in report) != (f"{rival} is not installed" in report)
    assert is_picture(tmp_path / "out/rival_codes.png")


def test_baseline_tuning(tmp_path):
    assert run("tune_baselines.py", "--p 0.002 --shots 1", tmp_path).count("| bp-osd | 0 |") == 2


def test_large_code(tmp_path):
    assert "load it, and the logicals" in run("large_code.py", "--lift-size 32", tmp_path)


@pytest.mark.parametrize("script", ["benchmark", "large_code"])
def test_examples_load_without_the_modules_that_windows_lacks(script):
    # psutil takes it on Linux only.
    check = f"import psutil, sys; sys.modules['resource'] = None; import {script}"
    subprocess.run([sys.executable, "-c", check], cwd=STUDIES, check=True)


def test_noisy_syndromes(tmp_path):
    options = "--codes paper-L10-P32 --rounds 3 --scale 0.2 --parts thresholds toric"
    report = run("noisy_syndromes.py", options, tmp_path)
    as_p, at_one_percent, toric = re.findall(r"(0\.\d+) \((0\.\d+) to (0\.\d+)\)", report)
    assert 0.03 < float(as_p[0]) < float(at_one_percent[0]) < 0.05
    assert float(toric[1]) < 0.0293 < float(toric[2]) and 0.027 < float(toric[0]) < 0.032
    assert run("noisy_syndromes.py", "--parts costs --scale 0.01", tmp_path).count(" us |") == 5


def test_the_search_for_short_bases(tmp_path):
    options = "--length 1400 --field-bits 4 --shapes 12:5 --seeds 2 --trials 50 --scale 0.01"
    report = run("irregular/short_search.py", options, tmp_path)
    partners = [int(each) for each in report.partition("partners:")[2].split()]
    assert [partners[each] for each in partners] == list(range(2 * 10 + 10 * 4))
    assert run("irregular/short_search.py", options, tmp_path) == report
