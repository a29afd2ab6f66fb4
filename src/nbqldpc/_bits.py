"""Small binary vectors and matrices, held as integers.

Bit b of a vector is its entry b. An e×e matrix is e such vectors: its columns.
"""

import numpy as np
from numpy.typing import NDArray


def pack_symbols(flags: NDArray[np.integer | np.bool_], bits: int) -> NDArray[np.uint16]:
    """Join each run of `bits` zeros and ones along the last axis into one integer."""
    if bits == 1:
        return flags.astype(np.uint16)
    if bits == 8:
        return np.packbits(flags != 0, axis=-1, bitorder="little").astype(np.uint16)
    runs = flags.reshape(*flags.shape[:-1], flags.shape[-1] // bits, bits)
    symbols = np.zeros(runs.shape[:-1], dtype=np.uint16)
    for bit in range(bits):
        symbols |= runs[..., bit].astype(np.uint16) << bit
    return symbols


def unpack_symbols(symbols: NDArray[np.integer], bits: int) -> NDArray[np.uint8]:
    """The inverse of `pack_symbols`."""
    if bits == 1:
        return symbols.astype(np.uint8)
    if bits == 8:
        return np.unpackbits(symbols.astype(np.uint8), axis=-1, bitorder="little")
    flags = np.empty((*symbols.shape, bits), dtype=np.uint8)
    for bit in range(bits):
        flags[..., bit] = (symbols >> bit) & 1
    return flags.reshape(*symbols.shape[:-1], symbols.shape[-1] * bits)


def transpose_blocks(blocks: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """Transpose each matrix of a (count, e) stack."""
    bits = blocks.shape[1]
    entries = unpack_symbols(blocks[:, :, None], bits)
    return pack_symbols(entries.transpose(0, 2, 1), bits)[:, :, 0]


def block_images(blocks: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """The (count, 2^e) table of each matrix's product with every vector."""
    images = np.zeros((len(blocks), 1), dtype=np.uint16)
    for column in blocks.T:
        images = np.hstack([images, images ^ column[:, None]])
    return images


def multiply_blocks(left: NDArray[np.uint16], right: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """The products of two stacks of matrices, pair by pair."""
    product = np.zeros_like(right)
    for bit in range(left.shape[1]):
        product ^= left[:, bit, None] * ((right >> bit) & 1)
    return product


def block_ranks(blocks: NDArray[np.uint16]) -> NDArray[np.intp]:
    return np.count_nonzero(_reduce_columns(blocks).astype(np.uint16), axis=1)


def invert_blocks(blocks: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """The inverse of each matrix of a stack of invertible ones."""
    reduced = _reduce_columns(blocks)
    order = np.argsort(reduced.astype(np.uint16), axis=1)
    return np.take_along_axis(reduced >> 16, order, axis=1).astype(np.uint16)


def _reduce_columns(blocks: NDArray[np.uint16]) -> NDArray[np.int64]:
    """Gauss–Jordan on columns. Bits 16 and up of a result name the columns that sum to it."""
    columns = blocks | (1 << (16 + np.arange(blocks.shape[1], dtype=np.int64)))
    for index in range(blocks.shape[1]):
        column = columns[:, index, None].copy()
        pivot = column & -column & 0xFFFF
        columns ^= column * ((columns & pivot) != 0)
        columns[:, index, None] = column
    return columns


def random_tags(count: int) -> NDArray[np.uint64]:
    """A fixed random 64-bit word for each of `count` things. Sums of them are hashes of sets."""
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)


class Span:
    """The span over GF(2) of some vectors of any length, kept in echelon form.

    Each vector may come with `sources`, a bit mask that is added up whenever the vectors are. With
    one bit for each given vector, it tells which of them make up a sum.
    """

    def __init__(self) -> None:
        self.pivots: dict[int, tuple[int, int]] = {}
        """Each basis vector and its sources, keyed by the vector's bit length."""

    def reduce(self, vector: int, sources: int = 0) -> tuple[int, int]:
        """Return what is left of `vector`, which is 0 if it is in the span, and its sources."""
        while pivot := self.pivots.get(vector.bit_length()):
            vector, sources = vector ^ pivot[0], sources ^ pivot[1]
        return vector, sources

    def add(self, vector: int, sources: int = 0) -> int:
        """Add a vector and return 0. If it is in the span already, return sources that sum to 0."""
        vector, sources = self.reduce(vector, sources)
        if vector:
            self.pivots[vector.bit_length()] = vector, sources
        return 0 if vector else sources
