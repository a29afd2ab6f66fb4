"""Binary codes from the literature, built from their papers' parameters."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse

from nbqldpc._construction.conditions import tabulate
from nbqldpc._construction.protograph import Protograph

Matrix: TypeAlias = scipy.sparse.csr_matrix
Pair: TypeAlias = tuple[Matrix, Matrix]
Maps: TypeAlias = Sequence[tuple[int, int]]


def _shift(size: int, shift: int) -> Matrix:
    """Row x has its one in column x + shift."""
    rows = np.arange(size + 1)
    return Matrix((np.ones(size, dtype=np.uint8), (rows[:-1] + shift) % size, rows))


def _two_block(sizes: tuple[int, int], a: Maps, b: Maps) -> Pair:
    """[A | B] and [Bᵀ | Aᵀ], for two sums of monomials xⁱyʲ with commuting cyclic shifts x, y."""
    x, y = (functools.partial(_shift, size) for size in sizes)
    left, right = (
        functools.reduce(operator.add, (scipy.sparse.kron(x(i), y(j), "csr") for i, j in terms))
        for terms in (a, b)
    )
    hx, hz = scipy.sparse.hstack([left, right]), scipy.sparse.hstack([right.T, left.T])
    return Matrix(hx), Matrix(hz)


def _three_rows(size: int, f: Maps, g: Maps) -> Pair:
    """A code of column weight 3. Its blocks have their ones at (x, f(x)), and ours at (f(x), x)."""
    maps = np.array([tabulate("f", f, len(f), size), tabulate("g", g, len(g), size)])
    return Protograph.from_permutations(np.argsort(maps), rows=3).matrices()


PUBLISHED: dict[str, Callable[[], Pair]] = {
    # The gross code of Bravyi et al., arXiv:2308.07915.
    "gross-n144": lambda: _two_block((12, 6), [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]),
    # Code B1 of Panteleev and Kalachev, arXiv:1904.02703.
    "panteleev-n882": lambda: _two_block(
        (7, 63), [(0, 27), (-1, 54), (-2, 0)], [(0, 0), (0, 1), (0, 6)]
    ),
    # The Cornucopia codes of arXiv:2608.02773.
    "cornucopia-n576": lambda: _three_rows(
        48,
        [(1, 1), (17, 5), (1, 42), (1, 12), (1, 12), (1, 24)],
        [(1, 6), (1, 12), (1, 10), (17, 11), (1, 6), (1, 3)],
    ),
    "cornucopia-n1044": lambda: _three_rows(
        87,
        [(1, 31), (59, 80), (1, 78), (1, 51), (1, 18), (1, 6)],
        [(1, 27), (1, 69), (1, 70), (59, 47), (1, 21), (1, 84)],
    ),
    "cornucopia-n2304": lambda: _three_rows(
        192,
        [(1, 19), (65, 182), (1, 153), (1, 132), (1, 135), (1, 51)],
        [(1, 84), (1, 21), (1, 112), (65, 14), (1, 120), (1, 183)],
    ),
    # The codes of arXiv:2604.16209.
    "affine-n1152": lambda: _three_rows(
        96,
        [(5, 41), (85, 77), (73, 66), (1, 0), (1, 72), (37, 9)],
        [(61, 15), (1, 24), (89, 62), (25, 22), (85, 93), (25, 78)],
    ),
    "affine-n2304": lambda: _three_rows(
        192,
        [(71, 127), (97, 80), (67, 117), (163, 165), (25, 60), (187, 33)],
        [(163, 165), (55, 183), (167, 79), (139, 41), (109, 78), (31, 27)],
    ),
    # Kasai, arXiv:2601.08824.
    "kasai-n9216": lambda: _three_rows(
        768,
        [(763, 435), (679, 69), (397, 330), (61, 18), (697, 612), (373, 246)],
        [(289, 496), (257, 640), (625, 200), (41, 524), (193, 672), (449, 672)],
    ),
}
PUBLISHED_FAMILIES = {
    "cornucopia": ("cornucopia-n576", "cornucopia-n1044", "cornucopia-n2304"),
    "affine": ("affine-n1152", "affine-n2304", "kasai-n9216"),
}
