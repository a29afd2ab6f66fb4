"""Sparse matrices whose entries are invertible e×e binary blocks."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import transpose_blocks, unpack_symbols
from nbqldpc._field import Field
from nbqldpc._jit import jit
from nbqldpc._limits import require_memory


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """A check matrix in compressed rows: a row per check, a column per *symbol* of e qubits.

    Each stored entry is an edge of the Tanner graph. Check i has the edges from `starts[i]` to
    `starts[i + 1]`, by rising symbol. Nothing here checks the indices or the dtypes.
    """

    num_symbols: int
    starts: NDArray[np.int32]
    symbols: NDArray[np.int32]
    kinds: NDArray[np.int32]
    """Edge i has the matrix `blocks[kinds[i]]`. Over a field, kind k stands for the label α^k."""
    blocks: NDArray[np.uint16]
    """A (count, e) table of e×e matrices. Bit r of `blocks[k, c]` is entry (r, c) of matrix k."""

    @property
    def bits(self) -> int:
        return self.blocks.shape[1]

    @property
    def num_checks(self) -> int:
        return len(self.starts) - 1

    @functools.cached_property
    def checks(self) -> NDArray[np.int32]:
        """Each edge's check."""
        return np.repeat(np.arange(self.num_checks, dtype=np.int32), np.diff(self.starts))

    @functools.cached_property
    def transposes(self) -> NDArray[np.uint16]:
        """The transpose of each matrix in `blocks`."""
        return transpose_blocks(self.blocks).copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.num_symbols, self.starts, self.symbols, self.kinds, self.blocks)

    def apply(self, values: NDArray[np.uint16]) -> NDArray[np.uint16]:
        """The product with one value per symbol, along the last axis: a value per check."""
        rows = self.as_rows(values)
        products = _apply(self.starts, self.symbols, self.kinds, self.blocks, rows)
        return products.reshape(*values.shape[:-1], self.num_checks)

    def as_rows(self, values: NDArray[np.uint16]) -> NDArray[np.uint16]:
        """A copy of one vector of symbols, or of many, that compiled code can take."""
        if values.shape[-1:] != (self.num_symbols,):
            raise ValueError(f"expected {self.num_symbols} symbols, got shape {values.shape}")
        return np.array(values.reshape(-1, self.num_symbols), dtype=np.uint16, order="C")

    def to_binary(self) -> scipy.sparse.csr_matrix:
        """The binary image, in which each block fills e rows and e columns."""
        bits = self.bits
        require_memory(len(self.kinds) * bits * bits * 9, "the binary check matrix")
        entries = unpack_symbols(self.transposes[:, :, None], bits)
        shape = (self.num_checks * bits, self.num_symbols * bits)
        blocked = (entries[self.kinds], self.symbols, self.starts)
        binary = scipy.sparse.bsr_matrix(blocked, shape=shape, blocksize=(bits, bits)).tocsr()
        binary.eliminate_zeros()
        return binary.copy()  # Frees the room that the zeros took.


def _unpickle(num_symbols: int, *arrays: NDArray[Any]) -> BlockMatrix:
    # Dask delivers read-only buffers, for which numba would compile everything again.
    return BlockMatrix(num_symbols, *(array.copy() for array in arrays))


@jit
def _apply(
    starts: NDArray[np.int32],
    symbols: NDArray[np.int32],
    kinds: NDArray[np.int32],
    blocks: NDArray[np.uint16],
    values: NDArray[np.uint16],
) -> NDArray[np.uint16]:
    result = np.zeros((len(values), len(starts) - 1), dtype=np.uint16)
    for row in range(len(values)):
        for check in range(len(starts) - 1):
            total = 0
            for edge in range(np.uint64(starts[check]), np.uint64(starts[check + 1])):
                value = values[row, np.uint64(symbols[edge])]
                if blocks.shape[1] == 1:
                    total ^= value
                elif value:
                    for bit in range(blocks.shape[1]):
                        total ^= blocks[kinds[edge], bit] * ((value >> bit) & 1)
            result[row, check] = total
    return result


def labelled_matrix(
    num_symbols: int,
    starts: NDArray[np.integer],
    symbols: NDArray[np.integer],
    exponents: NDArray[np.integer],
    blocks: NDArray[np.uint16],
) -> BlockMatrix:
    """Make a `BlockMatrix` from compressed rows of any integer type, in any order within a row."""
    checks = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    order = np.lexsort((symbols, checks))
    return BlockMatrix(
        int(num_symbols),
        starts.astype(np.int32),
        symbols[order].astype(np.int32),
        exponents[order].astype(np.int32),
        np.array(blocks, dtype=np.uint16, order="C"),
    )


def binary_blocks(matrix: scipy.sparse.csr_matrix) -> BlockMatrix:
    """A binary matrix with each of its stored entries as a 1×1 block."""
    one = np.ones((1, 1), dtype=np.uint16)
    return labelled_matrix(matrix.shape[1], matrix.indptr, matrix.indices, 0 * matrix.indices, one)


def label_blocks(field: Field) -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
    """Tables of blocks for H_X and H_Z: the matrix that multiplies by α^i, and its transpose."""
    powers = field.companion_powers()
    return powers, transpose_blocks(powers)
