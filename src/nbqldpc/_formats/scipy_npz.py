"""The files of `scipy.sparse.save_npz`, read with every index checked."""

from typing import Any, BinaryIO

import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.archive import integers
from nbqldpc._code.matrices import check_shape, checked_matrix
from nbqldpc._formats.entries import Reading


def read_scipy_npz(arrays: dict[str, NDArray[Any]]) -> Reading:
    if not {"format", "shape", "data"} <= arrays.keys():
        raise ValueError(
            "this npz archive is neither a code file nor a matrix from scipy.sparse.save_npz: "
            f"it holds {sorted(arrays)!r:.80}; pass such arrays to Code.from_binary"
        )
    shape = tuple(integers(arrays, "shape").tolist())
    if len(shape) != 2:
        raise ValueError(f"expected a matrix, not the shape {shape!r:.60}")
    check_shape(*shape)
    layout = arrays["format"].tobytes().replace(b"\0", b"").decode(errors="replace")
    values = arrays["data"]
    if values.dtype.kind not in "biuf":
        raise ValueError(f"the entries must be 0 or 1, not of type {values.dtype}")
    values = values.astype(values.dtype.newbyteorder("="))
    parts: tuple[Any, ...]
    if layout in ("csr", "csc", "bsr"):
        parts = (values, integers(arrays, "indices").copy(), integers(arrays, "indptr").copy())
    elif layout == "coo" and "coords" in arrays:
        parts = (values, tuple(integers(arrays, "coords", dimensions=2)))
    elif layout == "coo":
        parts = (values, (integers(arrays, "row"), integers(arrays, "col")))
    elif layout == "dia":
        parts = (values, integers(arrays, "offsets"))
    else:
        raise ValueError(f"scipy has no sparse format {layout!r:.40}")
    try:
        matrix = getattr(scipy.sparse, f"{layout}_matrix")(parts, shape=shape)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ValueError(f"the sparse matrix is damaged: {error}") from None
    return Reading(checked_matrix(matrix, "matrix", 1))


def write_scipy_npz(matrix: scipy.sparse.csr_matrix, file: BinaryIO) -> None:
    scipy.sparse.save_npz(file, matrix)
