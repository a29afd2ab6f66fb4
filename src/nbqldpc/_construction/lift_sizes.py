"""Which lift sizes P (the sizes of the permutation blocks) can give which Tanner girth."""

import heapq
import itertools
import math

from nbqldpc._arguments import check_integer
from nbqldpc._construction.families import MAX_AFFINE_TWIST, least_twist
from nbqldpc._limits import check_size

MAX_ROW_WEIGHT = 128
_MAX_SUGGESTIONS = 10_000


def check_row_weight(row_weight: int) -> int:
    row_weight = check_integer("row_weight", row_weight, 4)
    if row_weight % 2 or row_weight > MAX_ROW_WEIGHT:
        raise ValueError(f"row_weight must be even and at most {MAX_ROW_WEIGHT}, not {row_weight}")
    return row_weight


def least_lift_size(row_weight: int, girth: int) -> int:
    """Moore's bound on P: walks from a check that are shorter than girth / 2 cannot meet."""
    return sum((row_weight - 1) ** depth for depth in range((girth + 2) // 4))


def suggest_lift_sizes(*, row_weight: int = 8, at_least: int = 1, count: int = 5) -> list[int]:
    """The smallest lift sizes P at which `build_code(girth=16)` is likely to succeed.

    They are multiples of (uv)² for coprime u, v ≥ L/2, which lets the f's commute with the g's but
    not with each other, and they are large enough for the search to avoid all shorter cycles.
    That size is measured at L = 8, and an estimate for larger L.

    Returns:
        A rising list of `count` sizes, none below `at_least`, for L = `row_weight`.

    Raises:
        ValueError: If `row_weight` is odd, below 8, or too large for girth 16.

    >>> suggest_lift_sizes(row_weight=8, at_least=6000)
    [6000, 6400, 6800, 7056, 7200]
    """
    row_weight, at_least = check_row_weight(row_weight), check_integer("at_least", at_least, 1)
    check_size(count := check_integer("count", count, 1), "suggestions", _MAX_SUGGESTIONS)
    twists = itertools.combinations(range(least_twist(row_weight), MAX_AFFINE_TWIST + 1), 2)
    periods = [u * v for u, v in twists if math.gcd(u, v) == 1]
    if row_weight < 8 or not periods:
        most = 2 * (MAX_AFFINE_TWIST - 2)
        raise ValueError(f"girth 16 needs a row_weight from 8 to {most}, not {row_weight}")
    # Any two triples of block columns close a 12-cycle with probability about uv/P. The divisor
    # 480 is fitted to the sizes at which the search succeeds with its default number of draws.
    clashes = math.comb(row_weight + 2, 3) ** 2 * row_weight // 480
    series = [
        itertools.count(-(-max(at_least, clashes * period) // period**2) * period**2, period**2)
        for period in periods
    ]
    sizes = (size for size, _ in itertools.groupby(heapq.merge(*series)))
    return list(itertools.islice(sizes, count))
