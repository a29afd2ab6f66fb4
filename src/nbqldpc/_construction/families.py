"""Families of permutations of the integers modulo P, from which a code's blocks are drawn.

Each check matrix has two or three *block rows* of L blocks, which are P × P permutation matrices.
They come from two lists f and g of L/2 permutations each. For the checks to commute, f[i] must
commute with each g[j] that it *meets*: where i + j modulo L/2 is 0 or ±1, or with three block rows
also ±2.

A family ensures that. Each member also commutes with x → x + m, for a small divisor m of P: the
family's *period*. So its first m values describe it, and only m checks of a block need to be
searched for cycles.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nbqldpc._construction.draws import Draws

KINDS = ("circulant", "affine", "general")

# These are the largest twists that the search tries. `Family` says what a twist is.
MAX_AFFINE_TWIST = 12
_MAX_GENERAL_TWIST = 4
_MAX_TWIST_OF_THREE_ROWS = 5

COMMUTING_GIRTH = {2: 12, 3: 6}
"""By the number of block rows, the greatest girth if the f's commute with each other."""


@dataclass(frozen=True)
class Family:
    """A set of candidates for the f's and the g's, with two *twists* u and v.

    A circulant adds the same amount to every x. Here, the amount that an f adds depends on x modulo
    u (u · `clash` for f[0]). That of a g depends on x modulo v if it is affine, and otherwise on
    x // u modulo v.
    """

    lift_size: int
    twists: tuple[int, int]
    """The pair (u, v). With (1, 1) and a `clash` of 1, all members are circulants."""
    affine: bool
    """Whether the members are maps ax + b, with a *slope* a and a *shift* b."""
    clash: int = 1
    """The order of the commutator of f[0] with each g[j] in `clashing`, so 1 if they commute."""
    clashing: range = range(0)
    """All other pairs of an f and a g commute."""

    @property
    def period(self) -> int:
        return math.prod(self.twists) * self.clash

    def draw(self, draws: Draws, step: int, count: int) -> NDArray[np.int64]:
        """Return the first `period` values of `count` random candidates, one in each row.

        A `step` of 0, 1, 2, … selects candidates for f[0], g[0], f[1], … in turn.
        """
        if self.affine:
            return self._draw_affine(draws, step % 2, step // 2, count)
        return self._draw_general(draws, step % 2, count)

    def slopes(self, letter: int, index: int) -> list[int]:
        """The slopes that an affine f[index] (`letter` 0) or g[index] (1) may have."""
        clash = self.clash if letter == index == 0 else 1
        stride = self.lift_size // (self.twists[letter] * clash)
        # A slope is 1 + multiple · stride. It must be coprime to P to give a permutation, and the
        # multiple must be coprime to `clash` to give commutators of that order.
        return [
            slope
            for multiple, slope in enumerate(range(1, self.lift_size + 1, stride))
            if math.gcd(slope, self.lift_size) == math.gcd(multiple, clash) == 1
        ]

    def _draw_affine(self, draws: Draws, letter: int, index: int, count: int) -> NDArray[np.int64]:
        # ax + b and cx + d commute if (a − 1)d = (c − 1)b. Here both sides are multiples of P,
        # except that for a clashing pair the left one is only a multiple of P / clash.
        size, other = self.lift_size, self.twists[1 - letter]
        slopes = np.array(self.slopes(letter, index))
        chosen = slopes[draws.below(len(slopes), count, 1)]
        stride = other * self.clash if letter else other
        shifts = stride * draws.below(size // stride, count, 1)
        if letter and index in self.clashing:
            shifts += other
        return (chosen * np.arange(self.period) + shifts) % size

    def _draw_general(self, draws: Draws, letter: int, count: int) -> NDArray[np.int64]:
        # With x = r + u·s + uv·t, an f permutes r at will and shifts t by any function of r.
        # A g does the same with s.
        own, stride = self.twists[letter], self.twists[0] if letter else 1
        points = np.arange(self.period)
        digits = points // stride % own
        # Sorting random keys gives random permutations. The bound only has to make ties rare.
        shuffles = np.argsort(draws.below(2**62, count, own), axis=1, kind="stable")
        shifts = draws.below(self.lift_size // self.period, count, own)
        return points + stride * (shuffles[:, digits] - digits) + self.period * shifts[:, digits]


def least_twist(row_weight: int) -> int:
    """Return the least twist that is worth searching for a girth above 12.

    At such a girth, no two of the L/2 products of f[l−1] and the inverse of f[l] may commute, and
    a small twist leaves no room for that. Smaller twists gave no code at L = 8 and L = 10.
    """
    return row_weight // 2 + (row_weight > 8)


def families(kind: str, row_weight: int, lift_size: int, girth: int, rows: int = 2) -> list[Family]:
    """The families of one kind that are worth searching for this girth; there may be none."""
    if kind == "circulant":
        return [Family(lift_size, (1, 1), affine=True)] if girth <= COMMUTING_GIRTH[rows] else []
    if rows == 3:
        return _clashing_families(row_weight, lift_size, girth)
    affine = kind == "affine"
    least = 1 if girth <= COMMUTING_GIRTH[2] else least_twist(row_weight)
    most = MAX_AFFINE_TWIST if affine else _MAX_GENERAL_TWIST
    return [
        Family(lift_size, (u, v), affine)
        for u in range(max(least, 2), most + 1)
        for v in range(least, u + 1)
        if lift_size % (u * v) == 0 and lift_size > u * v and (math.gcd(u, v) == 1 or not affine)
    ]


def _clashing_families(row_weight: int, lift_size: int, girth: int) -> list[Family]:
    """Affine families for three block rows, in which f[0] commutes with no more g's than it must.

    If all maps commute, further block rows of the same pattern are logical operators of weight L
    (Kasai, arXiv:2601.08824). Only from L = 12 on are there g's that never meet f[0].
    """
    clashing = range(3, row_weight // 2 - 2)  # These are the j other than 0, ±1 and ±2 modulo L/2.
    clashes = range(2, MAX_AFFINE_TWIST + 1) if clashing else [1]
    twists = [(1, 1)]
    if girth > COMMUTING_GIRTH[3]:
        factors = range(2, _MAX_TWIST_OF_THREE_ROWS + 1)
        twists = [(u, v) for u in factors for v in factors if math.gcd(u, v) == 1]
    found = []
    for pair in twists:  # The least clash leaves the most shifts to choose from.
        options = (Family(lift_size, pair, True, clash, clashing) for clash in clashes)
        possible = [each for each in options if lift_size % each.period == 0 and each.slopes(0, 0)]
        found += possible[:1]
    return found
