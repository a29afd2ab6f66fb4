import collections
import itertools

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from nbqldpc import build_code, distance_bound
from nbqldpc._construction.protograph import Protograph
from nbqldpc._field import galois_field


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    row_weight=st.sampled_from([4, 6, 8]),
    lift_size=st.integers(4, 10).map(lambda half: 2 * half),
    field_bits=st.integers(1, 10),
    seed=st.integers(0, 2**70),
    labels=st.sampled_from(["random", "repaired"]),
    permutations=st.sampled_from(["circulant", "affine", "general"]),
)
def test_every_code_commutes_and_has_at_least_its_design_rate(**arguments):
    code = build_code(**arguments)
    weight, size, bits = (arguments[key] for key in ("row_weight", "lift_size", "field_bits"))
    assert code.hx.shape == code.hz.shape == (2 * bits * size, weight * bits * size)
    assert not ((code.hx @ code.hz.T).data % 2).any()
    assert code.k >= (weight - 4) * bits * size


@pytest.mark.parametrize("labels", ["random", "repaired"])
def test_graphs_in_several_pieces_get_orthogonal_labels(labels):
    f, g = [(1, 2), (1, 4), (1, 8)], [(1, 6), (1, 12), (1, 10)]
    code = build_code(row_weight=6, lift_size=14, f=f, g=g, labels=labels)
    assert not ((code.hx @ code.hz.T).data % 2).any()


def test_the_seed_selects_the_code():
    codes = [build_code(row_weight=6, lift_size=9, seed=seed) for seed in (0, 1, np.int8(0))]
    assert codes[0] == codes[2] != codes[1]


def test_random_ratios_are_uniform_among_all_flows():
    # 8 symbols and 4 connected Z checks leave 3^(8 − 4 + 1) flows over GF(4).
    protograph = Protograph.from_permutations(np.array([[[0, 1], [0, 1]], [[0, 1], [1, 0]]]))
    by_symbol = np.argsort(protograph.edge_entries)[:16].reshape(2, 8)
    samples = (protograph.random_labels(galois_field(2), seed)[by_symbol] for seed in range(3000))
    counts = collections.Counter(tuple((upper - lower) % 3) for upper, lower in samples)
    assert len(counts) == 3**5
    assert scipy.stats.chisquare(list(counts.values())).pvalue > 1e-3


def singular_cycles(matrix, length):
    """By depth-first search, the symbols of each cycle whose determinant over GF(256) is zero."""
    arcs = collections.defaultdict(list)
    for pair in np.argsort(matrix.symbols).reshape(-1, 2):
        for near, far in itertools.permutations(pair):
            gain = int(matrix.kinds[far] - matrix.kinds[near])
            arcs[int(matrix.checks[near])].append(
                (int(matrix.symbols[near]), int(matrix.checks[far]), gain)
            )
    found = set()
    for root in list(arcs):
        walks = [((), root, 0)]
        for _ in range(length):
            walks = [
                ((*symbols, symbol), far, total + gain)
                for symbols, check, total in walks
                for symbol, far, gain in arcs[check]
                if symbol not in symbols and far >= root
            ]
        found |= {frozenset(path) for path, end, total in walks if end == root and total % 255 == 0}
    return found


def singular_but_no_check(code):
    count = 0
    for own, other in itertools.permutations([code._blocks.hx, code._blocks.hz]):
        checks = {frozenset(row.tolist()) for row in np.split(other.symbols, other.starts[1:-1])}
        count += len(singular_cycles(own, code.girth // 2) - checks)
    return count


@pytest.mark.parametrize(("row_weight", "lift_size", "girth"), [(10, 32, 8), (6, 48, 12)])
def test_repair_leaves_only_stabilizers_singular_and_raises_the_bound(row_weight, lift_size, girth):
    plain, repaired = (
        build_code(row_weight=row_weight, lift_size=lift_size, girth=girth, labels=labels)
        for labels in ("random", "repaired")
    )
    assert singular_but_no_check(plain) > 5
    assert singular_but_no_check(repaired) == 0
    before, after = (distance_bound(c, max_symbols=girth // 2 + 3) for c in (plain, repaired))
    assert after.upper_bound >= before.upper_bound + 4
