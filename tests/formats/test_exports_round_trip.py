import ldpc.alist
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import stim
from formats.sample_codes import HAMMING, field_code, fieldless_code, gross_code, random_binary_pair

from nbqldpc import Code, code_capacity_circuit, export_code, load_code
from nbqldpc._cli import main

BINARY = ["npz", "mtx", "alist", "alist-unpadded", "alist-ldpc"]
EVERY = [*BINARY, "mtx-gf", "kasai"]


@pytest.mark.parametrize("format", EVERY)
def test_our_codes_come_back_with_their_field(tmp_path, format):
    for bits in (1, 2, 5, 8):
        code = field_code(bits)
        paths = export_code(code, tmp_path / f"e{bits}", format=format)
        for loaded in (load_code(tmp_path / f"e{bits}"), load_code(*paths[:2])):
            assert (loaded.fingerprint, loaded._blocks.field) == (
                code.fingerprint,
                code._blocks.field,
            )


@pytest.mark.parametrize("format", EVERY)
def test_random_binary_codes_come_back(tmp_path, format):
    rng = np.random.default_rng(0)
    ambiguous = 0
    for index in range(40):
        hx, hz = random_binary_pair(rng)
        code = Code.from_binary(hx, hz, field_bits=1)
        export_code(code, tmp_path / str(index), format=format)
        try:
            assert load_code(tmp_path / str(index), field_bits=1) == code
        except ValueError as error:
            ambiguous += 1
            assert "ambiguous" in str(error) and format.startswith("alist")
    assert ambiguous < 4


@pytest.mark.parametrize(
    ("format", "read"), [("npz", scipy.sparse.load_npz), ("mtx", scipy.io.mmread)]
)
def test_scipy_reads_checks_and_logicals(tmp_path, format, read):
    code = field_code(8)
    paths = export_code(code, tmp_path / f"code.{format}")
    for path, name in zip(paths, ["hx", "hz", "lx", "lz"], strict=True):
        assert path.name == f"code_{name}.{format}"
        assert (read(path) != getattr(code, name)).nnz == 0


def test_the_field_form_holds_exponents(tmp_path):
    code = Code.from_gf([[4, 1]], [[2, 5]], field_bits=3, polynomial=0b1101)
    x_path, z_path = export_code(code, tmp_path / "code", format="mtx-gf")
    assert x_path.read_text().splitlines() == [
        "%%MatrixMarket matrix coordinate integer general",
        "% Field: GF(2^3) PrimitiveP(x): x^3+x^2+1 Format: PowerInt",
        "% Written by nbqldpc",  # QDistRnd would skip the sizes if they stood here.
        "1 2 2",
        "1 1 2",
        "1 2 0",
    ]
    assert scipy.io.mmread(z_path).toarray().tolist() == [[1, 3]]
    assert load_code(x_path, z_path) == code


def test_the_kasai_files_hold_exponents_plus_one(tmp_path):
    code = Code.from_gf([[2, 0, 1]], [[1, 0, 2]], field_bits=8)
    paths = export_code(code, tmp_path, format="kasai")
    assert {path.name: path.read_text() for path in paths[::2]} == {
        "Gamma_GF256": "0 2\n",
        "Gamma_GF256_value": "2 1\n",
        "Gamma_GF256_size": "1 3 256\n",
        "Gamma_GF256_row": "2\n",
        "Gamma_GF256_column": "1\n0\n1\n",
        "Gamma_GF256_puncture": "0 0 0\n",
    }
    assert all(load_code(path) == code for path in [tmp_path, *paths])
    with pytest.raises(ValueError, match="Gamma is H_X"):
        load_code(paths[1], paths[0])
    assert (
        export_code(field_code(8), tmp_path / "c", format="kasai")[0].name
        == "c_Gamma_J2_L6_P7_GF256"
    )
    irregular = Code.from_gf(
        [[1, 1, 1, 1], [1, 1, 0, 0]], [[1, 1, 0, 0], [0, 0, 1, 1]], field_bits=2
    )
    assert export_code(irregular, tmp_path / "d", format="kasai")[0].name == "d_Gamma_GF4"


def test_the_standard_alist_lists_columns_first(tmp_path):
    code = Code.from_binary([[1, 1, 0], [0, 1, 1]], [[1, 1, 1]])
    x_path, _ = export_code(code, tmp_path / "code.alist")
    assert x_path.read_text() == "3 2\n2 2\n1 2 1\n2 2\n1 0\n1 2\n2 0\n1 2\n2 3\n"


@pytest.mark.parametrize("pair", [(HAMMING, HAMMING), (HAMMING, HAMMING[:1]), gross_code()])
def test_alist_agrees_with_ldpc(tmp_path, pair):
    code = Code.from_binary(*pair)
    theirs = [tmp_path / "x.alist", tmp_path / "z.alist"]
    ours = export_code(code, tmp_path / "ours", format="alist-ldpc")
    for matrix, their_path, our_path in zip(pair, theirs, ours, strict=True):
        ldpc.alist.save_alist(their_path, matrix)
        assert their_path.read_text().replace(" \n", "\n") == our_path.read_text()
    assert load_code(*theirs) == code


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipys_own_files_load(tmp_path, layout):
    scipy.sparse.save_npz(tmp_path / "x.npz", scipy.sparse.coo_array(HAMMING).asformat(layout))
    scipy.io.mmwrite(tmp_path / "z.mtx", HAMMING.astype(float))
    assert load_code(tmp_path / "x.npz", tmp_path / "z.mtx") == Code.from_binary(HAMMING, HAMMING)


@pytest.mark.parametrize("convert", [np.array, scipy.sparse.coo_matrix])
def test_symmetric_matrix_market_is_filled_in(tmp_path, convert):
    matrix = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [0, 0, 1, 1]])
    path = tmp_path / "h.mtx"
    scipy.io.mmwrite(path, convert(matrix), symmetry="symmetric")
    np.testing.assert_array_equal(load_code(path, path).hx.toarray(), matrix)


@pytest.mark.parametrize("format", EVERY[1:])
def test_text_can_be_gzipped(tmp_path, format):
    code = field_code()
    paths = export_code(code, tmp_path / "code.gz", format=format)
    assert all(path.read_bytes().startswith(b"\x1f\x8b") for path in paths)
    assert load_code(tmp_path / "code.gz") == load_code(tmp_path) == code


@pytest.mark.parametrize(
    ("make", "name", "format", "message"),
    [
        (field_code, "code", None, "no extension"),
        (field_code, "code", "csv", "must be one of"),
        (field_code, "code.npz", "mtx", "does not suit"),
        (lambda: field_code(6), "code", "kasai", "implies the polynomial 0x43"),
        (lambda: field_code(7), "code", "kasai", "0x89, but this code has 0x83, so use .* mtx-gf"),
        (lambda: fieldless_code(np.random.default_rng(0)), "code", "mtx-gf", "labels in a field"),
    ],
)
def test_an_export_that_cannot_be_right_writes_nothing(tmp_path, make, name, format, message):
    with pytest.raises(ValueError, match=message):
        export_code(make(), tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())


def test_an_export_never_mixes_two_codes(tmp_path, monkeypatch):
    old, new, path = field_code(seed=0), field_code(seed=1), tmp_path / "code.mtx"
    paths = export_code(old, path)
    with pytest.raises(FileExistsError, match="overwrite"):
        export_code(new, path)
    with pytest.raises(FileExistsError, match="left from an earlier export"):
        export_code(new, path, logicals=False, overwrite=True)
    with monkeypatch.context() as patch:
        patch.setattr(type(new._blocks), "logicals", property(lambda _: 1 / 0))
        with pytest.raises(ZeroDivisionError):
            export_code(new, path, overwrite=True)
    assert (load_code(path), set(tmp_path.iterdir())) == (old, set(paths))
    export_code(new, path, overwrite=True)
    assert load_code(path) == new


@pytest.mark.parametrize("format", EVERY)
def test_the_command_writes_every_format(tmp_path, capsys, format):
    out = str(tmp_path / "code")
    assert main(["export", "example-L4-P12", "--format", format, "--out", out]) == 0
    assert load_code(*capsys.readouterr().out.splitlines()[:2]) == load_code("example-L4-P12")


def test_the_command_writes_a_circuit_with_the_exact_noise(tmp_path):
    code, out = field_code(), tmp_path / "code.stim"
    code.save(tmp_path / "code.npz")
    command = ["export", str(tmp_path / "code.npz"), "--out", str(out)]
    assert main(command) == 1
    assert main([*command, "--p", "nan"]) == 1
    assert main([*command, "--p", "0.0123456789"]) == 0
    assert main([*command, "--p", "0.1"]) == 1
    assert stim.Circuit.from_file(out) == code_capacity_circuit(code, noise=0.0123456789)
