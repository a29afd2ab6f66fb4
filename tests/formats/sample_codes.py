"""Small codes of many kinds, and dense GF(2) algebra to judge them by."""

import numpy as np
import scipy.linalg

from nbqldpc import Code, build_code

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


def reduced(matrix):
    """The non-zero rows of the reduced echelon form, and their pivot columns."""
    rows, pivots = np.array(matrix, dtype=np.uint8), []
    for column in range(rows.shape[1]):
        top = len(pivots)
        if rows[top:, column].any():
            pick = top + rows[top:, column].argmax()
            rows[[top, pick]] = rows[[pick, top]]
            others = rows[:, column].astype(bool)
            others[top] = False
            rows[others] ^= rows[top]
            pivots.append(column)
    return rows[: len(pivots)], pivots


def rank(matrix):
    return len(reduced(matrix)[1])


def random_binary_pair(rng):
    """Commuting matrices of any density, which may have redundant, zero or no rows."""
    n = int(rng.integers(1, 24))
    hx = (rng.random((rng.integers(n + 2), n)) < rng.random() / 2).astype(np.uint8)
    rows, pivots = reduced(hx)
    free = np.setdiff1d(np.arange(n), pivots)
    kernel = np.eye(n, dtype=np.uint8)[free]
    kernel[:, pivots] = rows[:, free].T
    return hx, (rng.random((rng.integers(n + 2), len(free))) < rng.random() / 2) @ kernel % 2


def random_invertible(rng, size):
    while rank(matrix := rng.integers(2, size=(size, size))) < size:
        pass
    return matrix


def field_code(bits=3, seed=0, **options):
    return build_code(
        row_weight=6, lift_size=7, field_bits=bits, seed=seed, labels="random", **options
    )


def fieldless_code(rng, bits=3):
    """A code whose blocks are invertible but no companion matrices."""
    code = field_code(bits, seed=int(rng.integers(100)))
    mixed = []
    for matrix in (code.hx, code.hz):
        changes = [random_invertible(rng, bits) for _ in range(matrix.shape[0] // bits)]
        mixed.append(scipy.linalg.block_diag(*changes) @ matrix.toarray() % 2)
    return Code.from_binary(*mixed, field_bits=bits)


def shift(size, steps=1):
    return np.roll(np.eye(size, dtype=int), steps, axis=1)


def hypergraph_product(checks):
    rows, columns = (np.eye(size, dtype=int) for size in checks.shape)
    hx = np.hstack([np.kron(checks, columns), np.kron(rows, checks.T)])
    return hx, np.hstack([np.kron(columns, checks), np.kron(checks.T, rows)])


def gross_code():
    """The [[144, 12, 12]] bivariate bicycle code of Bravyi et al., arXiv:2308.07915."""
    x = [np.kron(shift(12, power), shift(6, 0)) for power in range(4)]
    y = [np.kron(shift(12, 0), shift(6, power)) for power in range(4)]
    a, b = x[3] + y[1] + y[2], y[3] + x[1] + x[2]
    return np.hstack([a, b]), np.hstack([b.T, a.T])
