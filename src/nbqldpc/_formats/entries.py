"""What the readers of matrices share."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.matrices import check_shape
from nbqldpc._field import Field
from nbqldpc._formats.numbers import Numbers


class MatrixReading(NamedTuple):
    """A matrix as a file gives it."""

    matrix: scipy.sparse.csr_matrix
    field: Field | None = None
    """The field whose elements the entries are, if the file states one."""
    may_be_transposed: bool = False


class Both(NamedTuple):
    """H_X and H_Z from one file."""

    x: MatrixReading
    z: MatrixReading


@contextlib.contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put `source`, such as a path, in front of the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def check_header_shape(
    numbers: Numbers, bits: int = 1, *, transposed: bool = False
) -> tuple[int, int]:
    """The rows and columns that a file's first two numbers claim, if they are within the limits."""
    first, second = numbers.take(0, 2, "the matrix's size").tolist()
    shape = (second, first) if transposed else (first, second)
    try:
        check_shape(*shape, bits)
    except ValueError as error:
        raise numbers.error(0, error) from None
    return shape


def assemble(
    shape: tuple[int, int],
    rows: NDArray[np.integer],
    columns: NDArray[np.integer],
    values: NDArray[np.integer],
) -> tuple[scipy.sparse.csr_matrix, int | None]:
    """The matrix of these entries, and the first entry that repeats a place, if any."""
    matrix = scipy.sparse.csr_matrix((values, (rows, columns)), shape=shape)
    if matrix.nnz == len(values):
        return matrix, None
    order = np.lexsort((columns, rows))
    repeats = (np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0)
    return matrix, int(order[1:][repeats].min())
