"""A column basis of a block matrix, which gives its rank, row space and null vectors."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import invert_blocks, transpose_blocks
from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._code.elimination import (
    choose_core_pivots,
    empty_core,
    fill_remainders,
    null_vectors,
    subtract_row_sums,
)
from nbqldpc._code.peeling import Triangle, triangulate
from nbqldpc._limits import require_memory
from nbqldpc._progress import activity

_VECTORS_AT_ONCE = 8192
_VECTORS_SAMPLED = 256  # About this many null vectors are found first, to estimate the memory.


class ColumnBasis:
    """A basis of the column space of `matrix`, drawn from the qubits that are not `excluded`."""

    @activity("finding a rank")
    def __init__(self, matrix: BlockMatrix, excluded: NDArray[np.bool_] | None = None) -> None:
        bits = matrix.bits
        if excluded is None:
            excluded = np.zeros(matrix.num_symbols * bits, dtype=np.bool_)
        self._matrix = matrix
        self._inverses = np.ascontiguousarray(invert_blocks(matrix.blocks))
        self._inverse_transposes = transpose_blocks(self._inverses).copy()
        self._triangle = triangulate(matrix, excluded.reshape(-1, bits).sum(axis=1) == 0)
        self._core = empty_core(self._triangle, bits)
        fill_remainders(self._triangle, self._core, matrix.blocks, self._inverses)
        self.qubits = np.zeros(len(excluded), dtype=np.bool_)
        """Entry j says whether qubit j's binary column is in the basis."""
        pivots = self._triangle.pivot_symbols
        self.qubits.reshape(-1, bits)[pivots[pivots >= 0]] = True
        candidates = ~(excluded | self.qubits)
        order = _earliest_first(self._triangle)
        choose_core_pivots(self._triangle, self._core, matrix.blocks, order, candidates)
        self.qubits[self._core.pivots[self._core.pivots >= 0]] = True
        self.rank = int(np.count_nonzero(self.qubits))

    def modulo_rows(self, values: NDArray[np.uint16]) -> NDArray[np.uint16]:
        """From each vector of symbols, subtract the sum of rows that equals it on the basis.

        The result is zero just if the vector is a sum of rows. Its bit on any other qubit is the
        vector's product with that qubit's row of `kernel_vectors`.
        """
        rows = self._matrix.as_rows(values)
        tables = (self._matrix.transposes, self._inverse_transposes)
        subtract_row_sums(self._triangle, self._core, *tables, rows)
        return rows.reshape(values.shape)

    def kernel_vectors(self, qubits: NDArray[np.intp]) -> scipy.sparse.csr_matrix:
        """For each of `qubits`, the null vector that holds it and otherwise only basis columns."""
        if len(qubits) > _VECTORS_SAMPLED:
            sample = self._solve(qubits[:: len(qubits) // _VECTORS_SAMPLED])
            entries = sample.nnz / sample.shape[0] * len(qubits)
            require_memory(10 * entries, "finding the logical operators")
        batches = np.array_split(qubits, len(qubits) // _VECTORS_AT_ONCE + 1)
        return scipy.sparse.vstack([self._solve(batch) for batch in batches], format="csr")

    def _solve(self, qubits: NDArray[np.intp]) -> scipy.sparse.csr_matrix:
        tables = (self._matrix.blocks, self._inverses)
        starts, support = null_vectors(self._triangle, self._core, *tables, qubits.astype(np.int64))
        entries = (np.ones(len(support), dtype=np.uint8), support, starts)
        vectors = scipy.sparse.csr_matrix(entries, shape=(len(qubits), len(self.qubits)))
        vectors.sort_indices()
        return vectors


def _earliest_first(triangle: Triangle) -> NDArray[np.int64]:
    """Sort the nonzero symbols by their last check in peeling order, for lighter null vectors."""
    symbols = np.flatnonzero(np.diff(triangle.starts))
    latest = np.maximum.reduceat(triangle.checks, triangle.starts[symbols])
    return symbols[np.argsort(latest, kind="stable")].astype(np.int64)
