import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import shortest_path

from nbqldpc._graphs.girth import tanner_girth


def girth_of(matrix):
    rows = scipy.sparse.csr_matrix(matrix)
    return tanner_girth(rows.indptr, rows.indices, rows.shape[1])


def girth_by_cutting_each_edge(matrix):
    lengths = []
    for check, symbol in np.argwhere(matrix):
        graph = np.zeros((sum(matrix.shape),) * 2)
        graph[: len(matrix), len(matrix) :] = matrix
        graph[check, len(matrix) + symbol] = 0
        lengths.append(1 + shortest_path(graph, directed=False)[check, len(matrix) + symbol])
    return min((length for length in lengths if length < np.inf), default=None)


def test_girth_is_that_of_brute_force_for_any_degrees():
    rng = np.random.default_rng(0)
    matrices = [rng.random(rng.integers(1, 14, size=2)) < 0.17 for _ in range(150)]
    expected = [girth_by_cutting_each_edge(matrix) for matrix in matrices]
    assert [girth_of(matrix) for matrix in matrices] == expected
    assert {None, 4, 6, 8} <= set(expected)


def test_a_long_ring_and_a_long_chain():
    size = 200_000
    chain = scipy.sparse.eye(size) + scipy.sparse.eye(size, k=1)
    assert girth_of(chain) is None
    assert girth_of(chain + scipy.sparse.eye(size, k=1 - size)) == 2 * size
