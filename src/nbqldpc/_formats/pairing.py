"""From the matrices of two files to a code."""

from typing import Any, TypeAlias

import numpy as np

from nbqldpc._code.code import Code
from nbqldpc._code.commutation import commute
from nbqldpc._code.grouping import group_qubits
from nbqldpc._code.matrices import checked_pair
from nbqldpc._formats.entries import MatrixReading

_Pair: TypeAlias = tuple[Any, Any]
_MOST_OVERLAPS = 10_000_000


def code_from_readings(x: MatrixReading, z: MatrixReading, field_bits: int | None) -> Code:
    if _field_name(x) != _field_name(z):
        raise ValueError(
            f"the first is over {_field_name(x)}, but the second over {_field_name(z)}"
        )
    if x.field and z.field:
        field = x.field
        return Code.from_gf(x.matrix, z.matrix, field_bits=field.bits, polynomial=field.polynomial)
    hx, hz = _orient(x, z)
    try:
        return Code.from_binary(hx, hz, field_bits=field_bits)
    except ValueError as error:
        if hx.shape == hz.shape and _are_halves(hx, hz):
            raise ValueError(
                f"{error}; as X and Z parts of the same stabilizers they would, but that is not "
                "a CSS code"
            ) from None
        raise


def _are_halves(x: Any, z: Any) -> bool:
    """Whether the rows commute as Pauli strings (x | z), though not as checks of two kinds."""
    if x.getnnz(axis=0).astype(np.int64) @ z.getnnz(axis=0) > _MOST_OVERLAPS:
        return False
    overlaps = x @ z.T  # Wrapping at 256 keeps the parity.
    return bool((overlaps.data & 1).any()) and not ((overlaps + overlaps.T).data & 1).any()


def _field_name(reading: MatrixReading) -> str:
    if reading.field is None or reading.field.bits == 1:
        return "GF(2)"
    return f"GF({reading.field.size}) with the polynomial {reading.field.polynomial:#x}"


def _orient(x: MatrixReading, z: MatrixReading) -> _Pair:
    """Choose between reading alist files the standard way and transposed, by which commutes.

    If neither does, choose the way with more qubits, whose refusal will name the offending rows.
    """
    standard, flipped = (x.matrix, z.matrix), (_flipped(x), _flipped(z))
    if flipped[0] is x.matrix and flipped[1] is z.matrix:
        return standard
    pairs = [pair for pair in (standard, flipped) if pair[0].shape[1] == pair[1].shape[1]]
    widest = max(pairs, key=lambda pair: pair[0].shape[1], default=standard)
    if all(pair is widest for pair in pairs):
        return widest
    pairs = [pair for pair in pairs if _commutes(pair)]
    if len(pairs) > 1:
        raise ValueError(
            "line 1 is ambiguous: the matrices commute both as alist and in ldpc's transposed "
            "form; save them as MatrixMarket or npz"
        )
    return pairs[0] if pairs else widest


def _flipped(reading: MatrixReading) -> Any:
    """The other way to read a matrix, or the matrix itself if there is none."""
    matrix: Any = reading.matrix
    if not reading.may_be_transposed:
        return matrix
    symmetric = matrix.shape[0] == matrix.shape[1] and not (matrix != matrix.T).nnz
    return matrix if symmetric else matrix.T


def _commutes(pair: _Pair) -> bool:
    hx, hz, _ = group_qubits(*checked_pair(*pair, ("hx", "hz"), 1), 1)
    return commute(hx, hz)
