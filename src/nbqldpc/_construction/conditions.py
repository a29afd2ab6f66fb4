"""Reads a user's lists f and g of L/2 permutations of Z_P, and tests the paper's conditions.

The paper is arXiv:2412.21171. For each k in 0 and ±1, with indices mod L/2, condition (a) needs
f[i] to commute with g[k − i], and (b) needs the L/2 products f[i]∘g[k − i] to differ everywhere.
"""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Permutations: TypeAlias = Sequence[Sequence[int] | NDArray[np.integer]] | NDArray[np.integer]


def tabulate(letter: str, given: Permutations, half: int, size: int) -> NDArray[np.int64]:
    """The (L/2, P) values of `f` or `g`, each member given as (a, b) or by its P values."""
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise TypeError(f"{letter} must be a list of permutations, not {given!r:.60}")
    if len(given) != half:
        raise ValueError(
            f"row_weight={2 * half} takes {half} permutations in {letter}, not {len(given)}"
        )
    return np.array([_values(f"{letter}[{i}]", member, size) for i, member in enumerate(given)])


def _values(name: str, member: object, size: int) -> NDArray[np.int64]:
    forms = f"a pair (a, b) for ax + b, or the {size} values of a permutation"
    entries = np.array(member, dtype=object)
    if entries.ndim != 1 or not all(isinstance(entry, int | np.integer) for entry in entries):
        raise TypeError(f"{name} must be {forms}, all integers, not {member!r:.60}")
    if len(entries) == 2:
        slope, shift = (int(entry) for entry in entries)
        if math.gcd(slope, size) != 1:
            raise ValueError(
                f"{name} = {slope}x + {shift} is not a permutation mod {size}; "
                f"choose a slope that shares no factor with {size}"
            )
        return (slope % size * np.arange(size, dtype=np.int64) + shift % size) % size
    if len(entries) != size:
        raise ValueError(f"{name} must be {forms}, but has {len(entries)} entries")
    if missing := set(range(size)) - set(entries):
        raise ValueError(f"{name} is not a permutation of 0…{size - 1}: it lacks {min(missing)}")
    return entries.astype(np.int64)


def describe(maps: NDArray[np.int64]) -> list[list[int]] | None:
    """Each permutation as [a, b] for ax + b, or None unless all are affine."""
    size = maps.shape[1]
    slopes, shifts = (maps[:, 1:2] - maps[:, :1]) % size, maps[:, :1]
    if (maps != (slopes * np.arange(size) + shifts) % size).any():
        return None
    return np.hstack([slopes, shifts]).tolist()


def check_conditions(maps: NDArray[np.int64], rows: int) -> None:
    """Raise ValueError if `maps`, the (2, L/2, P) values of f and g, break (a) or (b).

    With two block `rows`, only the pairs f[i], g[j] with i + j = 0 or ±1 mod L/2 meet in Ĥ_X Ĥ_Zᵀ.
    With three, so do those with ±2, and condition (b), which serves the labels, is not needed.
    """
    f, g = maps
    half = len(f)
    totals = (0, 1, -1, 2, -2)[: 2 * rows - 1]
    pairs = [[(i, (total - i) % half) for i in range(half)] for total in totals]
    for i, j in itertools.chain(*pairs):
        differing = np.flatnonzero(f[i][g[j]] != g[j][f[i]])
        if len(differing):
            raise ValueError(
                f"condition (a) fails: f[{i}] and g[{j}] do not commute at x = {differing[0]}; "
                f"change one of them (ax + b and cx + d commute if (a − 1)d = (c − 1)b mod P)"
            )
    for group in pairs if rows == 2 else ():
        products = np.array([f[i][g[j]] for i, j in group])
        repeating = np.flatnonzero((np.diff(np.sort(products, axis=0), axis=0) == 0).any(axis=0))
        if len(repeating):
            images = products[:, repeating[0]]
            first, second = np.flatnonzero(images == np.bincount(images).argmax())[:2]
            names = [f"f[{i}]∘g[{j}]" for i, j in (group[first], group[second])]
            raise ValueError(
                f"condition (b) fails: {names[0]} and {names[1]} agree at x = {repeating[0]}; "
                f"change one of the four so that they differ everywhere"
            )
