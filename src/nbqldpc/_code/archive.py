"""Reads npy and npz files without unpickling, and without trusting the sizes in their headers."""

import io
import math
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nbqldpc._limits import require_memory

ZIP_MAGIC, NPY_MAGIC = b"PK", b"\x93NUMPY"


def read_array(contents: bytes) -> NDArray[Any]:
    """Return the array in an npy file, as a read-only view of `contents`."""
    try:
        return _array(contents)
    except Exception as error:  # numpy's header parser raises many kinds.
        cause = " ".join(str(error).split())
        raise ValueError(f"the npy file is damaged, cut short or unusable: {cause}") from None


def read_arrays(
    contents: bytes, choose: Callable[[list[str]], list[str]]
) -> dict[str, NDArray[Any]]:
    """The arrays of an npz archive by name: those that `choose` picks, or if it picks none, all."""
    try:
        with zipfile.ZipFile(io.BytesIO(contents)) as archive:
            members = [item for item in archive.infolist() if item.filename.endswith(".npy")]
            if chosen := choose([item.filename[:-4] for item in members]):
                members = [item for item in members if item.filename[:-4] in chosen]
            require_memory(2 * sum(item.file_size for item in members), "unpacking it")
            return {item.filename[:-4]: _array(_unpack(archive, item)) for item in members}
    except MemoryError:
        raise
    except Exception as error:  # zipfile, its codecs and numpy's header parser raise many kinds.
        raise ValueError(f"the npz archive is damaged, cut short or unusable: {error}") from None


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as file:
        return file.read(member.file_size)


def _array(contents: bytes) -> NDArray[Any]:
    file = io.BytesIO(contents)
    if np.lib.format.read_magic(file) == (1, 0):
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, by_columns, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded")
    if math.prod(shape) * dtype.itemsize != len(contents) - file.tell():
        raise ValueError(f"an array claims the shape {shape}, which is not that of its data")
    values = np.frombuffer(contents, dtype=dtype, offset=file.tell())
    return values.reshape(shape, order="F" if by_columns else "C")


def integers(
    arrays: dict[str, NDArray[Any]], name: str, dimensions: int = 1
) -> NDArray[np.integer]:
    """The array called `name`, which must be there and hold integers."""
    if name not in arrays:
        raise ValueError(f"the array {name!r} is missing")
    if arrays[name].dtype.kind not in "iu" or arrays[name].ndim != dimensions:
        raise ValueError(f"{name!r} must be an array of integers with {dimensions} dimensions")
    return arrays[name]
