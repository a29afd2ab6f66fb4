"""Finding the symbols, the blocks and the field in a pair of binary matrices."""

import dataclasses
from typing import TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import block_ranks, pack_symbols
from nbqldpc._code.blocks import BlockMatrix, label_blocks
from nbqldpc._field import MAX_FIELD_BITS, Field, galois_field

Grouped: TypeAlias = tuple[BlockMatrix, BlockMatrix, Field | None]


def group_qubits(
    hx: scipy.sparse.csr_matrix, hz: scipy.sparse.csr_matrix, bits: int | None
) -> Grouped:
    """Cut both matrices into square blocks of size `bits`, each of which is zero or invertible.

    With None, the size is the largest whose blocks stand for elements of a field, or else the
    largest that works at all. A size with only permutation blocks is skipped: that code is binary.
    """
    if bits is not None:
        return recognise_field(_cut(hx, "hx", bits), _cut(hz, "hz", bits))
    fallback = None
    for candidate in range(MAX_FIELD_BITS, 1, -1):
        try:
            grouped = x, z, field = group_qubits(hx, hz, candidate)
        except ValueError:
            continue
        if hx.nnz + hz.nnz > candidate * (len(x.kinds) + len(z.kinds)):
            if field:
                return grouped
            fallback = fallback or grouped
    return fallback or group_qubits(hx, hz, 1)


def _cut(matrix: scipy.sparse.csr_matrix, name: str, bits: int) -> BlockMatrix:
    """Cut a binary matrix into blocks of `bits`. Raises ValueError if one is singular."""
    advice = "leave field_bits out to detect it, or give 1 for a plain CSS code"
    rows, columns = matrix.shape
    if rows % bits or columns % bits:
        raise ValueError(
            f"field_bits={bits} does not divide {name}'s shape {matrix.shape}; {advice}"
        )
    degrees, symbols, kinds = ([np.zeros(0, dtype=np.int32)] for _ in range(3))
    tables = [np.zeros((0, bits), dtype=np.uint16)]
    first = num_kinds = 0
    while first < rows:
        # Strips that grow from a small one reject a wrong size before it costs time or memory.
        stop = first + min(first + 16 * bits, bits << 15)
        strip = matrix[first:stop].tobsr(blocksize=(bits, bits))
        strip.sort_indices()
        table, strip_kinds = _distinct(pack_symbols(strip.data.transpose(0, 2, 1), bits)[:, :, 0])
        singular = np.flatnonzero(block_ranks(table)[strip_kinds] < bits)
        if len(singular):
            row = first + bits * (np.searchsorted(strip.indptr, singular[0], side="right") - 1)
            raise ValueError(
                f"with field_bits={bits}, the block of {name} at row {row} and column "
                f"{bits * strip.indices[singular[0]]} is neither zero nor invertible; {advice}"
            )
        degrees.append(np.diff(strip.indptr))
        symbols.append(strip.indices)
        kinds.append(strip_kinds + num_kinds)
        tables.append(table)
        first, num_kinds = stop, num_kinds + len(table)
    table, merged = _distinct(np.concatenate(tables))
    return BlockMatrix(
        columns // bits,
        np.append(0, np.cumsum(np.concatenate(degrees))).astype(np.int32),
        np.concatenate(symbols).astype(np.int32),
        merged[np.concatenate(kinds)],
        table,
    )


def _distinct(blocks: NDArray[np.uint16]) -> tuple[NDArray[np.uint16], NDArray[np.int32]]:
    """The different blocks, and the place of each given one among them."""
    order = np.lexsort(blocks.T)
    ordered = blocks[order]
    is_new = np.ones(len(blocks), dtype=np.bool_)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    places = np.empty(len(blocks), dtype=np.int32)
    places[order] = np.cumsum(is_new) - 1
    return np.array(ordered[is_new], order="C"), places


def recognise_field(hx: BlockMatrix, hz: BlockMatrix) -> Grouped:
    """Return (hx, hz, field), with kind i now meaning α^i, or the pair as it is and None."""
    if (grouped := _in_usual_order(hx, hz))[2]:
        return grouped
    z, x, field = _in_usual_order(hz, hx)
    return x, z, field


def _in_usual_order(hx: BlockMatrix, hz: BlockMatrix) -> Grouped:
    """Do what `recognise_field` does, if the transposed blocks are in H_Z and not in H_X."""
    bits = hx.bits
    # In a field element's block, each column is α times the last. An overflow shows the polynomial.
    products = np.concatenate([hx.blocks, hz.transposes])
    reductions = (products[:, :-1] << 1) ^ products[:, 1:]
    try:
        field = galois_field(bits, int(reductions.max(initial=0)) or None)
    except ValueError:
        return hx, hz, None
    exponents = field.log[products[:, 0]]
    x_table, z_table = label_blocks(field)
    if not np.array_equal(x_table[exponents], products):
        return hx, hz, None
    x_exponents, z_exponents = np.split(exponents, [len(hx.blocks)])
    return (
        dataclasses.replace(hx, kinds=x_exponents[hx.kinds], blocks=x_table),
        dataclasses.replace(hz, kinds=z_exponents[hz.kinds], blocks=z_table),
        field,
    )
