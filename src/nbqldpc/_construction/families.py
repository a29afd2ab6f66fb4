"""Families of permutations of Z_P in which every f commutes with every g by construction.

Each member also commutes with x → x + m, for a small divisor m of P: the family's period. So its
first m values describe it, and only m checks of a block need to be searched for cycles.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nbqldpc._construction.draws import Draws

KINDS = ("circulant", "affine", "general")

MAX_AFFINE_TWIST = 12
_MAX_GENERAL_TWIST = 4


@dataclass(frozen=True)
class Family:
    """The f's differ from shifts on a factor u of the period, and the g's on the other factor v."""

    lift_size: int
    twists: tuple[int, int]
    """(u, v); (1, 1) gives the circulants."""
    affine: bool

    @property
    def period(self) -> int:
        return math.prod(self.twists)

    def draw(self, draws: Draws, letter: int, count: int) -> NDArray[np.int64]:
        """The first `period` values of up to `count` random f's (`letter` 0) or g's (1)."""
        return (self._draw_affine if self.affine else self._draw_general)(draws, letter, count)

    def _draw_affine(self, draws: Draws, letter: int, count: int) -> NDArray[np.int64]:
        # ax + b and cx + d commute if (a − 1)d = (c − 1)b. Here both sides are multiples of P.
        size, own, other = self.lift_size, self.twists[letter], self.twists[1 - letter]
        slopes = np.array([a for a in range(1, size + 1, size // own) if math.gcd(a, size) == 1])
        chosen = slopes[draws.below(len(slopes), count, 1)]
        shifts = other * draws.below(size // other, count, 1)
        return (chosen * np.arange(self.period) + shifts) % size

    def _draw_general(self, draws: Draws, letter: int, count: int) -> NDArray[np.int64]:
        # With x = r + u·s + uv·t, an f permutes r at will and shifts t by any function of r.
        # A g does the same with s.
        own, stride = self.twists[letter], self.twists[0] if letter else 1
        points = np.arange(self.period)
        digits = points // stride % own
        shuffles = np.argsort(draws.below(2**62, count, own), axis=1, kind="stable")
        shifts = draws.below(self.lift_size // self.period, count, own)
        return points + stride * (shuffles[:, digits] - digits) + self.period * shifts[:, digits]


def least_twist(row_weight: int) -> int:
    """Past girth 12, no two of the L/2 quotients f[l−1]/f[l] may commute, which takes this room.

    Searches with less found nothing at L = 8 and L = 10.
    """
    return row_weight // 2 + (row_weight > 8)


def families(kind: str, row_weight: int, lift_size: int, girth: int) -> list[Family]:
    """The families of one kind that are worth searching for this girth; there may be none."""
    if kind == "circulant":
        return [Family(lift_size, (1, 1), affine=True)] if girth <= 12 else []
    affine = kind == "affine"
    least = 1 if girth <= 12 else least_twist(row_weight)
    most = MAX_AFFINE_TWIST if affine else _MAX_GENERAL_TWIST
    return [
        Family(lift_size, (u, v), affine)
        for u in range(max(least, 2), most + 1)
        for v in range(least, u + 1)
        if lift_size % (u * v) == 0 and lift_size > u * v and (math.gcd(u, v) == 1 or not affine)
    ]
