"""MatrixMarket files: binary, or over GF(2^e) with the field line of QDistRnd."""

import re
from typing import BinaryIO

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._field import MAX_FIELD_BITS, Field, galois_field
from nbqldpc._files import PathLike
from nbqldpc._formats.entries import MatrixReading, assemble, check_header_shape
from nbqldpc._formats.numbers import Numbers, line_error, read_numbers

_PREAMBLE = re.compile(rb"(?:\s*+[%#][^\n]*+)*+")
_BANNER = re.compile(r"%+[ \t]*MatrixMarket[ \t]+(matrix\b[^%#]*)", re.IGNORECASE)
_FIELD_LINE = re.compile(r"[%#]+\s*Field\s*:\s*(GF.*)", re.IGNORECASE)
_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("integer", "unsigned-integer", "real", "double", "pattern"),
    ("general", "symmetric"),
)


def is_matrix_market(text: bytes) -> bool:
    return _find(_BANNER, text) is not None


def _find(pattern: re.Pattern[str], text: bytes) -> tuple[int, str] | None:
    """The number of the first comment line above the data that matches, and the match's group."""
    preamble = _PREAMBLE.match(text)
    lines = preamble[0].decode().split("\n") if preamble else []
    for number, line in enumerate(lines, start=1):
        if found := pattern.match(line.strip()):
            return number, found[1]
    return None


def read_matrix_market(text: bytes, path: PathLike) -> MatrixReading:
    _, layout, kind, symmetry = _read_banner(text, path)
    field, encoding = None, "bits"
    if field_line := _find(_FIELD_LINE, text):
        try:
            field, encoding = _parse_field(field_line[1])
        except ValueError as error:
            raise line_error(path, field_line[0], error) from None
    numbers = read_numbers(text, path)
    shape = check_header_shape(numbers, field.bits if field else 1)
    if symmetry == "symmetric" and shape[0] != shape[1]:
        raise numbers.error(0, "a symmetric matrix must be square")
    if layout == "array":
        matrix = _read_array(numbers, shape, symmetry, field, encoding)
    else:
        matrix = _read_coordinates(numbers, shape, symmetry, kind, field, encoding)
    if symmetry == "symmetric":
        matrix = scipy.sparse.csr_matrix(matrix + scipy.sparse.tril(matrix, -1).T)
    return MatrixReading(matrix, field)


def _read_banner(text: bytes, path: PathLike) -> list[str]:
    example = "%%MatrixMarket matrix coordinate integer general"
    line, banner = _find(_BANNER, text) or (1, "")
    words = banner.lower().split()
    if len(words) != len(_BANNER_WORDS):
        raise line_error(path, line, f"a MatrixMarket file starts with a line like '{example}'")
    for word, allowed in zip(words, _BANNER_WORDS, strict=True):
        if word not in allowed:
            raise line_error(path, line, f"expected {' or '.join(allowed)}, not {word!r:.40}")
    return words


def _parse_field(description: str) -> tuple[Field, str]:
    """The field and the encoding of its elements, from what follows 'Field:'."""
    text = "".join(description.lower().split())
    size = re.match(r"gf\((\d{1,9})(?:[\^,](\d{1,2}))?\)", text)
    order = int(size[1]) ** int(size[2] or 1) if size else 0
    bits = order.bit_length() - 1
    if not 1 <= bits <= MAX_FIELD_BITS or order != 1 << bits:
        supported = f"GF(2) to GF(2^{MAX_FIELD_BITS})"
        raise ValueError(
            f"the field must be one of {supported}, not {description.split()[0]!r:.40}"
        )
    polynomial = None
    if "primitivep" in text:
        found = re.search(r"primitivep\(x\):(.*?)(?:format:|$|(?<=[+-]1)(?=[a-z%#]))", text)
        polynomial = _parse_polynomial(found[1] if found else "")
    encoding = "additiveint" if bits == 1 else "powerint"
    if "format:" in text:
        found = re.search(r"format:(powerint|vectorint|additiveint)", text)
        if found is None:
            raise ValueError("the Format must be PowerInt, VectorInt or AdditiveInt")
        encoding = found[1]
    return galois_field(bits, polynomial), encoding


def _parse_polynomial(text: str) -> int:
    polynomial = 0
    for term in re.split(r"[+-]", text):
        found = re.fullmatch(r"(?:1\*?)?x(?:\^(\d{1,2}))?|(1)", term)
        if found is None:
            raise ValueError(f"expected a polynomial like x^3+x+1, not {text!r:.60}")
        polynomial ^= 1 << (0 if found[2] else int(found[1] or 1))
    return polynomial


def _elements(
    numbers: Numbers, where: slice, field: Field | None, encoding: str
) -> NDArray[np.integer]:
    values = numbers.values[where]
    if field is None:
        numbers.check_range(where, 0, 1, "without a '% Field: GF(q)' line, a value")
        return values.astype(np.uint8)
    if encoding == "additiveint":
        return (values & 1).astype(np.uint8)
    if encoding == "vectorint":
        numbers.check_range(where, 0, field.size - 1, "a VectorInt value")
        return values.astype(np.uint16)
    # α^(q−1) = 1 is a common spelling, but anything larger points to the wrong field.
    numbers.check_range(where, -1, field.size - 1, "a PowerInt value")
    return field.exp[values % (field.size - 1)] * (values >= 0)


def _read_coordinates(
    numbers: Numbers,
    shape: tuple[int, int],
    symmetry: str,
    kind: str,
    field: Field | None,
    encoding: str,
) -> scipy.sparse.csr_matrix:
    numbers.check_lines(0, np.array([3]), "size lines", to_end=False)
    numbers.check_range(slice(2, 3), 0, shape[0] * shape[1], "the number of entries")
    count, width = int(numbers.values[2]), 2 if kind == "pattern" else 3
    numbers.check_lines(3, np.broadcast_to(np.int32(width), count), "entries")
    numbers.check_range(slice(3, None, width), 1, shape[0], "a row index")
    numbers.check_range(slice(4, None, width), 1, shape[1], "a column index")
    rows, columns = numbers.values[3::width] - 1, numbers.values[4::width] - 1
    if symmetry == "symmetric":
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
    values: NDArray[np.integer] = np.ones(count, dtype=np.uint8)
    if kind != "pattern":
        values = _elements(numbers, slice(5, None, width), field, encoding)
    matrix, repeat = assemble(shape, rows, columns, values)
    if repeat is not None:
        place = f"({rows[repeat] + 1}, {columns[repeat] + 1})"
        cause = f"the entry {place} is given twice, and could add to or replace the first"
        raise numbers.error(3 + width * repeat, cause)
    return matrix


def _read_array(
    numbers: Numbers, shape: tuple[int, int], symmetry: str, field: Field | None, encoding: str
) -> scipy.sparse.csr_matrix:
    numbers.check_lines(0, np.array([2]), "size lines", to_end=False)
    count = shape[0] * (shape[0] + 1) // 2 if symmetry == "symmetric" else shape[0] * shape[1]
    numbers.take(2, count, "the array")
    numbers.check_end(2 + count, "the array")
    values = _elements(numbers, slice(2, None), field, encoding)
    if symmetry == "symmetric":
        columns, rows = np.triu_indices(shape[0])
        return assemble(shape, rows, columns, values)[0]
    return scipy.sparse.csr_matrix(values.reshape(shape, order="F"))


def write_binary(matrix: scipy.sparse.csr_matrix, file: BinaryIO) -> None:
    scipy.io.mmwrite(file, matrix, field="integer", symmetry="general")


def write_labels(matrix: BlockMatrix, field: Field, file: BinaryIO) -> None:
    """Write each label α^i as i, or as 1 in GF(2), where QDistRnd takes no exponents."""
    values, description = matrix.kinds + 1, " Field: GF(2)"
    if field.bits > 1:
        powers = [power for power in range(field.bits, -1, -1) if field.polynomial >> power & 1]
        polynomial = "+".join({0: "1", 1: "x"}.get(power, f"x^{power}") for power in powers)
        values = matrix.kinds
        description = f" Field: GF(2^{field.bits}) PrimitiveP(x): {polynomial} Format: PowerInt"
    shape = (matrix.num_checks, matrix.num_symbols)
    labels = scipy.sparse.coo_matrix((values, (matrix.checks, matrix.symbols)), shape=shape)
    # QDistRnd skips the line after the field line, whatever it holds.
    comment = f"{description}\n Written by nbqldpc"
    scipy.io.mmwrite(file, labels, comment=comment, field="integer", symmetry="general")
