import gzip
import io
import itertools
import json
import re
import tarfile

import numpy as np
import pytest
from formats.sample_codes import HAMMING, PUBLISHED_FORMS, field_code, write_published
from marks import slow

from nbqldpc import Code, export_code, load_code

BANNER = "%%MatrixMarket matrix coordinate integer general\n"
ALIST = "3 2\n2 2\n1 2 1\n2 2\n1 0\n1 2\n2 0\n1 2\n2 3\n"


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("h.mtx", "", 1, "empty"),
        ("h.mtx", ALIST, 1, "starts with a line like"),
        ("h.alist", f"{BANNER}1 1 0", 1, "name says an alist file"),
        ("h.npz", f"{BANNER}1 1 0", 1, "name says an npz archive"),
        ("h.txt", "1 0 1\n\n1 0\n1 1 1\n", 3, "expected 3 numbers but found 2"),
        ("h.txt", "101\n011\n01", 3, "cut short"),
        ("h.txt", "1 0 1\n1 2 0\n", 2, "from 0 to 1, not 2"),
        ("h.txt", "1100 0011\n0011 1100\n", 2, "(read as alist, since it fits none of npz"),
        ("h.csv", "1,0,1\n1,,1\n", 2, "a cell is empty"),
        ("h.csv", "1;0;0,5\n", 1, "not a whole number"),
        ("h.txt", "# nothing\n", 1, "no numbers"),
        ("h.txt", "XZZXI\nIXZZX\n", 1, "not in CSS form"),
        ("h.txt", "XXXX\nYYYY\n", 2, "not in CSS form"),
        ("h.txt", "XXXX\nZZZ", 2, "expected 4 qubits but found 3"),
        ("h.txt", "XXXX\nZZ1Z", 2, "not a string of I, X, Y and Z"),
        ("h.csv", "1,1,1,1\n#DIV/0!,1,0,0\n", 2, "spreadsheet error #DIV/0!"),
        ("h.csv", "#N/A;1;1;1\n1;1;0;0\n", 1, "spreadsheet error #N/A"),
        ("h.csv", "1,1,1,#NAME?\n", 1, "spreadsheet error #NAME?"),
        ("h.json", '{"n": 4,\n "checks": {"X": [[0', 2, "damaged or cut short"),
        ("h.txt", "1 O 1 1\n0 1 1 0\n", 1, "'O' is not a number"),
        ("h.csv", "check,0,1,2\n0,1,1,0\n1,0,1,1\n", 1, "'check' is not a number"),
        ("h.txt", "1O11\n0110\n", 1, "'1O11' is not a number"),
        ("h.txt", "A title\n\n1 1 0\n0 1 x\n", 4, "'x' is not a number"),
        ("h.txt", "1 1 0\nHz\n0 1 1\n", 2, "'Hz' is not a number"),
        ("h.txt", "<!DOCTYPE html>", 1, "'<!DOCTYPE' is not a number (read as a dense table"),
        ("h.mtx", BANNER.replace("integer", "complex"), 1, "not 'complex'"),
        ("h.mtx", f"{BANNER}% a comment\n", 2, "cut short"),
        ("h.mtx", f"{BANNER}90000000000 2 1\n", 2, "limit is 100,000,000"),
        ("h.mtx", f"{BANNER}9e10 2 1\n", 2, "limit is 100,000,000"),
        ("h.mtx", f"{BANNER}2 900000000 1\n", 2, "qubits are more than the limit"),
        ("h.mtx", f"{BANNER}90000 90000 2000000000\n1 1 1\n", 3, "cut short after 1 of"),
        ("h.mtx", f"{BANNER}-1 2 0\n", 2, "cannot have -1 rows"),
        ("h.mtx", f"{BANNER}2 2\n1 1 1\n", 2, "expected 3 numbers but found 2"),
        ("h.mtx", f"{BANNER}2 2 2\n1 1 1\n\n2 2", 5, "cut short"),
        ("h.mtx", f"{BANNER}2 2 1\n1 1 1\n2 2 1\n", 4, "more numbers follow"),
        ("h.mtx", f"{BANNER}2 2 2\n1 1 1\n0 1 1\n", 4, "row index must be from 1 to 2, not 0"),
        ("h.mtx", f"{BANNER}2 2 1\n1 3 1\n", 3, "column index"),
        ("h.mtx", f"{BANNER}2 2 1\n1 1 3\n", 3, "without a '% Field: GF(q)' line"),
        ("h.mtx", f"{BANNER}2 2 1\n1 1 0.5\n", 3, "not a whole number"),
        ("h.mtx", f"{BANNER}2 2 1\n1 1 1,0\n", 3, "'1,0' is not a number"),
        ("h.mtx", f"{BANNER}2 2 1\n1 1 1\0\0", 3, "zero byte"),
        ("h.mtx", f"{BANNER}2 2 3\n1 1 1\n1 2 1\n1 1 1\n", 5, "(1, 1) is given twice"),
        ("h.mtx", f"{BANNER}% Field: GF(7)\n1 1 0\n", 2, "not 'GF(7)'"),
        ("h.mtx", f"{BANNER}% Field: GF(4) PrimitiveP(x): x^2+1\n", 2, "not primitive"),
        ("h.mtx", f"{BANNER}% Field: GF(4) PrimitiveP(x): y^2\n", 2, "expected a polynomial"),
        ("h.mtx", f"{BANNER}% Field: GF(4) Format: Roman\n", 2, "PowerInt"),
        ("h.mtx", f"{BANNER}% Field: GF(4)\n1 1 1\n1 1 4\n", 4, "from -1 to 3"),
        ("h.alist", "3 90000000000\n1 1\n", 1, "limit"),
        ("h.alist", "3 9000000\n1 1\n1 1 1\n", 3, "cut short"),
        ("h.alist", ALIST[:-2], 9, "cut short"),
        ("h.alist", f"{ALIST}1\n", 10, "more indices"),
        ("h.alist", ALIST.replace("1 2 1", "1 2 2"), 4, "sum to 5 and 4"),
        ("h.alist", ALIST.replace("1 2 1", "1 3 1"), 3, "from 0 to 2, not 3"),
        ("h.alist", ALIST.replace("2 3", "2 4"), 9, "from 1 to 3, not 4"),
        ("h.alist", ALIST.replace("2 3", "3 3"), 9, "listed twice"),
        ("h.alist", ALIST.replace("2 3", "1 3"), 9, "lacks it"),
    ],
)
def test_the_message_names_file_line_and_cause(tmp_path, name, text, line, cause):
    path = tmp_path / name
    path.write_text(text)
    with pytest.raises(ValueError, match=f"{name}, line {line}: .*{re.escape(cause)}"):
        load_code(path, path)


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("_size", "1 3 6", "_size, line 1: q must be a power of 2"),
        ("_size", "90000000 3 256", "_size, line 1: .*rows are more than the limit"),
        ("_size", "2 3 256", "_row, line 1: the file is cut short"),
        ("", "0 3", "256, line 1: a column index"),
        ("", "\n2 2", "256, line 2: column 2 is listed twice"),
        ("_value", "2", "_value, line 1: the file is cut short"),
        ("_value", "0 1", "_value, line 1: a label must be from 1 to 255"),
        ("_value", "3 1", "do not commute"),
        ("_column", "1\n1\n1", "_column, line 2: column 1 has weight 0"),
        ("_puncture", "0 0 1", "column 2 is punctured"),
        ("_value", None, "_value is missing"),
        ("_size", None, "_size is missing"),
    ],
)
def test_kasai_files_must_agree(tmp_path, suffix, text, message):
    code = Code.from_gf([[2, 0, 1]], [[1, 0, 2]], field_bits=8)
    gamma = export_code(code, tmp_path, format="kasai")[0]
    path = gamma.with_name(gamma.name + suffix)
    path.unlink()
    if text is not None:
        path.write_text(text)
    with pytest.raises(ValueError if text else FileNotFoundError, match=message):
        load_code(gamma)


def test_alists_that_commute_both_ways_are_ambiguous(tmp_path):
    square = [[1, 1], [0, 0]], [[0, 0], [1, 1]]
    export_code(Code.from_binary(*square), tmp_path, format="alist-unpadded")
    with pytest.raises(ValueError, match="ambiguous"):
        load_code(tmp_path)


def test_the_wrong_files_for_a_code(tmp_path):
    code = Code.from_binary(HAMMING, HAMMING)
    code.save(tmp_path / "saved.npz")
    x_path, *_ = export_code(code, tmp_path / "code.mtx")
    npz_path, *_ = export_code(code, tmp_path / "code.npz")
    gf_path, _ = export_code(field_code(), tmp_path / "gf", format="mtx-gf")
    np.savez(tmp_path / "dense.npz", a=HAMMING, b=HAMMING)
    (tmp_path / "cut.mtx.gz").write_bytes(gzip.compress(x_path.read_bytes())[:-9])
    (tmp_path / "zip.mtx").write_bytes(npz_path.read_bytes())
    with tarfile.open(tmp_path / "packed", "w:gz") as archive:
        archive.add(x_path)
    for names, message in [
        (["packed"], "is a tar archive"),
        ([x_path], "holds one matrix"),
        (["saved.npz", x_path], "holds a whole code"),
        (["code"], "could mean any of code_hx.mtx, code_hx.npz"),
        ([x_path, gf_path], r"over GF\(2\), but the second over GF\(8\)"),
        (["dense.npz"], r"two with names such as hx and hz, but found \['a', 'b'\]"),
        (["cut.mtx.gz", x_path], "gzip data is damaged or cut short"),
        (["zip.mtx", x_path], "is an npz archive"),
    ]:
        with pytest.raises(ValueError, match=message):
            load_code(*(tmp_path / name for name in names))
    with pytest.raises(FileNotFoundError, match="similar names are paper-L8-P128"):
        load_code("paper-L8-P127")
    with pytest.raises(TypeError, match="path or a catalogue name"):
        load_code(HAMMING)


WORDS = [
    b"0",
    b"-1",
    b"7",
    b"9e10",
    b"2147483647",
    b"99999",
    b"\n",
    b" ",
    b"%",
    b"\xff",
    b"\0",
    b".",
]


def mutated(rng, contents):
    start = int(rng.integers(len(contents) if rng.random() < 0.5 else min(len(contents), 130)))
    stop = start + int(rng.integers(4))
    match rng.integers(4):
        case 0:
            return contents[:start]
        case 1:
            return contents[:start] + rng.bytes(stop - start) + contents[stop:]
        case 2:
            lines = contents.splitlines(keepends=True)
            lines[rng.integers(len(lines))] = lines[rng.integers(len(lines))]
            return b"".join(lines)
    return contents[:start] + WORDS[rng.integers(len(WORDS))] + contents[stop:]


def mutated_array(rng, contents):
    """Damage that a zip archive's checksums do not show."""
    with np.load(io.BytesIO(contents)) as archive:
        arrays = {name: archive[name] for name in archive if name != "notes"}
    name = rng.choice(list(arrays))
    values = arrays.pop(name)
    if values.dtype.kind in "iu" and rng.random() < 0.7:
        arrays[name] = values.astype(np.int64 if name != "header" else np.uint8)
        arrays[name].flat[rng.integers(values.size)] = rng.choice([-1, 0, 1, 2, 99, 2**31, 2**40])
    elif rng.random() < 0.9:
        flat = values.ravel()
        options = [flat[:-1], flat[:0], values[None], flat[::-1], np.array(1.5), np.array("coo")]
        arrays[name] = options[rng.integers(len(options))]
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


@pytest.mark.parametrize("format", ["code", "npz", "mtx", "mtx-gf", "alist", "alist-ldpc", "kasai"])
def test_fuzzed_files_give_a_sound_code_or_one_line(tmp_path, format):
    rng = np.random.default_rng(0)
    code = field_code(bits=2)
    if format == "code":
        code.save(tmp_path / "code")
        paths = [tmp_path / "code"]
    else:
        paths = export_code(code, tmp_path, format=format, logicals=False)
    for _ in range(150):
        path = paths[rng.integers(len(paths))]
        clean = path.read_bytes()
        inside = clean.startswith(b"PK") and rng.random() < 0.7
        path.write_bytes((mutated_array if inside else mutated)(rng, clean))
        try:
            loaded = load_code(*paths[:2])
        except ValueError as error:
            assert str(tmp_path) in str(error) and "\n" not in str(error)
        else:
            assert not ((loaded.hx @ loaded.hz.T).data & 1).any()
            assert loaded == code or format in ("npz", "mtx")
        path.write_bytes(clean)


@pytest.mark.parametrize("form", PUBLISHED_FORMS)
@pytest.mark.parametrize("mutations", [25, slow(150)])
def test_fuzzed_published_forms_give_a_sound_code_or_one_line(tmp_path, form, mutations):
    rng = np.random.default_rng(0)
    paths = write_published(form, HAMMING, HAMMING, tmp_path)
    for _ in range(mutations):
        path = paths[rng.integers(len(paths))]
        clean = path.read_bytes()
        inside = clean.startswith(b"PK") and rng.random() < 0.7
        path.write_bytes((mutated_array if inside else mutated)(rng, clean))
        try:
            loaded = load_code(*paths)
        except ValueError as error:
            assert str(tmp_path) in str(error) and "\n" not in str(error)
        else:
            assert not ((loaded.hx @ loaded.hz.T).data & 1).any()
        path.write_bytes(clean)


@pytest.mark.parametrize("form", ["mat", "mat, sparse"])
@pytest.mark.slow
def test_any_byte_of_a_matlab_file_may_be_wrong(tmp_path, form):
    x_path, z_path = write_published(form, HAMMING, HAMMING, tmp_path)
    clean, refused = x_path.read_bytes(), 0
    for at, byte in itertools.product(range(124, len(clean)), (0, 9, 200)):
        x_path.write_bytes(clean[:at] + bytes([byte]) + clean[at + 1 :])
        try:
            assert load_code(x_path, z_path).n == 7
        except ValueError as error:
            refused += str(x_path) in str(error)
    assert refused > 100


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"n": 2, "checks": {"X": [[0, 2]], "Z": []}}, "X check 0 must list qubits from 0 to 1"),
        ({"n": 2, "checks": {"X": [], "Z": [[1, 1]]}}, "Z check 0 lists qubit 1 twice"),
        ({"checks": {"X": [], "Z": []}}, '"n" must be the number of qubits'),
        ({"n": 10**12, "checks": {"X": [], "Z": []}}, "more than the limit"),
        ({"code_type": "stabilizer", "n": 5}, "not a CSS code"),
        ({"hx": [[1, 1], [1]], "hz": [[1, 1]]}, "rows of hx differ in length"),
        ({"hx": "1 1", "hz": [[1, 1]]}, "hx must be a dense or sparse matrix"),
        ({"name": "mine"}, "but found ['name']"),
    ],
)
def test_json_that_is_no_css_code(tmp_path, content, cause):
    (tmp_path / "code.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=f"code.json: .*{re.escape(cause)}"):
        load_code(tmp_path / "code.json")


def test_pickles_and_hdf5_are_not_loaded(tmp_path):
    np.save(tmp_path / "h.npy", np.array([{}]))
    np.savez(tmp_path / "h.npz", hx=np.array([{}]), hz=HAMMING)
    (tmp_path / "h.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    for name, cause in (("h.npy", "never loaded"), ("h.npz", "never loaded"), ("h.mat", "-v7")):
        with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
            load_code(tmp_path / name)


def test_the_halves_of_the_five_qubit_code_are_called_no_css_code(tmp_path):
    x, z = ([np.roll(row, at) for at in range(4)] for row in ([1, 0, 0, 1, 0], [0, 1, 1, 0, 0]))
    with pytest.raises(ValueError, match="not a CSS code"):
        load_code(*write_published("npy", x, z, tmp_path))
