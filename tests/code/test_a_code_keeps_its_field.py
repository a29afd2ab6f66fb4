import numpy as np
import pytest
from formats.sample_codes import HAMMING, field_code, fieldless_code

from nbqldpc import Code, distance_bound, export_code, load_code


def galois_array(matrix, degree, polynomial, characteristic=2):
    """What `from_gf` sees of an array of the galois package: its class tells the field."""
    field = {"degree": degree, "irreducible_poly": polynomial, "characteristic": characteristic}
    kind = type("GF", (np.ndarray,), field | {"order": characteristic**degree})
    return matrix.toarray().view(kind)


@pytest.mark.parametrize(("bits", "polynomial"), [(1, 0b11), (3, 0b1101), (8, 0x12B)])
def test_the_matrices_over_the_field_give_the_code_back(bits, polynomial):
    code = field_code(bits, polynomial=polynomial)
    assert code.polynomial == polynomial
    assert Code.from_gf(*code.to_gf(), field_bits=bits, polynomial=code.polynomial) == code
    assert Code.from_gf(*(galois_array(each, bits, polynomial) for each in code.to_gf())) == code


def test_a_contradicted_or_missing_field_is_refused():
    gamma, delta = field_code().to_gf()
    ours = galois_array(gamma, 3, 0b1011)
    for others, options in (
        (galois_array(delta, 3, 0b1101), {}),
        (delta, {"polynomial": 0b1101}),
        (delta, {"field_bits": 4}),
    ):
        with pytest.raises(ValueError, match="contradicts"):
            Code.from_gf(ours, others, **options)
    with pytest.raises(ValueError, match=r"not GF\(9\)"):
        Code.from_gf(galois_array(gamma, 2, 17, characteristic=3), delta)
    with pytest.raises(TypeError, match="needs field_bits"):
        Code.from_gf(gamma, delta)


def test_a_code_without_a_field_says_so():
    code = fieldless_code(np.random.default_rng(0))
    assert code.polynomial is None
    with pytest.raises(ValueError, match="not labels from a field"):
        code.to_gf()
    assert (Code.from_binary(HAMMING, HAMMING).to_gf()[0] == HAMMING).all()


def test_swapping_x_and_z_keeps_the_field(tmp_path):
    code = field_code(bits=4, polynomial=0b11001)
    Code.from_binary(code.hz, code.hx).save(tmp_path / "swapped.npz")
    swapped = load_code(tmp_path / "swapped.npz")
    assert (swapped.hx != code.hz).nnz == 0 and swapped.polynomial == 0b11001
    for ours, theirs in zip(swapped.to_gf(), code.to_gf()[::-1], strict=True):
        assert (ours != theirs).nnz == 0
    bounds = [distance_bound(each, max_symbols=6) for each in (code, swapped)]
    assert bounds[0].upper_bound == bounds[1].upper_bound and bounds[1].max_symbols == 6
    with pytest.raises(ValueError, match="would give another code"):
        export_code(swapped, tmp_path, format="mtx-gf")
