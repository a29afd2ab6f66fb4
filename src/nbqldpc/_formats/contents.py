"""From a file's contents to the reader of its form."""

from pathlib import Path

from nbqldpc._code.archive import NPY_MAGIC, ZIP_MAGIC, read_array, read_arrays
from nbqldpc._code.code import Code
from nbqldpc._code.commutation import check_commutation
from nbqldpc._code.storage import VERSION_KEY, read_code_file
from nbqldpc._files import read_bytes
from nbqldpc._formats.alist import is_alist, read_alist
from nbqldpc._formats.arrays import named_matrices, pair_names, read_scipy_npz
from nbqldpc._formats.dense import read_dense
from nbqldpc._formats.entries import Both, MatrixReading, blaming
from nbqldpc._formats.json_checks import is_json, read_json
from nbqldpc._formats.matlab import MATLAB_MAGIC, read_matlab
from nbqldpc._formats.matrix_market import is_matrix_market, read_matrix_market
from nbqldpc._formats.names import CIRCUIT_SUFFIXES, split_name
from nbqldpc._formats.numbers import line_error, plain_text, read_numbers
from nbqldpc._formats.paulis import is_paulis, read_paulis

_DESCRIPTIONS = {"npz": "an npz archive", "mtx": "a MatrixMarket file", "alist": "an alist file"}
_FORMS = ("npz", "npy", "MATLAB", "MatrixMarket", "JSON", "Pauli strings", "alist", "a dense table")


def read_file(path: Path) -> Code | Both | MatrixReading:
    """Read a file by what it holds, unless its extension says otherwise."""
    contents = read_bytes(path)
    if not contents:
        raise line_error(path, 1, "the file is empty")
    named = split_name(path.name)[1]
    if contents.startswith(ZIP_MAGIC):
        with blaming(path):
            found = _read_archive(contents)
        if named in (None, "npz") or isinstance(found, Code):
            return found
        raise _misnamed(path, named, "is an npz archive")
    if named == "npz":
        raise _misnamed(path, named, "does not start like one")
    with blaming(path):
        if contents.startswith(NPY_MAGIC):
            return named_matrices({"the array": read_array(contents)})
        if contents.startswith(MATLAB_MAGIC):
            return named_matrices(read_matlab(contents))
    try:
        return _read_text(plain_text(contents, path), path, named)
    except ValueError:
        if not path.name.lower().endswith(CIRCUIT_SUFFIXES):
            raise
    raise ValueError(f"{path} is a stim circuit, but this needs a code; simulate takes circuits")


def _read_archive(contents: bytes) -> Code | Both | MatrixReading:
    arrays = read_arrays(contents, pair_names)
    if VERSION_KEY not in arrays:
        is_sparse = {"format", "shape", "data"} <= arrays.keys()
        return read_scipy_npz(arrays) if is_sparse else named_matrices(arrays)
    parts, fingerprint = read_code_file(arrays)
    code = Code(*parts)
    if code.fingerprint != fingerprint:
        raise ValueError("the code file is damaged: its fingerprint does not match")
    check_commutation(*parts[:2])
    return code


def _read_text(text: bytes, path: Path, named: str | None) -> Both | MatrixReading:
    if named == "mtx" or is_matrix_market(text):
        if named == "alist":
            raise _misnamed(path, named, "has a MatrixMarket header")
        return read_matrix_market(text, path)
    if named == "alist":
        return read_alist(read_numbers(text, path))
    if is_json(text):
        return read_json(text, path)
    if is_paulis(text):
        return read_paulis(text, path)
    as_alist = is_alist(text)
    try:
        return read_alist(read_numbers(text, path)) if as_alist else read_dense(text, path)
    except ValueError as error:
        *others, nearest = (*_FORMS[:-2], _FORMS[-1], "alist") if as_alist else _FORMS
        raise ValueError(
            f"{error} (read as {nearest}, since it fits none of {', '.join(others)})"
        ) from None


def _misnamed(path: Path, named: str | None, fact: str) -> ValueError:
    return line_error(path, 1, f"the name says {_DESCRIPTIONS[named or '']}, but the file {fact}")
