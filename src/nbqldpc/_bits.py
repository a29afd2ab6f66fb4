"""Small binary vectors and matrices, held as integers.

Bit b of a vector is its entry b. An e×e matrix is e such vectors: its columns.
"""

import numpy as np
from numpy.typing import NDArray


def pack_symbols(flags: NDArray[np.integer | np.bool_], bits: int) -> NDArray[np.uint16]:
    """Join each run of `bits` zeros and ones along the last axis into one integer."""
    runs = flags.reshape(*flags.shape[:-1], flags.shape[-1] // bits, bits)
    symbols = np.zeros(runs.shape[:-1], dtype=np.uint16)
    for bit in range(bits):
        symbols |= runs[..., bit].astype(np.uint16) << bit
    return symbols


def unpack_symbols(symbols: NDArray[np.integer], bits: int) -> NDArray[np.uint8]:
    """The inverse of `pack_symbols`."""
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
