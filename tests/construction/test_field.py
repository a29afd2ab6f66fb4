import numpy as np
import pytest
from small_codes import field_product

from nbqldpc._bits import unpack_symbols
from nbqldpc._code.blocks import label_blocks
from nbqldpc._field import galois_field

# The paper's table for GF(8) over 1 + x + x³: v(α^i), the rows of A^i, w(α^i), the rows of (Aᵀ)^i.
PAPER_TABLE = [
    ("100", "100 010 001", "100", "100 010 001"),
    ("010", "001 101 010", "001", "010 001 110"),
    ("001", "010 011 101", "010", "001 110 011"),
    ("110", "101 111 011", "101", "110 011 111"),
    ("011", "011 110 111", "011", "011 111 101"),
    ("111", "111 100 110", "111", "111 101 100"),
    ("101", "110 001 100", "110", "101 100 010"),
]


def matrices(blocks):
    return unpack_symbols(blocks[:, :, None], blocks.shape[1]).transpose(0, 2, 1).astype(int)


def text(rows):
    return " ".join("".join(map(str, row)) for row in rows)


def test_gf8_is_the_papers_table():
    field = galois_field(3)
    vectors = unpack_symbols(field.exp[:, None], 3)
    powers, transposes = map(matrices, label_blocks(field))
    table = [
        (text([vector]), text(power), text([transpose[:, 0]]), text(transpose))
        for vector, power, transpose in zip(vectors, powers, transposes, strict=True)
    ]
    assert table == PAPER_TABLE


def test_gf256_has_the_papers_polynomial():
    assert galois_field(8).polynomial == sum(1 << power for power in (0, 2, 3, 4, 8))


@pytest.mark.parametrize(("bits", "polynomial"), [*((e, None) for e in range(1, 11)), (8, 0x12B)])
def test_products_are_those_of_polynomials_and_of_companion_matrices(bits, polynomial):
    field = galois_field(bits, polynomial)
    left, right = np.random.default_rng(bits).integers(field.size, size=(2, 200))
    expected = np.zeros_like(left)
    for bit in reversed(range(bits)):
        expected = (expected << 1) ^ (expected >> (bits - 1)) * field.polynomial
        expected ^= left * (right >> bit & 1)
    assert (field_product(field, left, right) == expected).all()

    companions = np.vstack([matrices(field.companion_powers()), np.zeros((1, bits, bits), int)])
    a, b = companions[field.log[left]], companions[field.log[right]]
    assert (a @ b % 2 == companions[field.log[expected]]).all()
    assert (a ^ b == companions[field.log[left ^ right]]).all()


def test_exactly_the_primitive_polynomials_are_accepted():
    accepted = []
    for polynomial in range(16, 32):
        try:
            accepted.append(galois_field(4, polynomial).polynomial)
        except ValueError as error:
            assert "not primitive" in str(error)
    assert accepted == [0b10011, 0b11001]
