import itertools

import numpy as np
import pytest
import scipy.sparse
from small_codes import field_product

from nbqldpc._field import galois_field
from nbqldpc._graphs import codewords
from nbqldpc._graphs.girth import tanner_girth
from nbqldpc._graphs.paths import GainGraph

FIELD = galois_field(2)


def random_matrix(seed):
    """Two entries a column; by turns any multigraph, a simple graph and a bipartite one."""
    rng = np.random.default_rng(seed)
    pairs = list(itertools.combinations(range(7), 2))
    if seed % 3 == 2:
        pairs = list(itertools.product(range(3), range(3, 7)))
    matrix = np.zeros((7, 10), dtype=np.uint16)
    for column, pair in enumerate(rng.choice(pairs, size=10, replace=seed % 3 == 0)):
        matrix[pair, column] = rng.integers(1, 4, size=2)
    return matrix


def minimal_supports(matrix):
    """Those of all 4^10 vectors that are codewords and hold no smaller one."""
    syndromes, supports = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for index, column in enumerate(matrix.T):
        products = field_product(FIELD, np.arange(4)[:, None], column)
        multiples = products @ 4 ** np.arange(len(matrix))
        syndromes = (multiples[:, None] ^ syndromes).ravel()
        supports = (np.array([0, 1, 1, 1])[:, None] << index | supports).ravel()
    found = set(supports[syndromes == 0].tolist()) - {0}
    return {one for one in found if not any(other & one == other != one for other in found)}


@pytest.mark.parametrize("seed", range(24))
def test_the_search_finds_every_minimal_codeword_and_only_codewords(seed, monkeypatch):
    monkeypatch.setattr(codewords, "_BATCH_ENTRIES", 8)  # So that it must stop and resume.
    matrix = random_matrix(seed)
    rows = scipy.sparse.csr_matrix(matrix)
    graph = GainGraph.from_rows(rows.indptr, rows.indices, FIELD.log[rows.data], 3)
    girth = tanner_girth(rows.indptr, rows.indices, 10) // 2
    minimal = minimal_supports(matrix)
    for max_edges in range(girth, 9):
        found = []
        for words in codewords.small_codewords(graph, FIELD, girth, max_edges):
            for edges, values in zip(*words, strict=True):
                used = edges >= 0
                terms = field_product(FIELD, matrix[:, edges[used]], FIELD.exp[values[used]])
                assert not np.bitwise_xor.reduce(terms, axis=1).any()
                found.append(sum(1 << int(edge) for edge in edges[used]))
        expected = {support for support in minimal if support.bit_count() <= max_edges}
        assert set(found) & minimal == expected
        if max_edges < 2 * girth:  # A figure of eight can be both a closed walk and a dumbbell.
            assert sum(support in minimal for support in found) == len(expected)
