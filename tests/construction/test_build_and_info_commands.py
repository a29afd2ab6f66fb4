import json

import pytest

from nbqldpc import build_code, build_irregular_code, catalogue_names, load_code
from nbqldpc._cli import main


@pytest.fixture(autouse=True)
def empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main(line.split())


def test_build_saves_the_code_that_info_describes(capsys):
    assert run("build --row-weight 6 --lift-size 16 --seed 3 --out code.npz") == 0
    assert load_code("code.npz") == build_code(row_weight=6, lift_size=16, seed=3)
    assert capsys.readouterr().out == "code.npz: n = 768, k = 256, girth 8\n"
    assert run("info code.npz --json --max-symbols 7") == 0
    facts = json.loads(capsys.readouterr().out)
    expected = {"n": 768, "k": 256, "girth": 8, "max_symbols": 7, "labels": "repaired", "seed": 3}
    assert facts.items() >= expected.items()
    assert len(facts["witness_qubits"]) == facts["distance_upper_bound"]


def test_build_takes_permutations_as_the_paper_prints_them():
    maps = "--f 5x+4, 5x+8 --g 7x+6 7*x-3"
    assert run(f"build --row-weight 4 --lift-size 12 --labels random {maps} --out code.npz") == 0
    assert load_code("code.npz") == load_code("example-L4-P12")


def test_build_makes_codes_of_column_weight_three(capsys):
    assert run("build --row-weight 8 --column-weight 3 --field-bits 1 --lift-size 15 --out a") == 0
    assert load_code("a") == build_code(row_weight=8, column_weight=3, field_bits=1, lift_size=15)
    capsys.readouterr()
    assert run("info a --json") == 0
    assert json.loads(capsys.readouterr().out).items() >= {"n": 120, "column_weight": 3}.items()


def test_build_replaces_a_file_only_when_told_to(tmp_path):
    (tmp_path / "code.npz").write_text("precious")
    line = "build --row-weight 6 --lift-size 8 --labels random --out code.npz"
    assert run(line) == 1
    assert (tmp_path / "code.npz").read_text() == "precious"
    assert run(f"{line} --overwrite") == 0
    assert load_code("code.npz").n == 384


@pytest.mark.parametrize(
    "options",
    ["--row-weight 7", "--lift-size 2", "--polynomial 0x11b", "--polynomial x^8", "--f 5y --g x"],
)
def test_bad_input_is_one_line_and_no_file(options, capsys, tmp_path):
    assert run(f"build --row-weight 8 --lift-size 16 --out code.npz {options}") in (1, 2)
    assert capsys.readouterr().err.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_build_makes_irregular_codes(capsys):
    options = "--rate 1/2 --length 1400 --field-bits 4 --base short"
    assert run(f"build --irregular {options} --out code.npz") == 0
    assert load_code("code.npz") == build_irregular_code(
        rate=0.5, length=1400, field_bits=4, base="short"
    )
    assert "n = 1344, k = 672" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--row-weight 8", 2, "required: --lift-size"),
        ("--irregular --rate 1/2", 2, "required: --length"),
        ("--rate 1/2 --length 9000", 2, "--rate, --length: only for --irregular"),
        ("--irregular --rate 1/2 --length 9000 --girth 12", 2, "--girth: only for the paper's"),
        ("--irregular --rate 1/0 --length 9000", 2, "not a rate"),
        ("--irregular --rate 2/3 --length 9000", 1, "the nearest is 3/5"),
    ],
)
def test_each_family_takes_its_own_options(options, status, cause, capsys):
    assert run(f"build {options} --out code.npz") == status
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line


def test_info_on_a_code_with_no_logical_qubits(capsys):
    assert run("info example-L4-P12") == 0
    lines = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert (lines["k"], lines["girth"], lines["distance_upper_bound"]) == ("0", "8", "none")


def test_info_lists_the_catalogue(capsys):
    assert run("info --catalogue") == 0
    assert capsys.readouterr().out.split() == catalogue_names()
