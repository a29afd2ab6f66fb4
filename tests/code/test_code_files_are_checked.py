import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from formats.sample_codes import field_code, fieldless_code, random_binary_pair

from nbqldpc import Code, load_code

VERSION_1 = Path(__file__).with_name("version1.npz")


def test_a_version_1_file_opens_for_ever():
    code = load_code(VERSION_1)
    assert (code.n, code.k, code.field_bits, code.fingerprint) == (126, 42, 3, "40039fe1e2ef7285")
    assert code._blocks.field.polynomial == 0xD
    assert code._blocks.origin["lift_size"] == 7


def test_any_code_comes_back_whole(tmp_path):
    rng = np.random.default_rng(0)
    codes = [field_code(10), fieldless_code(rng)]
    codes += [Code.from_binary(*random_binary_pair(rng)) for _ in range(20)]
    for index, code in enumerate(codes):
        code.save(tmp_path / str(index))
        loaded = load_code(tmp_path / str(index))
        assert (loaded, loaded._blocks.field, loaded._blocks.origin) == (
            code,
            code._blocks.field,
            code._blocks.origin,
        )
        assert (loaded.hx != code.hx).nnz == (loaded.hz != code.hz).nnz == 0


def test_saving_never_overwrites_unasked(tmp_path):
    path = tmp_path / "code.npz"
    first, second = field_code(seed=0), field_code(seed=1)
    first.save(path)
    with pytest.raises(FileExistsError, match="overwrite"):
        second.save(path)
    assert load_code(path) == first
    second.save(path, overwrite=True)
    assert load_code(path) == second


def test_field_bits_regroups_a_saved_code():
    grouped, plain = load_code(VERSION_1), load_code(VERSION_1, field_bits=1)
    assert (plain.field_bits, (plain.hx != grouped.hx).nnz) == (1, 0)


def header_with(**changes):
    def change(header):
        text = json.dumps(json.loads(header.tobytes()) | changes)
        return np.frombuffer(text.encode(), dtype=np.uint8)

    return change


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("nbqldpc_version", lambda old: old + 1, "has version 2.*upgrade"),
        ("nbqldpc_version", lambda old: old - 1, "no version 0"),
        ("header", lambda old: old[:-1], "not JSON"),
        ("header", header_with(num_symbols=90_000_000_000), "more than the limit"),
        ("header", header_with(num_symbols=41), "outside 0 to 40"),
        ("header", header_with(num_symbols=43), "fingerprint"),
        ("header", header_with(field_bits="3"), "field_bits"),
        ("header", header_with(field_bits=4), "do not match"),
        ("header", header_with(origin=[]), "origin"),
        ("header", header_with(polynomial=0xB), "not those of the polynomial"),
        ("header", header_with(polynomial=0xF), "not primitive"),
        ("hx_starts", lambda old: old[::-1], "must rise"),
        ("hx_starts", lambda old: old[:0], "must rise"),
        ("hx_symbols", lambda old: old - 1, "outside"),
        ("hx_symbols", lambda old: old + np.int64(2**32), "outside"),
        ("hx_symbols", lambda old: old[::-1], "rise within each check"),
        ("hz_symbols", lambda old: old.astype(float), "integers"),
        ("hz_kinds", lambda old: old + 1, "outside"),
        ("hz_kinds", lambda old: old[::-1], "fingerprint"),
        ("hz_blocks", lambda old: old + 8, "outside"),
        ("hz_blocks", lambda old: old & 3, "singular"),
        ("hz_blocks", lambda old: old.astype(object), "pickled"),
    ],
)
def test_damage_is_named(tmp_path, name, change, message):
    with np.load(VERSION_1) as archive:
        np.savez(tmp_path / "bad.npz", **{**archive, name: change(archive[name])})
    with pytest.raises(ValueError, match=f"bad.npz: .*{message}"):
        load_code(tmp_path / "bad.npz")


def test_a_saved_pair_that_does_not_commute_is_refused(tmp_path):
    Code(field_code(seed=0)._blocks.hx, field_code(seed=1)._blocks.hz).save(tmp_path / "bad.npz")
    with pytest.raises(ValueError, match="do not commute"):
        load_code(tmp_path / "bad.npz")


def test_an_array_header_cannot_claim_memory(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<i4", "fortran_order": False, "shape": (90_000_000_000,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "bad.npz", "w") as archive:
        archive.writestr("hx_starts.npy", header.getvalue())
    with pytest.raises(ValueError, match="claims the shape"):
        load_code(tmp_path / "bad.npz")
