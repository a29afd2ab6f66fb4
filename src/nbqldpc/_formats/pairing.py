"""From the matrices of two files to a code."""

import scipy.sparse

from nbqldpc._code.code import Code
from nbqldpc._formats.entries import Reading


def code_from_readings(x: Reading, z: Reading, field_bits: int | None) -> Code:
    if _field_name(x) != _field_name(z):
        raise ValueError(
            f"the first is over {_field_name(x)}, but the second over {_field_name(z)}"
        )
    if x.field and x.field.bits > 1:
        field = x.field
        return Code.from_gf(x.matrix, z.matrix, field_bits=field.bits, polynomial=field.polynomial)
    pairs = [
        (hx, hz) for hx in _orientations(x) for hz in _orientations(z) if hx.shape[1] == hz.shape[1]
    ]
    pairs = pairs or [(x.matrix, z.matrix)]
    hx, hz = pairs[0] if len(pairs) == 1 else _choose_orientation(pairs)
    return Code.from_binary(hx, hz, field_bits=field_bits)


def _field_name(reading: Reading) -> str:
    if reading.field is None or reading.field.bits == 1:
        return "GF(2)"
    return f"GF({reading.field.size}) with the polynomial {reading.field.polynomial:#x}"


def _orientations(reading: Reading) -> list[scipy.sparse.csr_matrix]:
    matrix = reading.matrix
    return [matrix, matrix.T.tocsr()] if reading.may_be_transposed else [matrix]


def _choose_orientation(
    pairs: list[tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]],
) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
    """The widest pair that commutes, or failing that the widest, whose refusal names the rows."""
    pairs = sorted(pairs, key=lambda pair: -pair[0].shape[1])
    chosen = None
    for hx, hz in pairs:
        if chosen and hx.shape[1] < chosen[0].shape[1]:
            break
        overlaps = hx @ hz.T  # These wrap at 256, which keeps their parity.
        if (overlaps.data & 1).any():
            continue
        if chosen and ((chosen[0] != hx).nnz or (chosen[1] != hz).nnz):
            raise ValueError(
                "line 1 is ambiguous: the matrices are square, and commute both as alist and in "
                "ldpc's transposed form; save them as MatrixMarket or npz"
            )
        chosen = hx, hz
    return chosen or pairs[0]
