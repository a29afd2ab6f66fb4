import gzip
import itertools
import re

import numpy as np
import pytest
from formats.sample_codes import PUBLISHED_FORMS, field_code, hypergraph_product, write_published

from nbqldpc import Code, export_code, load_code
from nbqldpc._formats.numbers import read_numbers


def on_numbers(change):
    """Change the lines that are no comments."""
    return lambda text: re.sub(r"^\d.*$", lambda line: change(line[0]), text, flags=re.M).encode()


def spelled(template):
    return on_numbers(lambda line: " ".join(template.format(int(word)) for word in line.split()))


WAYS_TO_SAVE = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "cp1252": lambda text: f"% Größe\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "blank lines": lambda text: f"\n{text}".replace("\n", "\n \n\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "upper case": lambda text: text.upper().encode(),
    "indented": on_numbers(lambda line: f"  {line}  "),
    "comments": on_numbers(lambda line: f"%% 1 2 α\n{line}# 3"),
    "1.0e+00": spelled("{:.18e}"),
    "1.0": spelled("{:+.1f}"),
    "001": spelled("{:05}"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("format", ["mtx", "mtx-gf", "alist", "alist-ldpc", "kasai"])
def test_however_it_was_saved(tmp_path, format, way):
    code = field_code()
    for path in export_code(code, tmp_path, format=format, logicals=False):
        path.write_bytes(WAYS_TO_SAVE[way](path.read_text()))
    assert load_code(tmp_path) == code


@pytest.mark.parametrize("format", ["npz", "mtx", "alist"])
def test_however_it_was_named(tmp_path, format):
    code = field_code()
    x_path, z_path = export_code(code, tmp_path, format=format, logicals=False)
    x_path, z_path = (
        path.rename(tmp_path / f"é [1]_{path.name.upper()}") for path in (x_path, z_path)
    )
    assert load_code(tmp_path / "é [1]") == code
    assert load_code(x_path.rename(tmp_path / "x.txt"), z_path.rename(tmp_path / "z")) == code


@pytest.mark.parametrize(
    ("field", "one", "alpha", "zero"),
    [
        ("GF(8)", 0, 1, -1),
        ("GF(2^3) PrimitiveP(x): 1 + x + x^3", 7, 1, -1),
        ("GF(2^3) PrimitiveP(x): x^3+x+1 from a search", 0, 1, -1),
        ("GF(8) PrimitiveP(x): x^3+x+1 Format: VectorInt", 1, 2, 0),
    ],
)
def test_qdistrnd_field_lines(tmp_path, field, one, alpha, zero):
    header = (
        f"%%MatrixMarket matrix coordinate integer general\n% Field: {field}\n%% note\n\n1 3 3\n"
    )
    (tmp_path / "hx.mtx").write_text(f"{header}1 3 {zero}\n1 2 {one}\n1 1 {alpha}\n")
    (tmp_path / "hz.mtx").write_text(f"{header}1 1 {one}\n1 2 {alpha}\n1 3 {alpha}\n")
    assert load_code(tmp_path) == Code.from_gf([[2, 1, 0]], [[1, 2, 2]], field_bits=3)


def test_macos_companion_files_are_passed_over(tmp_path):
    code = field_code()
    for path in export_code(code, tmp_path, format="kasai"):
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
    assert load_code(tmp_path) == code


def test_patterns_and_integers_modulo_two(tmp_path):
    banner = "%%MatrixMarket matrix coordinate"
    (tmp_path / "hx.mtx").write_text(f"{banner} pattern general\n1 3 2\n1 1\n1 2\n")
    entries = "1 3 3\n1 1 -1\n1 2 3\n1 3 2\n"
    (tmp_path / "hz.mtx").write_text(f"{banner} integer general\n% Field: GF(2)\n{entries}")
    assert load_code(tmp_path) == Code.from_binary([[1, 1, 0]], [[1, 1, 0]])


def test_numbers_mean_what_they_mean_to_python():
    rng = np.random.default_rng(0)
    accepted = 0
    for _ in range(5000):
        word = "".join(rng.choice(list("0000112579.eE+-"), size=rng.integers(1, 7)))
        try:
            expected = float(word)
        except ValueError:
            expected = np.nan
        underflow = expected == 0 and re.match("[^eE]*[1-9]", word)
        if expected.is_integer() and abs(expected) < 2**31 and not underflow:
            accepted += 1
            assert read_numbers(word.encode(), "file").values.tolist() == [expected]
        else:
            with pytest.raises(ValueError, match=re.escape(f"file, line 2: '{word}' is")):
                read_numbers(f"1\n{word}".encode(), "file")
    assert accepted > 1000


SURFACE = hypergraph_product(np.array([[1, 1, 0], [0, 1, 1]]))


@pytest.mark.parametrize("form", PUBLISHED_FORMS)
def test_every_published_form_gives_the_same_code(tmp_path, form):
    paths = write_published(form, *SURFACE, tmp_path)
    assert load_code(*paths).fingerprint == "49568dc7fbaf97a1"
    if len(paths) == 2:
        for prefix in (tmp_path, tmp_path / "code", tmp_path / f"code{paths[0].suffix}"):
            assert load_code(prefix) == Code.from_binary(*SURFACE)
    nameless = [path.rename(tmp_path / str(at)) for at, path in enumerate(paths)]
    assert load_code(*nameless) == Code.from_binary(*SURFACE)


@pytest.mark.parametrize(
    ("form", "way"),
    [
        *(("txt", way) for way in WAYS_TO_SAVE),
        *itertools.product(
            ["txt, no separator", "csv", "txt, paulis", "json, supports"],
            ["utf-8-sig", "utf-16", "cr", "blank lines", "indented", "comments", "gzip"],
        ),
    ],
)
def test_however_a_published_form_was_saved(tmp_path, form, way):
    paths = write_published(form, *SURFACE, tmp_path)
    for path in paths:
        path.write_bytes(WAYS_TO_SAVE[way](path.read_text()))
    assert load_code(*paths) == Code.from_binary(*SURFACE)


def test_whole_numbers_in_json_may_have_a_point(tmp_path):
    (tmp_path / "code.json").write_text('{"n": 4.0, "checks": {"X": [[0.0, 1e0]], "Z": [[2, 3]]}}')
    assert load_code(tmp_path / "code.json").hx.toarray().tolist() == [[1, 1, 0, 0]]


def test_a_table_of_two_columns_is_no_alist(tmp_path):
    assert (
        load_code(*write_published("txt, floats", np.ones((2, 2)), np.ones((1, 2)), tmp_path)).n
        == 2
    )


def test_pairs_are_found_by_x_and_z_but_our_own_files_come_first(tmp_path):
    x_path, z_path, *_ = export_code(Code.from_binary(*SURFACE), tmp_path / "a.mtx")
    x_path.rename(tmp_path / "a_X.mtx"), z_path.rename(tmp_path / "a_Z.mtx")
    assert load_code(tmp_path / "a") == load_code(tmp_path) == Code.from_binary(*SURFACE)
    export_code(field_code(), tmp_path / "a.alist")
    assert load_code(tmp_path / "a") == load_code(tmp_path) == field_code()
