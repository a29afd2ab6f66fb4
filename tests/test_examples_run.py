import re

import nbclient
import nbformat
import pytest
import sinter
from scripts import EXAMPLES, is_picture, run_script


@pytest.mark.slow
def test_quickstart(tmp_path):
    table = run_script(EXAMPLES / "quickstart.py", "--max-shots 2", tmp_path)
    results = sinter.read_stats_from_csv_files(tmp_path / "out/quickstart.csv")
    assert {stats.decoder for stats in results} == {"joint-bp", "bp-osd"}
    assert table.count("joint-bp") + table.count("bp-osd") == len(results)
    assert is_picture(tmp_path / "out/quickstart.png")


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_each_plot_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(EXAMPLES / "tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        pictures = sum("image/png" in each.get("data", {}) for each in cell.outputs)
        assert pictures == cell.source.count("plot_results")
    printed = "".join(each.get("text", "") for cell in cells for each in cell.outputs)
    for expected in ("corrected: True", "only A fails", "estimated p* = 0.0"):
        assert expected in printed


def test_decoding_a_circuit(tmp_path):
    report = run_script(EXAMPLES / "decode_your_circuit.py", "--shots 4000", tmp_path)
    assert "two linked sides" in report
    wrong = [int(each) for each in re.findall(r"(\d+) of \d+ shots are wrong", report)]
    assert 200 > wrong[0] >= wrong[1] >= wrong[2] and wrong[0] > wrong[2]


@pytest.mark.slow
def test_analogue_readout_from_files_lowers_the_failures(tmp_path):
    report = run_script(EXAMPLES / "decode_recorded_data.py", "--shots 20000", tmp_path)
    hard, analogue = (int(each) for each in re.findall(r"(\d+) of 20,000 shots are wrong", report))
    assert analogue < hard < 100


@pytest.mark.slow
def test_comparing_on_circuits(tmp_path):
    report = run_script(EXAMPLES / "compare_on_circuits.py", "--max-shots 3000", tmp_path)
    assert "only A fails" in report and is_picture(tmp_path / "out/circuits.png")
    joint, matching = map(float, re.findall(r"threshold ([\d.]+)%", report))
    assert 0.5 < matching < joint < 1.1


@pytest.mark.slow
def test_two_matrices_give_a_plot_under_gate_noise(tmp_path):
    run_script(EXAMPLES / "your_code_under_gate_noise.py", "--max-shots 1000", tmp_path)
    results = sinter.read_stats_from_csv_files(tmp_path / "out/gate_noise.csv")
    errors = {(each.decoder, each.json_metadata["p"]): each.errors / each.shots for each in results}
    assert errors["joint-bp", 0.002] < errors["joint-bp", 0.005] < errors["separate-bp", 0.005]
    assert is_picture(tmp_path / "out/gate_noise.png")
