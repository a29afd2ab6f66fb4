"""The numeric and sparse matrices of a MATLAB file, of versions 5 to 7.

`scipy.io.loadmat` takes a file's type codes on trust, and a damaged one crashes the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.matrices import check_shape
from nbqldpc._limits import require_memory

MATLAB_MAGIC = b"MATLAB"
_HEADER, _VERSION = 128, 0x100
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16), "bBhHiIfdqQB", strict=True))
_SPARSE_CLASS, _NUMERIC_CLASSES = 5, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200


def read_matlab(contents: bytes) -> dict[str, Any]:
    """The real matrices by name. Cells, structs and text are passed over."""
    order = ">" if contents[_HEADER - 2 : _HEADER] == b"MI" else "<"
    if contents.startswith(b"MATLAB 7.3"):
        raise ValueError("MATLAB's version 7.3 is HDF5, which is not read; save it with -v7")
    found: dict[str, Any] = {}
    try:
        if struct.unpack_from(f"{order}H", contents, _HEADER - 4) != (_VERSION,):
            raise ValueError("its header has no known version")
        for kind, data in _elements(memoryview(contents)[_HEADER:], order):
            if kind == _COMPRESSED:
                [(kind, data)] = _elements(_inflated(data, order), order)
            if kind == _MATRIX and len(data):
                found |= _variable(_elements(data, order), order)
    except (ValueError, LookupError, TypeError, StopIteration, struct.error, zlib.error) as error:
        raise ValueError(f"the MATLAB file is damaged, cut short or unusable: {error}") from None
    return found


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, step = at + 8, 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)
        if kind >> 16:  # A short element shares its eight bytes with its tag.
            kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
        if start + size > min(len(data), at + step):
            raise ValueError("an element runs past the end")
        yield kind, data[start : start + size]
        at += step


def _inflated(data: memoryview, order: str) -> memoryview:
    [size] = struct.unpack(f"{order}4xI", zlib.decompressobj().decompress(data, 8))
    require_memory(3 * size, "unpacking it")
    stream = zlib.decompressobj()
    inflated = stream.decompress(data, size + 16)
    if not stream.eof:
        raise ValueError("a compressed element has the wrong length")
    return memoryview(inflated)


def _variable(parts: Iterator[tuple[int, memoryview]], order: str) -> dict[str, Any]:
    def numbers() -> NDArray[Any]:
        kind, data = next(parts)
        return np.frombuffer(data, order + _DTYPES[kind]).astype(_DTYPES[kind], copy=False)

    flags = int(numbers().astype(np.uint32, casting="safe")[0])
    kind = flags & 0xFF
    if flags & _COMPLEX or (kind != _SPARSE_CLASS and kind not in _NUMERIC_CLASSES):
        return {}
    shape = numbers().astype(np.int64, casting="safe").tolist()
    name = numbers().tobytes().decode(errors="replace")
    if len(shape) != 2:
        return {}
    check_shape(*shape)
    if kind != _SPARSE_CLASS:
        if len(values := numbers()) != math.prod(shape):
            raise ValueError(
                f"{name!r:.40} claims the shape {shape}, which is not that of its data"
            )
        return {name: values.reshape(shape, order="F")}
    rows, starts = (numbers().astype(np.int64, casting="safe") for _ in range(2))
    # MATLAB tags the bytes of a logical sparse matrix as doubles.
    values = np.frombuffer(next(parts)[1], np.uint8) if flags & _LOGICAL else numbers()
    count = starts[-1]
    return {name: scipy.sparse.csc_matrix((values[:count], rows[:count], starts), tuple(shape))}
