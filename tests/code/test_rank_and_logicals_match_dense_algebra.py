import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from formats.sample_codes import (
    HAMMING,
    field_code,
    fieldless_code,
    gross_code,
    hypergraph_product,
    random_binary_pair,
    rank,
    shift,
)

from nbqldpc import Code, load_code
from nbqldpc._bits import pack_symbols
from nbqldpc._code import elimination
from nbqldpc._code.basis import ColumnBasis
from nbqldpc._code.blocks import labelled_matrix
from nbqldpc._field import galois_field


def assert_matches_dense_algebra(code, rng):
    hx, hz, lx, lz = (each.toarray() for each in (code.hx, code.hz, code.lx, code.lz))
    ranks = rank(hx), rank(hz)
    assert code.k == code.n - sum(ranks)
    assert not (hx @ lz.T % 2).any()
    assert not (hz @ lx.T % 2).any()
    np.testing.assert_array_equal(lx @ lz.T % 2, np.eye(code.k))

    is_stabilizer = code.is_stabilizer
    x, z = (rng.integers(2, size=len(checks)) @ checks % 2 for checks in (hx, hz))
    assert is_stabilizer(x, z)
    assert not any(is_stabilizer(x ^ logical, z) for logical in lx[:3])
    assert not any(is_stabilizer(x, z ^ logical) for logical in lz[:3])
    x[rng.integers(code.n)] ^= 1
    assert is_stabilizer(x, z) == (rank(np.vstack([hx, x])) == ranks[0])


def test_random_binary_codes():
    rng = np.random.default_rng(1)
    for _ in range(150):
        assert_matches_dense_algebra(Code.from_binary(*random_binary_pair(rng)), rng)


@pytest.mark.parametrize("bits", range(1, 11))
def test_codes_over_every_field(bits):
    assert_matches_dense_algebra(field_code(bits, seed=bits), np.random.default_rng(bits))


def test_blocks_outside_any_field():
    rng = np.random.default_rng(2)
    for bits in (2, 3, 4):
        assert_matches_dense_algebra(fieldless_code(rng, bits), rng)


def test_a_singular_graph_adds_logical_qubits():
    # Over GF(2) the rows of each connected matrix sum to zero.
    assert field_code(bits=1).k == 42 // 3 + 2


@pytest.mark.parametrize(
    ("pair", "n", "k", "girth"),
    [
        ((HAMMING, HAMMING), 7, 1, 4),
        (([[1, 1, 1, 1]], [[1, 1, 1, 1]]), 4, 2, None),
        (hypergraph_product((shift(5, 0) + shift(5))[:-1]), 41, 1, 8),
        (hypergraph_product(shift(5, 0) + shift(5)), 50, 2, 8),
        (hypergraph_product(HAMMING), 58, 16, 4),
        (gross_code(), 144, 12, 6),
        ([scipy.linalg.block_diag(*[HAMMING] * 30)] * 2, 210, 30, 4),
    ],
    ids=["steane", "four", "surface", "toric", "hamming-product", "gross", "thirty-steanes"],
)
def test_known_codes(pair, n, k, girth):
    code = Code.from_binary(*pair)
    assert (code.n, code.k, code.girth, code.field_bits) == (n, k, girth, 1)
    assert_matches_dense_algebra(code, np.random.default_rng(3))


def test_remainders_of_several_words():
    rng = np.random.default_rng(4)
    left, right = (rng.integers(2, size=(150, 150)) for _ in range(2))
    hx = np.hstack([left, left @ right % 2, np.zeros((150, 9))])
    code = Code.from_binary(hx, np.hstack([right.T, np.eye(150), np.ones((150, 9))])[:140])
    assert code._blocks.column_basis("X")._core.remainders.shape[1] == 3
    assert_matches_dense_algebra(code, rng)


def test_block_matrices_of_any_degrees():
    rng = np.random.default_rng(5)
    for trial in range(100):
        field = galois_field(int(rng.integers(2, 9)))
        shape = rng.integers(1, 14, size=2)
        support = scipy.sparse.csr_matrix(rng.random(shape) < rng.random())
        # Few different labels make singular cycles common.
        labels = rng.integers(1 + trial % 3, size=support.nnz)
        blocks = field.companion_powers()
        matrix = labelled_matrix(shape[1], support.indptr, support.indices, labels, blocks)
        dense, basis = matrix.to_binary().toarray(), ColumnBasis(matrix)
        assert basis.rank == rank(dense) == rank(dense[:, basis.qubits])
        kernel = basis.kernel_vectors(np.flatnonzero(~basis.qubits)).toarray()
        assert not (dense @ kernel.T % 2).any()
        assert rank(kernel) == dense.shape[1] - basis.rank
        vector = rng.integers(2, size=len(dense)) @ dense % 2
        assert not basis.modulo_rows(pack_symbols(vector, field.bits)).any()


def test_logicals_of_a_long_code_are_sparse_and_paired():
    code = load_code("paper-L8-P1024")
    lx, lz = code.lx, code.lz
    assert code.k == 32768
    assert max(lx.nnz, lz.nnz) < 70 * code.k
    assert not ((code.hx @ lz[::7].T).data & 1).any()
    assert not ((code.hz @ lx[::7].T).data & 1).any()
    rows = np.arange(0, code.k, 331)
    overlaps = (lx[rows] @ lz.T).toarray() % 2
    np.testing.assert_array_equal(np.argwhere(overlaps), np.c_[np.arange(len(rows)), rows])


def test_the_stabilizer_test_builds_no_binary_matrix():
    code = field_code()
    zeros = np.zeros(code.n, dtype=np.uint8)
    assert code.is_stabilizer(zeros, zeros)
    assert not {"binary", "logicals"} & vars(code._blocks).keys()
    with pytest.raises(ValueError, match=rf"both have shape \({code.n},\)"):
        code.is_stabilizer(zeros[1:], zeros)


def test_too_much_dense_elimination_is_refused(monkeypatch):
    monkeypatch.setattr(elimination, "MAX_DENSE_ROWS", 10)
    with pytest.raises(ValueError, match="19 rows that need dense elimination"):
        _ = Code.from_binary(np.ones((20, 2)), np.ones((1, 2))).k
