import itertools

import numpy as np
import pytest

from nbqldpc import build_code, suggest_lift_sizes
from nbqldpc._construction.draws import Draws
from nbqldpc._construction.families import families
from nbqldpc._construction.search import search_permutations

SMALL_EXAMPLE = {"row_weight": 4, "lift_size": 12, "f": [(5, 4), (5, 8)], "g": [(7, 6), (7, 9)]}


def build(**arguments):
    return build_code(**{"labels": "random"} | arguments)


def test_the_binary_pair_is_the_papers_block_matrices():
    size, half = 7, 3
    f, g = [(1, 1), (1, 2), (1, 4)], [(1, 3), (1, 6), (1, 5)]
    code = build(row_weight=6, lift_size=size, field_bits=1, f=f, g=g)
    F, G = ([np.roll(np.eye(size), b, axis=0) for _, b in maps] for maps in (f, g))
    hx = [[M[(col - j) % half] for M in (F, G) for col in range(half)] for j in range(2)]
    hz = [[M[(k - col) % half].T for M in (G, F) for col in range(half)] for k in range(2)]
    assert (code.hx.toarray() == np.block(hx)).all()
    assert (code.hz.toarray() == np.block(hz)).all()


def test_a_pair_and_its_table_of_values_give_the_same_code():
    tables = {key: [(a * np.arange(12) + b) % 12 for a, b in SMALL_EXAMPLE[key]] for key in "fg"}
    assert build(**SMALL_EXAMPLE | tables) == build(**SMALL_EXAMPLE)


@pytest.mark.parametrize("kind", ["circulant", "affine", "general"])
@pytest.mark.parametrize(("row_weight", "lift_size", "girth"), [(4, 24, 8), (6, 180, 12)])
def test_the_search_meets_all_three_conditions(kind, row_weight, lift_size, girth):
    choices, half = families(kind, row_weight, lift_size, girth), row_weight // 2
    for seed in range(4):
        f, g = search_permutations(choices, row_weight, girth, seed, 10**6)
        assert (np.sort([f, g]) == np.arange(lift_size)).all()
        assert all((a[b] == b[a]).all() for a in f for b in g)
        for k, (i, j) in itertools.product((-1, 0, 1), itertools.combinations(range(half), 2)):
            assert (f[i][g[(k - i) % half]] != f[j][g[(k - j) % half]]).all()
        assert build(row_weight=row_weight, lift_size=lift_size, f=f, g=g).girth >= girth


def test_the_kinds_differ():
    def slopes(kind):
        codes = [build(row_weight=6, lift_size=144, permutations=kind, seed=s) for s in range(4)]
        return {slope for code in codes for slope, _ in code._blocks.origin.get("f", [(None, 0)])}

    assert slopes("circulant") == {1}
    assert len(slopes("affine")) > 1 and None not in slopes("affine")
    assert None in slopes("general")


def test_the_affine_search_reaches_girth_16_at_a_suggested_size():
    (size,) = suggest_lift_sizes(at_least=8000, count=1)
    assert build(row_weight=8, lift_size=size, girth=16).girth == 16


def test_only_the_pairs_that_meet_need_to_commute():
    # At L = 8, f[0] never meets g[2]. These two alone move a factor of size 3, and do not commute.
    def lifted(shift, twist=(0, 1, 2)):
        return [3 * ((x // 3 + shift) % 137) + twist[x % 3] for x in range(411)]

    f = [lifted(1, (1, 0, 2)), lifted(37), lifted(136), lifted(100)]
    g = [lifted(3), lifted(111), lifted(134, (0, 2, 1)), lifted(26)]
    assert (np.take(f[0], g[2]) != np.take(g[2], f[0])).any()
    code = build(row_weight=8, lift_size=411, f=f, g=g)
    assert not ((code.hx @ code.hz.T).data % 2).any()
    with pytest.raises(ValueError, match=r"condition \(a\) fails: f\[1\] and g\[2\]"):
        build(row_weight=8, lift_size=411, f=[f[1], f[0], *f[2:]], g=g)


def test_draws_are_splitmix64():
    draws = Draws(0, "")
    draws._state = 1234567
    reference = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    drawn = [*draws.below(2**62, 2), *draws.below(2**62, 1)]
    assert drawn == [word % 2**62 for word in reference]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": [(7, 6), (7, 1)]}, r"condition \(a\) fails: f\[1\] and g\[1\]"),
        ({"f": [(5, 4), (5, 4)], "g": [(7, 6), (7, 6)]}, r"condition \(b\) fails: f\[0\]∘g\[0\]"),
        ({"f": [(1, 0), (1, 6)], "g": [(1, 0), (1, 1)], "girth": 8}, r"\(c\) fails.* girth 4"),
        ({"f": [(2, 1), (5, 8)]}, r"f\[0\] = 2x \+ 1 is not a permutation"),
        ({"f": [[0] * 12, (5, 8)]}, "lacks 1"),
        ({"f": [[0, 1, 2], (5, 8)]}, "has 3 entries"),
        ({"f": [(5, 4)]}, "takes 2 permutations in f"),
        ({"f": [(5.0, 4), (5, 8)]}, "all integers"),
        ({"f": "5x+4"}, "list of permutations"),
        ({"g": None}, "both f and g"),
        ({"permutations": "affine"}, "steer the search"),
    ],
)
def test_bad_permutations_are_refused_with_the_cause(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(**SMALL_EXAMPLE | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"row_weight": 7}, "must be even"),
        ({"row_weight": 2}, "at least 4"),
        ({"row_weight": 10**6}, "at most 128"),
        ({"lift_size": 0}, "at least 1"),
        ({"lift_size": 3}, r"condition \(b\).* at least 4"),
        ({"lift_size": 32.5}, "must be an integer"),
        ({"lift_size": 9 * 10**10}, "more than the limit"),
        ({"field_bits": 11}, "from 1 to 10"),
        ({"polynomial": 0x11B}, "not primitive"),
        ({"seed": -1}, "at least 0"),
        ({"labels": "best"}, "one of repaired, random"),
        ({"permutations": "cyclic"}, "one of circulant"),
        ({"max_draws": 0}, "at least 1"),
        ({"max_draws": 3}, "raise lift_size or max_draws"),
        ({"girth": 20}, r"condition \(c\).* at most 2·row_weight = 16"),
        ({"girth": 12}, r"condition \(c\).* at least 57"),
        ({"girth": 10, "lift_size": 58, "max_draws": 999}, r"999 draws: \d+ broke condition \(c\)"),
        ({"girth": 16, "lift_size": 8192}, r"condition \(a\).* suit girth 16 are 8400"),
        ({"girth": 16, "lift_size": 6300, "permutations": "circulant"}, "use affine"),
        ({"lift_size": 37, "permutations": "general"}, "no small factor"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(**{"row_weight": 8, "lift_size": 32} | change)


@pytest.mark.parametrize("row_weight", [6, 24])
def test_no_sizes_are_suggested_where_girth_16_is_out_of_reach(row_weight):
    with pytest.raises(ValueError, match="row_weight from 8 to 20"):
        suggest_lift_sizes(row_weight=row_weight)
