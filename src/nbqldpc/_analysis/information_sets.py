"""Light logical operators of any CSS code, whatever its degrees and blocks.

Each *trial* picks a random column basis of the checks (an information set). Every other qubit then
gives a null vector, made of it and of basis qubits. The lightest logicals among those are kept.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.basis import ColumnBasis
from nbqldpc._code.block_code import BlockCode
from nbqldpc._code.blocks import BlockMatrix, binary_blocks, labelled_matrix
from nbqldpc._progress import report

_MAX_TRIALS = 64
_TRIALS_TIMES_QUBITS_SQUARED = 20_000_000  # This limits the work, so long codes get fewer trials.
_DESCENTS, _MANY_DESCENTS = 4, 64  # Logicals kept per trial, when seeking one and when listing.


def makes_trials(num_qubits: int) -> bool:
    """Whether a code is short enough for random information sets, besides its own logicals."""
    return num_qubits**2 <= _TRIALS_TIMES_QUBITS_SQUARED


def light_logical(code: BlockCode, basis: str) -> NDArray[np.uint8]:
    """The lightest among the code's own logicals and those of some shuffled column bases."""
    lightest = np.zeros(code.hx.num_symbols * code.hx.bits, dtype=np.uint8)
    lightest[min(_candidates(code, basis, _DESCENTS), key=len)] = 1
    return lightest


def light_logicals(code: BlockCode, basis: str) -> scipy.sparse.csr_matrix:
    """Return many distinct logical operators from the search of `light_logical`, one a row."""
    return _distinct_rows(_candidates(code, basis, _MANY_DESCENTS), code)


def light_y_operators(code: BlockCode) -> scipy.sparse.csr_matrix:
    """Light products of Y that no check sees, stabilizers included. A long code gets no rows."""
    checks = binary_blocks(scipy.sparse.vstack(code.binary, format="csr"))
    rng, found = np.random.default_rng(0), []
    for _ in _trials(checks.num_symbols):
        vectors = _shuffled_kernel(checks, rng)
        lightest = np.argsort(np.diff(vectors.indptr), kind="stable")[:_MANY_DESCENTS]
        found += [np.sort(vectors[row].indices) for row in lightest]
    return _distinct_rows(found, code)


def _trials(num_qubits: int) -> Iterator[int]:
    count = min(_MAX_TRIALS, _TRIALS_TIMES_QUBITS_SQUARED // num_qubits**2)
    for trial in range(count):
        report(f"information set {trial + 1} of {count}")
        yield trial


def _distinct_rows(
    supports: Iterable[NDArray[np.int32]], code: BlockCode
) -> scipy.sparse.csr_matrix:
    found = sorted({tuple(each.tolist()) for each in supports})
    qubits = np.array([qubit for each in found for qubit in each], dtype=np.int32)
    entries = np.ones(len(qubits), dtype=np.uint8), qubits, np.cumsum([0, *map(len, found)])
    return scipy.sparse.csr_matrix(entries, shape=(len(found), code.hx.num_symbols * code.hx.bits))


def _candidates(code: BlockCode, basis: str, descents: int) -> Iterator[NDArray[np.int32]]:
    """Yield the `descents` lightest logicals of each information set, each after `_descend`."""
    own, partners = code.logicals if basis == "X" else code.logicals[::-1]
    checks = code.detecting(basis)
    stabilizers = code.binary[basis == "Z"].tocsc()
    num_qubits = stabilizers.shape[1]
    rng = np.random.default_rng(0)
    batches = [own]
    for _ in _trials(num_qubits):
        vectors = _shuffled_kernel(checks, rng)
        overlaps = (vectors @ partners.T).tocoo()  # Wrapping at 256 keeps the parity.
        batches.append(vectors[np.unique(overlaps.row[overlaps.data % 2 == 1])])
    sizes = np.bincount(stabilizers.indices, minlength=stabilizers.shape[0])
    by_row = stabilizers.tocsr()
    for batch in batches:
        for row in np.argsort(np.diff(batch.indptr), kind="stable")[:descents]:
            yield _descend(np.sort(batch[row].indices), stabilizers, by_row, sizes)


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
    """Multiply an operator by the check that lowers its weight most, until no check lowers it.

    `by_qubit` and `by_row` are the same stabilizer matrix, and `sizes` has its rows' weights.
    """
    while True:
        rows, overlaps = np.unique(by_qubit[:, support].indices, return_counts=True)
        savings = 2 * overlaps - sizes[rows]
        if not (savings > 0).any():
            return support
        support = np.setxor1d(support, by_row[rows[savings.argmax()]].indices)
