import itertools

import numpy as np
import pytest
from marks import slow

import nbqldpc
from nbqldpc._construction.conditions import tabulate
from nbqldpc._construction.draws import Draws
from nbqldpc._construction.families import families
from nbqldpc._construction.light_operators import least_weight
from nbqldpc._construction.protograph import Protograph
from nbqldpc._construction.search import search_permutations

CORNUCOPIA = {
    "lift_size": 48,
    "f": [(1, 1), (17, 5), (1, 42), (1, 12), (1, 12), (1, 24)],
    "g": [(1, 6), (1, 12), (1, 10), (17, 11), (1, 6), (1, 3)],
}


def build(**arguments):
    return nbqldpc.build_code(**{"row_weight": 12, "column_weight": 3, "field_bits": 1} | arguments)


def maps_of(code):
    origin = code._blocks.origin
    shape = origin["row_weight"] // 2, origin["lift_size"]
    return np.array([tabulate(letter, origin[letter], *shape) for letter in "fg"])


def layout(maps, rows):
    """The manual's table of blocks, as dense matrices."""
    _, half, size = maps.shape
    F, G = ([np.eye(size, dtype=int)[:, each] for each in letter] for letter in maps)
    hx = [[M[(col - j) % half] for M in (F, G) for col in range(half)] for j in rows]
    hz = [[M[(j - col) % half].T for M in (G, F) for col in range(half)] for j in rows]
    return np.block(hx), np.block(hz)


def test_given_maps_make_the_table_of_blocks():
    code = build(**CORNUCOPIA)
    hx, hz = layout(maps_of(code), range(3))
    assert (code.hx.toarray() == hx).all() and (code.hz.toarray() == hz).all()
    assert (code.n, code.k, code.girth, code.field_bits) == (576, 292, 6, 1)


def test_a_published_codes_maps_give_it_with_x_and_z_swapped():
    code, published = build(**CORNUCOPIA), nbqldpc.load_code("cornucopia-n576")
    qubits = np.arange(576).reshape(2, 6, 48)[::-1, (2 - np.arange(6)) % 6].ravel()
    checks = np.arange(144).reshape(3, 48)[::-1].ravel()
    assert (code.hx[checks][:, qubits] != published.hz).nnz == 0
    assert (code.hz[checks][:, qubits] != published.hx).nnz == 0


@pytest.mark.parametrize(
    ("row_weight", "lift_size", "girth", "kind"),
    [(6, 9, 6, "circulant"), slow(8, 240, 8, None), (12, 36, 6, None), (14, 45, 6, None)],
)
def test_the_search_gives_a_regular_code_of_the_girth(row_weight, lift_size, girth, kind):
    code = build(row_weight=row_weight, lift_size=lift_size, girth=girth, permutations=kind)
    hx, hz = code.hx.toarray().astype(np.float32), code.hz.toarray().astype(np.float32)
    assert not (hx @ hz.T % 2).any()
    assert code.k >= (row_weight - 6) * lift_size
    for checks in (hx, hz):
        assert {*checks.sum(axis=0)} == {3} and {*checks.sum(axis=1)} == {row_weight}
        shared = checks @ checks.T - row_weight * np.eye(len(checks))
        assert shared.max() == 1
        # Each qubit's three checks are one triangle, and any other triangle is a 6-cycle.
        assert girth == 6 or np.trace(shared @ shared @ shared) == 6 * code.n


@pytest.mark.parametrize(("row_weight", "lift_size"), [(12, 32), (12, 33), (16, 70)])
def test_unused_rows_are_logical_only_if_all_maps_commute(row_weight, lift_size):
    for kind in ("circulant", None):
        code = build(row_weight=row_weight, lift_size=lift_size, permutations=kind, max_draws=3000)
        x_rows, z_rows = layout(maps_of(code), range(3, row_weight // 2))
        for checks, rows in ((code.hz, x_rows), (code.hx, z_rows)):
            assert {*(checks @ rows.T % 2).any(axis=0)} == {kind is None}


def test_every_family_meets_condition_a_and_has_its_period():
    choices = families("affine", 12, 720, 8, rows=3)
    assert len(choices) > 3
    for family in choices:
        draws, points = Draws(0, ""), np.arange(720)
        firsts = np.array([family.draw(draws, step, 1)[0] for step in range(12)])
        maps = (firsts[:, points % family.period] + points - points % family.period) % 720
        assert (np.sort(maps) == points).all()
        for (i, f), (j, g) in itertools.product(enumerate(maps[::2]), enumerate(maps[1::2])):
            assert {*(f[g] != g[f])} == {(i, j) == (0, 3)}


def lightest_by_brute_force(seeing, own):
    """Two sets of qubits with the same syndrome make an operator, so three each reach weight 6."""
    masks = [sum(1 << int(row) for row in np.flatnonzero(column)) for column in seeing.T]
    checks, by_syndrome = {frozenset(np.flatnonzero(row)) for row in own}, {}
    for size in range(4):
        for qubits in itertools.combinations(range(len(masks)), size):
            syndrome = 0
            for qubit in qubits:
                syndrome ^= masks[qubit]
            by_syndrome.setdefault(syndrome, []).append(frozenset(qubits))
    pairs = (pair for sets in by_syndrome.values() for pair in itertools.combinations(sets, 2))
    return min((len(a ^ b) for a, b in pairs if a ^ b not in checks), default=8)


def test_the_least_weight_is_that_of_brute_force():
    found = set()
    for row_weight, size, seed in itertools.product((6, 8), (4, 9), range(4)):
        shifts = Draws(seed, "").below(size, 2, row_weight // 2, 1)
        maps = (np.arange(size) + shifts) % size
        hx, hz = layout(maps, range(3))
        truth = min(lightest_by_brute_force(hx, hz), lightest_by_brute_force(hz, hx))
        protograph = Protograph.from_permutations(maps, 3)
        assert least_weight(protograph, 1, range(2, 8, 2)) == truth
        assert least_weight(protograph, size, range(2, 8, 2)) == truth
        found.add(truth)
    assert found == {2, 4, 6}


def test_the_least_weight_is_a_published_codes_distance():
    protograph = Protograph.from_permutations(maps_of(build(**CORNUCOPIA)), 3)
    assert least_weight(protograph, 3, range(2, 14, 2)) == 8


@pytest.mark.slow
def test_the_search_compares_codes(monkeypatch):
    def distances():
        choices = families("affine", 12, 48, 6, rows=3)
        found = (search_permutations(choices, 12, 6, seed, 24_000, rows=3) for seed in (3, 4))
        return [nbqldpc.distance_bound(build(lift_size=48, f=f, g=g)).upper_bound for f, g in found]

    assert min(distances()) >= 8  # That of cornucopia-n576.
    monkeypatch.setattr("nbqldpc._construction.search._MAX_CODES_COMPARED", 1)
    assert min(distances()) < 8


def test_a_seed_keeps_its_code():
    assert build(lift_size=48).fingerprint == "8ec8eb39a5d11c1d"


@pytest.mark.slow
@pytest.mark.usefixtures("in_process")
def test_the_searched_code_fails_at_most_twice_as_often_as_the_published_one():
    codes = {"searched": build(lift_size=96), "published": nbqldpc.load_code("affine-n1152")}
    assert codes["searched"].fingerprint == "fca33934c8f35436"
    searched, published = (
        nbqldpc.simulate(code, p=0.03, max_shots=400_000, seed=1, workers=1)[0].errors
        for code in codes.values()
    )
    assert 0 < searched <= 2 * published


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"column_weight": 4}, "column_weight must be at most 3"),
        ({"column_weight": "3"}, "column_weight must be an integer"),
        ({"field_bits": 8}, "only for binary codes; add field_bits=1"),
        ({"row_weight": 4}, "row_weight of at least 6"),
        ({"girth": 10}, "girth is at most 8"),
        ({"girth": 6, "lift_size": 8}, "lift_size of at least 12"),
        ({"girth": 8, "lift_size": 64}, "lacks the small coprime factors"),
        ({"girth": 8, "permutations": "circulant"}, "past girth 6 here; use affine"),
        ({"girth": 7, "max_draws": 500}, r"girth 8 .* \(no shorter cycle\); raise lift_size"),
        ({"lift_size": 97}, "choose a multiple of 3 or 4, or circulant"),
        ({"permutations": "general"}, "circulant or affine"),
        (CORNUCOPIA | {"girth": 8}, "give girth 6, not 8"),
        # f[0] and g[2] never meet in two block rows.
        (CORNUCOPIA | {"g": [(1, 6), (1, 12), (17, 11), *[(1, 3)] * 3]}, r"f\[0\] and g\[2\]"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(**{"lift_size": 48} | change)
