"""The files of Kasai's gd-css-decoder: several for H_Γ (Gamma) and several for H_Δ (Delta)."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._field import Field, galois_field
from nbqldpc._files import read_bytes
from nbqldpc._formats.entries import MatrixReading, assemble, check_header_shape
from nbqldpc._formats.numbers import Numbers, plain_text, read_numbers, write_line, write_lines

SIDES = ("Gamma", "Delta")
_SUFFIXES = ("_size", "_row", "_column", "_value", "_puncture", "_blockcycleminusone")
# The files name no polynomial: that program's tables fix one for each e from 1.
_POLYNOMIALS = (0x3, 0x7, 0xB, 0x13, 0x25, 0x43, 0x89, 0x11D, 0x211, 0x409)


def kasai_prefix(path: Path) -> Path | None:
    """The prefix of the matrix that `path` is a file of, if it is in this format."""
    name = path.name[:-3] if path.name.lower().endswith(".gz") else path.name
    for suffix in ("", *_SUFFIXES):
        prefix = path.parent / name.removesuffix(suffix)
        if name and any(_find(prefix, marker) for marker in ("_size", "_value")):
            return prefix
    return None


def _find(prefix: Path, suffix: str) -> Path | None:
    paths = (Path(f"{prefix}{suffix}{packed}") for packed in ("", ".gz", ".GZ"))
    return next((path for path in paths if path.is_file()), None)


def _numbers(prefix: Path, suffix: str) -> Numbers:
    path = _find(prefix, suffix)
    if path is None:
        raise FileNotFoundError(f"{prefix}{suffix} is missing, and the matrix needs it")
    return read_numbers(plain_text(read_bytes(path), path), path)


def _list(prefix: Path, suffix: str, count: int, what: str) -> Numbers:
    numbers = _numbers(prefix, suffix)
    numbers.take(0, count, f"the {what}")
    numbers.check_end(count, f"the {count:,} {what}")
    return numbers


def read_kasai(prefix: Path) -> MatrixReading:
    size = _list(prefix, "_size", 3, "sizes M, N and q")
    order = int(size.values[2])
    bits = order.bit_length() - 1
    if not 1 <= bits <= len(_POLYNOMIALS) or order != 1 << bits:
        raise size.error(
            2, f"q must be a power of 2 from 2 to {1 << len(_POLYNOMIALS)}, not {order}"
        )
    field = galois_field(bits, _POLYNOMIALS[bits - 1])
    num_checks, num_symbols = shape = check_header_shape(size, bits)

    weights = _list(prefix, "_row", num_checks, "row weights")
    weights.check_range(slice(None), 0, num_symbols, "a row weight")
    columns, labels = _numbers(prefix, ""), _numbers(prefix, "_value")
    for numbers in (columns, labels):
        numbers.check_lines(0, weights.values[weights.values > 0], "rows")
    columns.check_range(slice(None), 0, num_symbols - 1, "a column index")
    labels.check_range(slice(None), 1, order - 1, "a label")
    rows = np.repeat(np.arange(num_checks, dtype=np.int32), weights.values)
    matrix, repeat = assemble(shape, rows, columns.values, field.exp[labels.values - 1])
    if repeat is not None:
        raise columns.error(repeat, f"column {columns.values[repeat]} is listed twice")

    if _find(prefix, "_column"):
        stated = _list(prefix, "_column", num_symbols, "column weights")
        found = np.bincount(columns.values, minlength=num_symbols)
        for column in np.flatnonzero(found != stated.values)[:1]:
            cause = f"column {column} has weight {found[column]}, not {stated.values[column]}"
            raise stated.error(column, cause)
    if _find(prefix, "_puncture"):
        flags = _list(prefix, "_puncture", num_symbols, "puncture flags")
        for column in np.flatnonzero(flags.values)[:1]:
            raise flags.error(column, f"column {column} is punctured, which is not supported")
    return MatrixReading(matrix, field)


def kasai_writers(
    hx: BlockMatrix, hz: BlockMatrix, field: Field
) -> dict[str, Callable[[BinaryIO], None]]:
    """Map the end of each file's name to its writer. The two files of columns come first."""
    expected = _POLYNOMIALS[field.bits - 1]
    if field.polynomial != expected:
        raise ValueError(
            f"the kasai format implies the polynomial {expected:#x}, but this code has "
            f"{field.polynomial:#x}, so use the format mtx-gf, or build a regular code with "
            f"polynomial={expected:#x}"
        )
    # That program takes L and P from the name.
    lift_size, odd = divmod(hx.num_checks, 2)
    regular = lift_size and not odd and hx.num_symbols % lift_size == 0
    regular = regular and (np.bincount(hx.symbols, minlength=hx.num_symbols) == 2).all()
    layout = f"_J2_L{hx.num_symbols // lift_size}_P{lift_size}" if regular else ""
    return {
        f"{side}{layout}_GF{field.size}{suffix}": functools.partial(_write, matrix, suffix)
        for suffix in ("", *_SUFFIXES[:-1])
        for side, matrix in zip(SIDES, (hx, hz), strict=True)
    }


def _write(matrix: BlockMatrix, suffix: str, file: BinaryIO) -> None:
    match suffix:
        case "":
            write_lines(file, matrix.symbols, matrix.starts)
        case "_value":
            write_lines(file, matrix.kinds + 1, matrix.starts)
        case "_size":
            write_line(file, [matrix.num_checks, matrix.num_symbols, 1 << matrix.bits])
        case "_row":
            write_lines(file, np.diff(matrix.starts), np.arange(matrix.num_checks + 1))
        case "_column":
            weights = np.bincount(matrix.symbols, minlength=matrix.num_symbols)
            write_lines(file, weights, np.arange(matrix.num_symbols + 1))
        case "_puncture":
            write_line(file, np.zeros(matrix.num_symbols, dtype=np.uint8))
