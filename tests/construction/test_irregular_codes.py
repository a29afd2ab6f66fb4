import functools
import re
from fractions import Fraction

import numpy as np
import pytest
import sinter
from decoding_support import gf2_rank
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import slow

import nbqldpc
from nbqldpc._construction.bases import BASES, RATES, base_for
from nbqldpc._construction.cocycles import Cocycles
from nbqldpc._construction.irregular import cover_sizes


@functools.cache
def small(rate=Fraction(1, 2), bits=4, seed=0, base="long"):
    length = 27 * bits * base_for(rate, base).num_symbols
    return nbqldpc.build_irregular_code(
        rate=rate, length=length, field_bits=bits, seed=seed, base=base
    )


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("rate", [r if r == 1 / 2 else slow(r) for r in RATES], ids=str)
@pytest.mark.parametrize("bits", [1, slow(2), slow(4)])
def test_dense_algebra_confirms_orthogonality_k_and_logicals(rate, bits, base):
    code = small(rate, bits, base=base)
    hx, hz, lx, lz = (each.toarray().astype(float) for each in (code.hx, code.hz, code.lx, code.lz))
    for left, right in ((hx, hz), (hx, lz), (lx, hz)):
        assert not (left @ right.T % 2).any()
    assert code.k == code.n - gf2_rank(hx.astype(np.uint8)) - gf2_rank(hz.astype(np.uint8))
    assert code.k >= rate * code.n
    assert (lx @ lz.T % 2 == np.eye(code.k)).all()


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    rate=st.sampled_from(RATES),
    base=st.tuples(st.sampled_from(BASES), st.sampled_from([2000, 8000, 20_000, 60_000])),
    moduli=st.lists(st.integers(0, 6).map(lambda half: 2 * half + 1), min_size=2, max_size=3),
    seed=st.integers(0, 2**32),
)
def test_a_cocycle_closes_every_square_and_its_cover_is_a_complex(rate, base, moduli, seed):
    complex_, rng = base_for(rate, *base), np.random.default_rng(seed)
    for modulus in moduli:
        numbers = rng.integers(modulus, size=len(complex_.symbols))
        shifts = Cocycles(complex_).complete(numbers, modulus)
        assert not (shifts[complex_.squares] @ [1, 1, -1, -1] % modulus).any()
        assert (Cocycles(complex_).complete(shifts, modulus) == shifts).all()
        complex_, _ = complex_.cover(shifts, modulus)
        checks, symbols = complex_.checks[complex_.squares], complex_.symbols[complex_.squares]
        assert (checks[:, :2] == checks[:, 2:]).all()
        assert (symbols[:, ::2] == symbols[:, 1::2]).all()
        corners = complex_.squares.reshape(-1, 2)
        assert len(np.unique(corners, axis=0)) == len(corners)


def test_the_arguments_fix_the_code():
    assert small().fingerprint == "08e7660e7b1f36da"


@pytest.mark.slow
def test_another_seed_gives_another_code():
    assert small(seed=1) != small()


@pytest.mark.parametrize(
    ("kind", "shortest", "most_early"), [("long", 2400, 140), ("short", 3600, 240)]
)
@pytest.mark.parametrize("rate", RATES, ids=str)
@pytest.mark.parametrize("longest", [10**6, slow(9 * 10**7)])
def test_every_length_is_met_within_five_percent(rate, kind, shortest, most_early, longest):
    for length in np.geomspace(shortest, longest, 150).astype(int).tolist():
        base = base_for(rate, kind, length)
        early, last = cover_sizes(base, 7, length, kind)
        assert early * last % 2 and early < most_early
        assert abs(7 * base.num_symbols * early * last - length) <= length / 20


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"rate": 0.45}, ValueError, "the nearest is 1/2"),
        ({"rate": 0.3334}, ValueError, "the nearest is 1/3"),
        ({"rate": 2}, ValueError, "from 0 to 1"),
        ({"rate": "half"}, TypeError, "rate must be a number"),
        ({"length": 100}, ValueError, "the nearest has length=1764"),
        ({"length": 10**9}, ValueError, "qubits"),
        ({"length": 8000.5}, TypeError, "length must be an integer"),
        ({"field_bits": 11}, ValueError, "field_bits"),
        ({"base": "medium"}, ValueError, "base must be one of long, short"),
        ({"seed": -1}, ValueError, "seed"),
    ],
)
def test_what_cannot_be_had_is_refused(arguments, error, cause):
    with pytest.raises(error, match=re.escape(cause)):
        nbqldpc.build_irregular_code(**{"rate": 0.5, "length": 8000} | arguments)


@pytest.mark.parametrize("name", ["code.npz", "code.mtx", "code.alist"])
def test_files_give_the_code_back(name, tmp_path):
    if name.endswith("npz"):
        small().save(tmp_path / name)
        paths = [tmp_path / name]
    else:
        paths = nbqldpc.export_code(small(), tmp_path / name)
    assert nbqldpc.load_code(*paths[:2]).fingerprint == small().fingerprint


@pytest.mark.slow
def test_the_distance_search_covers_the_light_columns():
    code = small(bits=6)
    bound = nbqldpc.distance_bound(code, max_symbols=7)
    checks, own = (code.hz, code.hx) if bound.basis == "X" else (code.hx, code.hz)
    assert bound.max_symbols == 7
    assert not (checks @ bound.witness % 2).any()
    assert gf2_rank(np.vstack([own.toarray(), bound.witness])) == own.shape[0] + 1
    assert bound.upper_bound < min(code.lx.getnnz(axis=1).min(), code.lz.getnnz(axis=1).min())


@pytest.mark.slow
def test_plain_sinter_agrees_with_simulate():
    code, p, shots = small(bits=6), 0.06, 600
    task = sinter.Task(circuit=nbqldpc.code_capacity_circuit(code, p))
    [theirs] = sinter.collect(
        tasks=[task],
        decoders=["joint-bp"],
        custom_decoders=nbqldpc.sinter_decoders(),
        max_shots=shots,
        num_workers=1,
    )
    [ours] = nbqldpc.simulate(code, p=p, max_shots=shots, seed=0, workers=1)
    wrong = ours.custom_counts["wrong_observables"]
    assert 30 < wrong < shots / 2
    assert abs(theirs.errors - wrong) < 5 * (2 * wrong) ** 0.5


@pytest.mark.slow
def test_a_short_code_on_the_default_base_is_the_released_one_and_points_to_the_better():
    with pytest.warns(UserWarning, match='base="short"'):
        code = nbqldpc.build_irregular_code(rate=0.5, length=small().n, field_bits=4)
    assert code == small()


@pytest.mark.slow
def test_the_short_base_fails_far_less_often_than_the_long_one():
    arguments = {"rate": 0.5, "length": 2300}
    codes = [nbqldpc.build_irregular_code(**arguments, base=each) for each in ("long", "short")]
    long, short = nbqldpc.simulate(codes, p=0.048, max_shots=3000, seed=5, workers=1)
    assert long.errors > 40 and short.errors < 10
