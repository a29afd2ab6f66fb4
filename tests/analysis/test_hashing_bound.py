import math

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
