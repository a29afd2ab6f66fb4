import math

import numpy as np
import pytest
import scipy.stats

from nbqldpc import hashing_bound


@pytest.mark.parametrize("rate", [0, 1 / 3, 0.5, 0.75, 0.999, 1])
def test_the_channels_entropy_takes_what_the_rate_leaves(rate):
    p = hashing_bound(rate)
    assert scipy.stats.entropy([1 - p, p / 3, p / 3, p / 3], base=2) == pytest.approx(1 - rate)


def test_rate_zero_gives_the_known_threshold():
    assert hashing_bound(0) == pytest.approx(0.1893, abs=5e-5)


@pytest.mark.parametrize("rate", [-0.1, 1.1, math.nan, "0.5", None])
def test_what_is_no_rate_is_refused(rate):
    with pytest.raises((ValueError, TypeError), match="rate must be"):
        hashing_bound(rate)


@pytest.mark.parametrize("erasure", [0, 0.1, 0.2])
@pytest.mark.parametrize(
    "bias", [None, (1, 1, 100), (0, 0, 2), (1, 0, 1), [(1, 1, 1), (0, 0, 5), (1, 2, 0)]]
)
def test_bias_and_erasure_take_their_share(bias, erasure):
    p = hashing_bound(0.5, bias=bias, erasure=erasure)
    rows = np.atleast_2d(bias or (1, 1, 1))

    def rate(p):
        paulis = p * rows / rows.sum(axis=1).mean()
        chances = np.column_stack([1 - paulis.sum(axis=1), paulis])
        return (1 - erasure) * (1 - scipy.stats.entropy(chances, base=2, axis=1).mean()) - erasure

    assert rate(p) == pytest.approx(0.5)
    assert rate(0.99 * p) > 0.5


def test_the_known_ends_are_reached():
    assert hashing_bound(0, bias=(0, 0, 1)) == pytest.approx(0.5)
    assert hashing_bound(0.8, erasure=0.1) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("rate", "options", "cause"),
    [
        (0.5, {"erasure": 0.3}, "erasure of at most 0.25"),
        (0, {"erasure": 1}, "no hashing bound"),
        (0.1, {"bias": [(0, 0, 0), (0, 0, 1)]}, "allows it at every p"),
        (0.5, {"erasure": -0.1}, "erasure must be"),
        (0.5, {"bias": (1, 2)}, "bias must be"),
    ],
)
def test_where_there_is_no_bound_the_error_says_why(rate, options, cause):
    with pytest.raises(ValueError, match=cause):
        hashing_bound(rate, **options)
