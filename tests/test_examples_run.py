import importlib
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import sinter

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(script, options, folder):
    command = [sys.executable, EXAMPLES / script, *options.split()]
    return subprocess.check_output(command, cwd=folder, text=True, encoding="utf-8")


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_quickstart(tmp_path):
    table = run("quickstart.py", "--max-shots 2", tmp_path)
    results = sinter.read_stats_from_csv_files(tmp_path / "out/quickstart.csv")
    assert {stats.decoder for stats in results} == {"joint-bp", "bp-osd"}
    assert table.count("joint-bp") + table.count("bp-osd") == len(results)
    assert is_picture(tmp_path / "out/quickstart.png")


def test_benchmark(tmp_path):
    report = run(
        "benchmark.py", "--scale 0.01 --parts kernel peer shortcuts bp_osd threads", tmp_path
    )
    for expected in (
        "a symbol-iteration",
        "no --peer",
        "of 20 frames",
        "times as long",
        "two threads",
    ):
        assert expected in report


def test_reproduction_resumes(tmp_path):
    options = "--codes paper-L10-P32 --workers 1"
    table = run("paper/reproduce.py", options, tmp_path)
    assert "| paper-L10-P32 | 2560 | 1536 | 8 | " in table
    assert "not reached" in table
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
    monkeypatch.syspath_prepend(EXAMPLES / "paper")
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


def test_fair_comparison(tmp_path):
    report = run("fair_comparison.py", "--max-shots 1 --workers 1", tmp_path)
    assert "[[2470, 1256]]: distance at most 6, checks of weight 14 to 14" in report
    assert "| [[2560, 1280]] | joint-bp | 0.02 | 1 | 0 |" in report
    assert is_picture(tmp_path / "out/fair_comparison.png")


def test_baseline_tuning(tmp_path):
    assert "osd_cs" in run("tune_baselines.py", "--p 0.002 --shots 1", tmp_path)


def test_large_code(tmp_path):
    assert "load it, and the logicals" in run("large_code.py", "--lift-size 32", tmp_path)
