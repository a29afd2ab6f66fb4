"""Checking dense or sparse matrices from outside, and turning them into scipy matrices."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from nbqldpc._limits import MAX_ENTRIES, check_size, require_memory

MatrixLike: TypeAlias = ArrayLike | scipy.sparse.spmatrix | scipy.sparse.sparray

_BYTES_PER_LINE = 48  # This estimates the memory for each binary row and each binary column.


def check_shape(rows: int, columns: int, bits: int = 1) -> None:
    """Refuse a matrix over GF(2^bits) that is too large, before anything is allocated for it."""
    if rows < 0 or columns < 0:
        raise ValueError(f"a matrix cannot have {rows} rows and {columns} columns")
    check_size(rows * bits, "rows")
    check_size(columns * bits, "qubits")
    require_memory(_BYTES_PER_LINE * bits * (rows + columns), f"a {rows:,} by {columns:,} matrix")


def checked_matrix(given: MatrixLike, name: str, bits: int) -> scipy.sparse.csr_matrix:
    """A sorted copy of a matrix over GF(2^bits), with no explicit zeros."""
    matrix: Any = given
    is_sparse = scipy.sparse.issparse(given)
    if not is_sparse:
        try:
            matrix = np.asarray(given)
        except ValueError:
            raise ValueError(f"the rows of {name} differ in length") from None
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a dense or sparse matrix of integers, not {given!r:.60}")
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, but has shape {matrix.shape}")
    check_shape(matrix.shape[0], matrix.shape[1], bits)
    if is_sparse:
        check_size(matrix.nnz, f"entries in {name}", MAX_ENTRIES)
        _check_indices(matrix, name)
        result = scipy.sparse.csr_matrix(matrix, copy=True)
    else:
        rows, columns = np.nonzero(matrix)
        entries = (matrix[rows, columns].astype(float), (rows, columns))
        result = scipy.sparse.csr_matrix(entries, shape=matrix.shape)
    result.sum_duplicates()
    values = result.data
    wrong = np.flatnonzero(~((values >= 0) & (values <= (1 << bits) - 1) & _whole(values)))
    if len(wrong):
        row = np.searchsorted(result.indptr, wrong[0], side="right") - 1
        allowed = "0 or 1" if bits == 1 else f"integers from 0 to {(1 << bits) - 1}"
        raise ValueError(
            f"the entries of {name} must be {allowed}, but {name}[{row}, "
            f"{result.indices[wrong[0]]}] is {values[wrong[0]]:g}"
        )
    result.data = values.astype(np.uint8 if bits == 1 else np.uint16, copy=False)
    result.eliminate_zeros()
    return result


def checked_pair(
    x_matrix: MatrixLike, z_matrix: MatrixLike, names: tuple[str, str], bits: int
) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
    x, z = checked_matrix(x_matrix, names[0], bits), checked_matrix(z_matrix, names[1], bits)
    if x.shape[1] != z.shape[1]:
        raise ValueError(f"{names[0]} has {x.shape[1]} columns, but {names[1]} has {z.shape[1]}")
    if not x.shape[1]:
        raise ValueError(f"{names[0]} and {names[1]} have no columns, but a code needs qubits")
    return x, z


def check_range(values: NDArray[np.integer], name: str, stop: int) -> None:
    """Refuse values outside 0 … `stop` − 1."""
    if values.size and not 0 <= int(values.min()) <= int(values.max()) < stop:
        raise ValueError(f"{name!r} has values outside 0 to {stop - 1}")


def check_starts(starts: NDArray[np.integer], name: str, count: int) -> None:
    """Refuse row offsets that do not rise from 0 to `count`."""
    if not len(starts) or starts[0] or starts[-1] != count or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"{name!r} must rise from 0 to {count}")


def _whole(values: Any) -> Any:
    return values == np.floor(values) if values.dtype.kind == "f" else True


def _check_indices(matrix: Any, name: str) -> None:
    """scipy takes compressed indices on trust, and its compiled routines crash on wrong ones."""
    if matrix.format in ("csr", "csc", "bsr"):
        width = matrix.shape[0 if matrix.format == "csc" else 1]
        width //= matrix.blocksize[1] if matrix.format == "bsr" else 1
        stored = min(len(matrix.indices), len(matrix.data), int(matrix.indptr[-1]))
        check_starts(matrix.indptr, f"{name}.indptr", stored)
        check_range(matrix.indices[:stored], f"{name}.indices", width)
