"""Light logical operators of any CSS code, whatever its degrees and blocks."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.basis import ColumnBasis
from nbqldpc._code.blocks import BlockMatrix, labelled_matrix
from nbqldpc._code.code import Code

_MAX_TRIALS = 64
_TRIALS_TIMES_QUBITS_SQUARED = 20_000_000
_DESCENTS = 4


def light_logical(code: Code, basis: str) -> NDArray[np.uint8]:
    """The lightest among the code's own logicals and those of some shuffled column bases."""
    own, partners = code._logicals if basis == "X" else code._logicals[::-1]
    checks = code._hz_blocks if basis == "X" else code._hx_blocks
    stabilizers = (code._binary_hx if basis == "X" else code._binary_hz).tocsc()
    rng = np.random.default_rng(0)
    batches = [own]
    for _ in range(min(_MAX_TRIALS, _TRIALS_TIMES_QUBITS_SQUARED // code.n**2)):
        vectors = _shuffled_kernel(checks, rng)
        overlaps = (vectors @ partners.T).tocoo()  # Wrapping at 256 keeps the parity.
        batches.append(vectors[np.unique(overlaps.row[overlaps.data % 2 == 1])])
    sizes = np.bincount(stabilizers.indices, minlength=stabilizers.shape[0])
    by_row = stabilizers.tocsr()
    candidates = (
        _descend(batch[row].indices, stabilizers, by_row, sizes)
        for batch in batches
        for row in np.argsort(np.diff(batch.indptr), kind="stable")[:_DESCENTS]
    )
    lightest = np.zeros(code.n, dtype=np.uint8)
    lightest[min(candidates, key=len)] = 1
    return lightest


def _shuffled_kernel(checks: BlockMatrix, rng: np.random.Generator) -> scipy.sparse.csr_matrix:
    """A basis of the null space, from the column basis that a random order selects."""
    renamed = rng.permutation(checks.num_symbols)
    rows = rng.permutation(checks.num_checks)[checks.checks]
    edges = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[edges], np.arange(checks.num_checks + 1))
    shuffled = (starts, renamed[checks.symbols[edges]], checks.kinds[edges], checks.blocks)
    basis = ColumnBasis(labelled_matrix(checks.num_symbols, *shuffled))
    qubits = (checks.bits * renamed[:, None] + np.arange(checks.bits)).ravel()
    return basis.kernel_vectors(np.flatnonzero(~basis.qubits))[:, qubits]


def _descend(
    support: NDArray[np.int32],
    by_qubit: scipy.sparse.csc_matrix,
    by_row: scipy.sparse.csr_matrix,
    sizes: NDArray[np.int64],
) -> NDArray[np.int32]:
    """Multiply by the stabilizer generator that saves most, for as long as one saves any."""
    while True:
        rows, overlaps = np.unique(by_qubit[:, support].indices, return_counts=True)
        savings = 2 * overlaps - sizes[rows]
        if not (savings > 0).any():
            return support
        support = np.setxor1d(support, by_row[rows[savings.argmax()]].indices)
