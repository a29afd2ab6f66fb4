import numpy as np
import pytest
from decoding_support import (
    PlainDecoder,
    brute_force_posteriors,
    draw_frames,
    graph_code,
    irregular_code,
    kernel_posteriors,
    syndromes_of,
)
from marks import slow

import nbqldpc
from nbqldpc._bits import pack_symbols
from nbqldpc._decoding.vector.layout import Layout

KINDS = ["depolarizing", "uneven depolarizing", "biased", "no y", "per qubit", "with zeros"]
KINDS += ["independent", "a form for each symbol", "likely flips"]


def noise_of(kind, n):
    rng = np.random.default_rng(5)
    per_qubit = rng.uniform(0.02, 0.15, (n, 3))
    x, z = per_qubit[:, :2].T
    independent = np.column_stack([x * (1 - z), x * z, (1 - x) * z])
    forms = np.stack([per_qubit, independent, np.repeat(per_qubit[:, :1], 3, axis=1)])
    return {
        "independent": independent,
        "a form for each symbol": forms[np.arange(n) // 8 % 3, np.arange(n)],
        "likely flips": (0.6, 0.1, 0.05),
        "depolarizing": 0.25,
        "uneven depolarizing": np.repeat(per_qubit[:, :1], 3, axis=1),
        "biased": (0.05, 0.02, 0.2),
        "no y": (0.15, 0, 0.15),
        "per qubit": per_qubit,
        "with zeros": per_qubit * (rng.random((n, 3)) < 0.7),
    }[kind]


def assert_agrees(code, noise, *, schedule="flooding", joint=True, exact=True, tolerance=5e-4):
    [syndrome] = draw_frames(code, noise, 1, seed=3)[2]
    decoder = nbqldpc.JointDecoder(code, noise, schedule=schedule, joint=joint, exact=exact)
    plain = PlainDecoder(code, noise, syndrome, joint)
    for iterations in (1, 2, 3):
        plain.iterate(schedule)
        found = kernel_posteriors(decoder, syndrome, iterations)
        np.testing.assert_allclose(found, plain.posteriors(), atol=tolerance)
    assert np.mean(plain.posteriors().max(axis=2) < 0.9) > 0.01, "too easy to show anything"


@pytest.mark.parametrize("schedule", ["flooding", "serial"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_noise(kind, schedule):
    code = irregular_code(8)
    assert_agrees(code, noise_of(kind, code.n), schedule=schedule)


@pytest.mark.parametrize("kind", ["depolarizing", "per qubit"])
def test_x_and_z_apart(kind):
    code = irregular_code(8)
    assert_agrees(code, noise_of(kind, code.n), joint=False)


# Each field is a compilation of its own, and so is `exact`.
@pytest.mark.parametrize("bits", [1, slow(2), 3, slow(5), slow(10)])
def test_other_fields(bits):
    code = irregular_code(bits)
    assert_agrees(code, noise_of("per qubit", code.n))
    assert_agrees(code, 0.25, schedule="serial")


def test_a_code_of_the_paper():
    assert_agrees(nbqldpc.load_code("example-L4-P12"), 0.2)


def assert_table_agrees(code, noise):
    """Each frame starts from what the last one left. A byte is good to 1/16 of its value."""
    decoder = nbqldpc.JointDecoder(code, noise)
    syndromes = draw_frames(code, noise, 3, seed=3)[2]
    syndromes[1, : syndromes.shape[1] // 2] = 0
    for syndrome in syndromes:
        decoder.decode(syndromes[2])
        symbols = decoder._symbols
        [propagation] = symbols.idle
        propagation.start(pack_symbols(syndrome, code.field_bits), symbols.graph, symbols._table)
        plain = PlainDecoder(code, noise, syndrome)
        plain.iterate("flooding")
        beliefs = propagation.posteriors()
        found = np.stack([beliefs[::2], beliefs[1::2]])
        np.testing.assert_allclose(found, plain.posteriors(), rtol=0.3, atol=1e-3)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "with zeros"])
def test_the_table_is_a_flooding_iteration(kind):
    code = irregular_code(8)
    assert_table_agrees(code, noise_of(kind, code.n))


@pytest.mark.parametrize("bits", [slow(2), 5, slow(10)])
def test_the_table_of_other_fields(bits):
    assert_table_agrees(irregular_code(bits), 0.25)


def test_half_size_storage_only_rounds():
    assert_agrees(irregular_code(8), 0.25, exact=False, tolerance=0.02)


@pytest.mark.parametrize("lanes", [4, 16])
@pytest.mark.slow
def test_other_vector_widths(lanes, monkeypatch):
    monkeypatch.setattr(Layout, "native", lambda bits, exact: Layout(bits, lanes, packed=False))
    code = irregular_code(8)
    assert_agrees(code, 0.25)
    assert_agrees(code, noise_of("per qubit", code.n))


@pytest.mark.parametrize("schedule", ["flooding", "serial"])
@pytest.mark.parametrize(
    ("bits", "symbols", "x_rows", "z_rows"),
    [
        (1, 8, [[0, 1, 2], [2, 3], [2, 7]], [[3, 4, 5], [0, 6]]),
        slow(2, 4, [[0, 1]], [[1, 2, 3]]),
        (3, 3, [[0, 1]], [[1, 2]]),
    ],
)
def test_marginals_are_exact_on_a_tree(bits, symbols, x_rows, z_rows, schedule):
    code = graph_code(x_rows, z_rows, symbols, bits)
    noise = noise_of("per qubit", code.n)
    [syndrome] = draw_frames(code, noise, 1, seed=2)[2]
    decoder = nbqldpc.JointDecoder(code, noise, schedule=schedule, exact=True)
    expected = brute_force_posteriors(code, noise, syndrome)
    np.testing.assert_allclose(kernel_posteriors(decoder, syndrome, 6), expected, atol=1e-5)


@pytest.mark.parametrize("schedule", ["flooding", "serial"])
@pytest.mark.parametrize("exact", [slow(True), False])
def test_a_product_of_sixty_sure_messages_does_not_underflow(schedule, exact):
    """Symbol 0 has 60 checks, each with a symbol of its own, which a last check ties down."""
    rows = [[0, other] for other in range(1, 61)] + [[other] for other in range(1, 61)]
    code = graph_code(rows, [[61]], 62, 5)
    x, z = np.zeros((2, 1, code.n), dtype=np.uint8)
    z[0, :5] = 1
    decoder = nbqldpc.JointDecoder(code, 0.01, schedule=schedule, exact=exact)
    [syndrome] = syndromes_of(code, x, z)
    beliefs = kernel_posteriors(decoder, syndrome, 30)
    # No product falls below 2^-50 of its top, and the prior favours 0 by 149^5.
    assert 1 - beliefs[1, 0, 0b11111] < 2.0**-50 * 149**5 * 2
    assert (decoder.decode(syndrome).z == z[0]).all()
