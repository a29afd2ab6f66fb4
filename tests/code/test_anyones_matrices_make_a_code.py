import pickle

import ldpc
import numpy as np
import pytest
import scipy.sparse
from formats.sample_codes import HAMMING, field_code, fieldless_code, random_binary_pair

from nbqldpc import Code, build_code


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda matrix: matrix.astype(bool),
        lambda matrix: matrix.astype(np.float16),
        lambda matrix: matrix.astype(">i2"),
        lambda matrix: scipy.sparse.csr_matrix(matrix.astype(bool)),
        lambda matrix: scipy.sparse.csc_array(matrix.astype(float)),
        scipy.sparse.coo_array,
        scipy.sparse.lil_matrix,
        scipy.sparse.dok_array,
        scipy.sparse.dia_matrix,
        scipy.sparse.bsr_matrix,
    ],
)
def test_any_kind_of_matrix_is_taken(convert):
    code = Code.from_binary(convert(HAMMING), convert(HAMMING[:2]))
    for matrix, expected in ((code.hx, HAMMING), (code.hz, HAMMING[:2])):
        assert (type(matrix), matrix.dtype) == (scipy.sparse.csr_matrix, np.uint8)
        np.testing.assert_array_equal(matrix.toarray(), expected)


def test_explicit_zeros_and_unsorted_indices_are_read_and_left_alone():
    given = scipy.sparse.csr_matrix(([1, 0, 1], [2, 1, 0], [0, 3]), shape=(1, 3))
    assert Code.from_binary(given, given) == Code.from_binary([[1, 0, 1]], [[1, 0, 1]])
    assert given.indices.tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("bits", "polynomial"), [*((bits, None) for bits in range(1, 11)), (3, 0xD), (8, 0x187)]
)
def test_the_block_size_and_the_field_are_detected(bits, polynomial):
    code = field_code(bits, polynomial=polynomial)
    found = Code.from_binary(code.hx, code.hz)
    assert (found.field_bits, found.fingerprint) == (bits, code.fingerprint)
    assert found._blocks.field is code._blocks.field
    np.testing.assert_array_equal(found._blocks.hz.kinds, code._blocks.hz.kinds)


def test_a_short_lift_is_not_taken_for_a_symbol():
    # Over GF(4) with P = 5, the 10×10 blocks are invertible too.
    code = build_code(row_weight=4, lift_size=5, field_bits=2, labels="random")
    assert Code.from_binary(code.hx, code.hz, field_bits=10).k == code.k
    assert Code.from_binary(code.hx, code.hz) == code


def test_blocks_outside_any_field_are_detected():
    code = fieldless_code(np.random.default_rng(0), bits=4)
    found = Code.from_binary(code.hx, code.hz)
    assert (found.field_bits, found._blocks.field) == (4, None)


def test_one_singular_block_far_down_is_found():
    hx = scipy.sparse.identity(400, format="lil")
    hx[0, 1] = hx[398, 399] = hx[399, 398] = 1
    assert Code.from_binary(hx, np.zeros((0, 400))).field_bits == 1
    with pytest.raises(ValueError, match="hx at row 396 and column 396 is neither zero nor"):
        Code.from_binary(hx, np.zeros((0, 400)), field_bits=4)


def test_field_matrices_become_companion_blocks():
    # In GF(8) with α³ = α + 1, A(α) sends 1, α, α² to α, α², α + 1.
    companion = np.array([[0, 0, 1], [1, 0, 1], [0, 1, 0]])
    code = Code.from_gf([[2, 1, 0]], scipy.sparse.csr_array([[1, 2, 0]]), field_bits=3)
    one, zero = np.eye(3), np.zeros((3, 3))
    np.testing.assert_array_equal(code.hx.toarray(), np.hstack([companion, one, zero]))
    np.testing.assert_array_equal(code.hz.toarray(), np.hstack([one, companion.T, zero]))
    assert code.k == 3


def test_the_polynomial_decides_what_commutes():
    pair = [[4, 1]], [[2, 5]]  # α³ = α² + 1
    assert Code.from_gf(*pair, field_bits=3, polynomial=0b1101).k == 0
    with pytest.raises(ValueError, match="do not commute"):
        Code.from_gf(*pair, field_bits=3)


def test_a_refusal_names_rows_that_really_anticommute():
    rng = np.random.default_rng(1)
    refused = 0
    for _ in range(60):
        hx, hz = random_binary_pair(rng)
        hz = hz ^ (rng.random(hz.shape) < 0.05)
        if len(odd := np.argwhere(hx @ hz.T % 2)):
            refused += 1
            with pytest.raises(
                ValueError, match=r"row {} of hx overlaps rows? {}\b".format(*odd[0])
            ):
                Code.from_binary(hx, hz)
    assert refused > 20


@pytest.mark.parametrize(
    ("hx", "options", "message"),
    [
        ([[1, 2]], {}, r"0 or 1, but hx\[0, 1\] is 2"),
        ([[1, 256]], {}, "is 256"),
        ([[0, 0], [-1, 1]], {}, r"hx\[1, 0\] is -1"),
        ([[0.5, 1]], {}, "is 0.5"),
        ([[np.nan, 1]], {}, "is nan"),
        (scipy.sparse.coo_matrix(([1, 1], ([0, 0], [1, 1]))), {}, "is 2"),
        (scipy.sparse.csr_matrix(([1], [7], [0, 1]), shape=(1, 2)), {}, "outside 0 to 1"),
        (scipy.sparse.coo_matrix((90_000_000_000, 2)), {}, "rows are more than the limit"),
        ([1, 1], {}, "two dimensions"),
        ([[1, 1], [1]], {}, "differ in length"),
        ([[1, 1, 0]], {}, "hx has 3 columns, but hz has 2"),
        ([[1, 1]], {"field_bits": 2}, "does not divide"),
        ([[1, 1]], {"field_bits": 11}, "from 1 to 10"),
    ],
)
def test_bad_matrices_are_refused(hx, options, message):
    with pytest.raises(ValueError, match=message):
        Code.from_binary(hx, [[1, 1]], **options)


def test_other_misuse_is_refused():
    with pytest.raises(ValueError, match="from 0 to 3"):
        Code.from_gf([[4]], [[0]], field_bits=2)
    with pytest.raises(ValueError, match="needs qubits"):
        Code.from_binary([[]], [[]])
    with pytest.raises(TypeError, match="matrix of integers"):
        Code.from_binary("hx.mtx", "hz.mtx")
    with pytest.raises(TypeError, match="from_binary"):
        Code(HAMMING, HAMMING)


@pytest.mark.parametrize("name", ["hx", "hz", "lx", "lz"])
def test_matrices_suit_ldpc_and_cannot_change_the_code(name):
    code = field_code()
    matrix = getattr(code, name)
    entries = matrix.nnz
    assert ldpc.BpDecoder(matrix, error_rate=0.1).bit_count == code.n
    matrix.data[:] = 0
    assert getattr(code, name).count_nonzero() == entries
    with pytest.raises(AttributeError):
        setattr(code, name, matrix)


def test_a_pickle_holds_no_cached_matrices():
    code = field_code()
    size = len(pickle.dumps(code))
    assert code.lx.nnz and code.hx.nnz and code.girth
    assert len(pickle.dumps(code)) == size
    assert {pickle.loads(pickle.dumps(code))} == {code} != {field_code(seed=1)}
