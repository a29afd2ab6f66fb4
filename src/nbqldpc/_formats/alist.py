"""MacKay's alist format for binary matrices, and the transposed form that ldpc writes."""

import re
from typing import BinaryIO

import numpy as np
import scipy.sparse

from nbqldpc._formats.entries import MatrixReading, assemble, check_header_shape
from nbqldpc._formats.numbers import Numbers, first_data, without_comments, write_line, write_lines
from nbqldpc._limits import require_memory

_HEADER = 4


def is_alist(text: bytes) -> bool:
    """Whether the text starts with a line of two numbers, and is no table of two columns."""
    if not re.fullmatch(rb"(?:[\d.eE+]++\s*+){2}", first_data(text)):
        return False
    bit = rb"[01](?:\.0*+)?+(?:[eE]\+0++)?+"
    return not re.fullmatch(
        rb"(?:\s*+%b[ \t]++%b[ \t]*+$)*+\s*+" % (bit, bit), without_comments(text), re.M
    )


def read_alist(numbers: Numbers) -> MatrixReading:
    """Read the file in MacKay's order. Nothing in an unpadded file tells if it is transposed."""
    num_rows, num_columns = check_header_shape(numbers, transposed=True)
    numbers.check_lines(0, np.array([2, 2]), "header lines", to_end=False)
    lists_start = _HEADER + num_columns + num_rows
    weights = numbers.take(_HEADER, num_columns + num_rows, "the column and row weights")
    column_weights, row_weights = weights[:num_columns], weights[num_columns:]
    most_in_column, most_in_row = numbers.values[2:_HEADER].tolist()
    middle = _HEADER + num_columns
    numbers.check_range(slice(_HEADER, middle), 0, most_in_column, "a weight in the first list")
    numbers.check_range(slice(middle, lists_start), 0, most_in_row, "a weight in the second list")
    count, other_count = (int(part.sum(dtype=np.int64)) for part in (column_weights, row_weights))
    if count != other_count:
        raise numbers.error(middle, f"the two lists of weights sum to {count} and {other_count}")

    # Going by the weights rather than by lines copes with padding, empty lists and wrapped lines.
    lists = numbers.values[lists_start:]
    indices = lists[lists != 0]

    def position(entry: int) -> int:
        return lists_start + int(np.append(np.flatnonzero(lists), len(lists))[entry])

    if len(indices) < 2 * count:
        cause = f"the file is cut short after {len(indices):,} of {2 * count:,} non-zero indices"
        raise numbers.error(len(numbers.values), f"{cause} (indices count from 1)")
    if len(indices) > 2 * count:
        cause = f"more indices follow the {2 * count:,} that the weights announce"
        raise numbers.error(position(2 * count), f"{cause} (only binary alist is supported)")
    halves = []
    for first, degrees, size in ((0, column_weights, num_rows), (count, row_weights, num_columns)):
        members = indices[first : first + count] - 1
        for entry in np.flatnonzero((members < 0) | (members >= size))[:1]:
            cause = f"an index must be from 1 to {size}, not {members[entry] + 1}"
            raise numbers.error(position(first + entry), cause)
        owners = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
        half, repeat = assemble((len(degrees), size), owners, members, np.ones(count, np.uint8))
        if repeat is not None:
            raise numbers.error(position(first + repeat), f"{members[repeat] + 1} is listed twice")
        halves.append(half)
    by_columns, matrix = halves
    if (mismatch := matrix > by_columns.T).nnz:
        row, column = (int(axis[0]) for axis in mismatch.nonzero())
        cause = f"list {row + 1} has {column + 1}, but list {column + 1} of the first half lacks it"
        raise numbers.error(position(count + matrix.indptr[row]), cause)
    return MatrixReading(matrix, may_be_transposed=len(indices) == len(lists))


def write_alist(
    matrix: scipy.sparse.csr_matrix, file: BinaryIO, *, padded: bool, transposed: bool = False
) -> None:
    halves = (matrix, matrix.tocsc()) if transposed else (matrix.tocsc(), matrix)
    weights = [np.diff(half.indptr) for half in halves]
    widths = [int(each.max(initial=0)) for each in weights]
    for line in (np.array([len(each) for each in weights]), np.array(widths), *weights):
        write_line(file, line)
    for half, degrees, width in zip(halves, weights, widths, strict=True):
        if padded:
            require_memory(5 * len(degrees) * width, "padding the alist (try alist-unpadded)")
            table = np.zeros((len(degrees), width), dtype=np.int32)
            table[np.arange(width) < degrees[:, None]] = half.indices + 1
            write_lines(file, table.ravel(), width * np.arange(len(degrees) + 1))
        else:
            write_lines(file, half.indices + 1, half.indptr)
