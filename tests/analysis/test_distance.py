import numpy as np
import pytest
from ldpc import mod2

from nbqldpc import Code, build_code, distance_bound, load_code


def exact_distance(code):
    """The least weight over all vectors of both null spaces that are no sums of checks."""
    weights = []
    for checks, stabilizers in ((code.hx, code.hz), (code.hz, code.hx)):
        spans = []
        for generators in (mod2.nullspace(checks), mod2.row_basis(stabilizers)):
            span = np.zeros(1, dtype=np.int64)
            for row in generators.toarray() @ (1 << np.arange(code.n)):
                span = np.concatenate([span, span ^ row])
            spans.append(span)
        weights.append(np.bitwise_count(spans[0][~np.isin(*spans)]).min())
    return min(weights)


def assert_logical(code, bound):
    checks, stabilizers = (code.hz, code.hx) if bound.basis == "X" else (code.hx, code.hz)
    assert bound.witness.sum() == bound.upper_bound
    assert not (checks @ bound.witness % 2).any()
    dense = stabilizers.toarray()
    assert mod2.rank(np.vstack([dense, bound.witness])) == mod2.rank(dense) + 1


def hypergraph_product(checks):
    rows, columns = (np.eye(size, dtype=int) for size in checks.shape)
    hx = np.hstack([np.kron(checks, columns), np.kron(rows, checks.T)])
    hz = np.hstack([np.kron(columns, checks), np.kron(checks.T, rows)])
    return Code.from_binary(hx, hz, field_bits=1)


def ring(size, shift=1):
    return np.roll(np.eye(size, dtype=int), shift, axis=1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("row_weight", "lift_size", "bits"), [(6, 5, 1), (4, 8, 1), (4, 4, 2), (4, 3, 3)]
)
def test_the_bound_is_the_exact_distance_of_tiny_codes(row_weight, lift_size, bits, seed):
    shape = {"row_weight": row_weight, "lift_size": lift_size, "field_bits": bits}
    codes = (build_code(**shape, labels="random", seed=s) for s in range(seed, 10**4, 2))
    code = next(code for code in codes if code.k)
    bound = distance_bound(code)
    assert_logical(code, bound)
    assert bound.upper_bound == exact_distance(code)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("labels", ["random", "repaired"])
def test_the_bound_is_the_exact_distance_where_columns_can_be_paired_up(labels, seed):
    code = build_code(row_weight=6, lift_size=8, field_bits=3, labels=labels, seed=seed)
    bound = distance_bound(code)
    assert_logical(code, bound)
    # Two sets of up to 3 qubits with one syndrome and different logical effects differ by a
    # logical operator, and every one of weight up to 6 splits in this way.
    lightest = []
    for checks, logicals in ((code.hx, code.lx), (code.hz, code.lz)):
        columns = [(1 << np.arange(m.shape[0])) @ m.toarray() for m in (checks, logicals)]
        sums = np.zeros((1, 4), dtype=np.int64)  # Rows of (syndrome, effect, weight, last qubit).
        sums[0, 3] = -1
        for weight in range(1, 4):
            base = sums[sums[:, 2] == weight - 1]
            row, qubit = np.nonzero(base[:, 3:] < np.arange(code.n))
            parts = [base[row, i] ^ columns[i][qubit] for i in range(2)]
            sums = np.vstack([sums, np.column_stack([*parts, np.full(len(row), weight), qubit])])
        sums = sums[np.lexsort((sums[:, 2], sums[:, 0]))]
        first = sums[np.searchsorted(sums[:, 0], sums[:, 0])]
        lightest += (sums[:, 2] + first[:, 2])[sums[:, 1] != first[:, 1]].tolist()
    assert bound.upper_bound == min(lightest)


@pytest.mark.parametrize("size", [2, 3, 5, 7])
def test_toric_and_surface_codes(size):
    repetition = ring(size, 0) + ring(size)
    for checks in (repetition, repetition[1:]):
        code = hypergraph_product(checks)
        bound = distance_bound(code)
        assert_logical(code, bound)
        assert bound.upper_bound == size


def test_the_gross_code_has_its_published_distance():
    def monomial(x, y):
        return np.kron(ring(12, x), ring(6, y))

    a = monomial(3, 0) + monomial(0, 1) + monomial(0, 2)
    b = monomial(0, 3) + monomial(1, 0) + monomial(2, 0)
    code = Code.from_binary(np.hstack([a, b]), np.hstack([b.T, a.T]), field_bits=1)
    bound = distance_bound(code)
    assert_logical(code, bound)
    assert (code.k, bound.upper_bound, bound.max_symbols) == (12, 12, 0)


def test_the_papers_bound_comes_from_one_shortest_cycle():
    code = load_code("paper-L10-P32")
    bound = distance_bound(code, max_symbols=code.girth // 2)
    assert_logical(code, bound)
    assert bound.max_symbols == bound.witness.reshape(-1, 8).any(axis=1).sum() == 4


def test_a_search_that_finds_nothing_still_gives_a_logical_operator():
    code = build_code(row_weight=6, lift_size=16, labels="random")
    bound = distance_bound(code, max_symbols=1)
    assert_logical(code, bound)
    assert bound.upper_bound <= min(code.lx.getnnz(axis=1).min(), code.lz.getnnz(axis=1).min())


def test_what_has_no_answer_is_refused():
    code = load_code("paper-L10-P32")
    with pytest.raises(ValueError, match="many hours"):
        distance_bound(code, max_symbols=10**9)
    with pytest.raises(ValueError, match="at least 1"):
        distance_bound(code, max_symbols=0)
    with pytest.raises(ValueError, match="k = 0"):
        distance_bound(load_code("example-L4-P12"))
    with pytest.raises(TypeError, match="must be a Code"):
        distance_bound("paper-L10-P32")
