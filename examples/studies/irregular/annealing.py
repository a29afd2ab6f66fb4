"""Bases of a given shape, improved by exchanging the partners of corners."""

from typing import NamedTuple

import numba
import numpy as np
from evolution import Tables, threshold

from nbqldpc._construction.complexes import corner_edges

_LIGHTEST_CHECK = 5
_RESTARTS, _TRIES_TO_BE_SOUND = 10, 20_000
_FIRST_TEMPERATURE = 0.002
_POWER_STEPS = 30


class Shape(NamedTuple):
    checks: int
    """Of both kinds together."""
    symbols: int
    heavy: tuple[int, ...]
    """A (2, w) and a (w, 2) column for each w, and a spine check for each of those."""
    doubles: int
    """For each kind of spine, the light symbols that have both ends on one."""

    @property
    def weights(self) -> list[tuple[int, int]]:
        heavy = [(2, w) for w in self.heavy] + [(w, 2) for w in self.heavy]
        return heavy + [(2, 2)] * (self.symbols - len(heavy))


def first_pairing(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """The spines' squares, and the other corners paired at random."""
    sizes = [a * b for a, b in shape.weights]
    corners = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    corners = [each.reshape(weights) for each, weights in zip(corners, shape.weights, strict=True)]
    count, partners = len(shape.heavy), np.full(sum(sizes), -1)
    pages = [
        _pages([end for each in corners[:count] for end in each], rng),
        _pages([end for each in corners[count : 2 * count] for end in each.T], rng),
    ]
    pairs, light = [], iter(corners[2 * count :])
    for side in range(2):
        middles = []
        while len(middles) < len(pages[side]):
            both = next(light).T if side else next(light)
            middles += list(both[: 2 if len(middles) < 2 * shape.doubles else 1])
        pairs += zip(pages[side], middles, strict=True)
    for page, middle in pairs:
        middle = rng.permutation(middle)
        partners[page], partners[middle] = middle, page
    rest = rng.permutation(np.flatnonzero(partners < 0)).reshape(-1, 2)
    partners[rest] = rest[:, ::-1]
    return partners


def _pages(ends: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Two ends of heavy columns make a spine. A page is the corners that one of its paths joins."""
    ends = sorted((rng.permutation(ends[at]) for at in rng.permutation(len(ends))), key=len)
    return rng.permutation(np.column_stack([np.hstack(ends[::2]), np.hstack(ends[1::2])]))


def anneal(
    shape: Shape, tables: Tables, trials: int, seed: int, penalty: float = 0.0
) -> tuple[float, np.ndarray]:
    """The best score among `trials` sound bases, and its pairing. It is 0 if none was sound.

    The score is the threshold, less `penalty` times the logarithm of `growth`.
    """
    corners, symbols = corner_edges(shape.weights)
    nodes = 2 * symbols + (np.arange(len(symbols)) > corners[:, 0].max())
    rng = np.random.default_rng(seed)
    heavy = (np.bincount(nodes)[nodes[corners]] > 2).any(axis=1)
    for _ in range(_RESTARTS):
        partners = first_pairing(shape, rng)
        if _make_sound(
            corners, partners, np.flatnonzero(~heavy & ~heavy[partners]), shape.checks, rng
        ):
            return _anneal(
                tables, corners, nodes, heavy, partners, shape.checks, trials, penalty, rng
            )
    return 0.0, partners


@numba.njit(cache=True)
def _faults(corners: np.ndarray, partners: np.ndarray, wanted: int, checks: np.ndarray) -> int:
    """Fill in each edge's check. Count missing or extra checks, uneven ones, and short rings.

    Fewer than four squares in a ring would put a Tanner cycle of that length into every cover.
    """
    roots = np.arange(len(checks))
    near, degrees = np.empty((len(checks), 24), dtype=np.int64), np.zeros_like(checks)
    faults = 0
    for corner, partner in enumerate(partners):
        for side in range(2 if corner < partner else 0):
            a, b = corners[corner, side], corners[partner, side]
            faults += a == b
            for i in range(degrees[a]):
                faults += near[a, i] == b
                for j in range(degrees[b]):
                    faults += near[a, i] == near[b, j]
            near[a, degrees[a]], near[b, degrees[b]] = b, a
            degrees[a], degrees[b] = degrees[a] + 1, degrees[b] + 1
            while roots[a] != a:
                a = roots[a]
            while roots[b] != b:
                b = roots[b]
            roots[max(a, b)] = min(a, b)
    count, sizes = 0, np.zeros_like(checks)
    for edge in range(len(checks)):
        checks[edge] = count if roots[edge] == edge else checks[roots[edge]]
        count += roots[edge] == edge
        sizes[checks[edge]] += 1
    x_checks, mean = checks[corners[0, 1]], len(checks) / wanted
    uneven = (sizes[:count] < _LIGHTEST_CHECK) | (
        sizes[:count] > max(1.5 * mean, degrees.max() + 3)
    )
    return (
        2 * faults
        + uneven.sum()
        + abs(x_checks - wanted // 2)
        + abs(count - x_checks - wanted // 2)
    )


@numba.njit(cache=True)
def _exchanged(partners: np.ndarray, among: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    trial = partners.copy()
    for _ in range(1 + int(2 * rng.random())):
        a, b = among[int(len(among) * rng.random())], among[int(len(among) * rng.random())]
        c, d = trial[a], trial[b]
        if a not in (b, d):
            trial[a], trial[d], trial[b], trial[c] = d, a, c, b
    return trial


@numba.njit(cache=True)
def _make_sound(corners, partners, free, wanted, rng) -> bool:
    """Change the squares off the spines until the base has no fault."""
    checks = np.empty(corners.max() + 1, dtype=np.int64)
    faults = _faults(corners, partners, wanted, checks)
    for _ in range(_TRIES_TO_BE_SOUND):
        if not faults:
            return True
        trial = _exchanged(partners, free, rng)
        found = _faults(corners, trial, wanted, checks)
        if found <= faults - 0.35 * np.log(rng.random()):
            partners[:], faults = trial, found
    return False


@numba.njit(cache=True)
def growth(checks: np.ndarray, nodes: np.ndarray) -> float:
    """How fast walks on the columns of weight 2 multiply at most, over how fast on average.

    The first is the spectral radius of their non-backtracking matrix. The ratio is high if a few
    checks hold a dense subcode that is nearly on its own, and short codes then often stall there.
    """
    weights, others = np.bincount(nodes), np.zeros(nodes.max() + 1, dtype=np.int64)
    light = np.flatnonzero(weights[nodes] == 2)
    for edge in light:
        others[nodes[edge]] += edge
    walks, radius = np.ones(len(checks)), 1.0
    for _ in range(_POWER_STEPS):
        arriving = np.zeros(checks.max() + 1)
        for edge in light:
            arriving[checks[edge]] += walks[edge]
        before = walks.copy()
        for edge in light:
            walks[others[nodes[edge]] - edge] = arriving[checks[edge]] - before[edge]
        radius = walks[light].sum() / before[light].sum()
    return radius / (len(light) / (checks.max() + 1) - 1)


@numba.njit(cache=True)
def _anneal(tables, corners, nodes, heavy, partners, wanted, trials, penalty, rng):
    checks, everywhere = np.empty_like(nodes), np.arange(len(partners))
    now, best, winner, left = 0.0, 0.0, partners, trials
    while left:
        trial = _exchanged(partners, everywhere, rng)
        # A square of two heavy columns would make a rule that no light one can meet.
        if (heavy & heavy[trial]).any() or _faults(corners, trial, wanted, checks):
            continue
        least = now + _FIRST_TEMPERATURE * left / trials * np.log(rng.random())
        cost = penalty * np.log(growth(checks, nodes)) if penalty else 0.0
        score, left = threshold(tables, checks, nodes, least + cost) - cost, left - 1
        if score > least:
            partners, now = trial, score
            if now > best:
                best, winner = now, partners
    return best, winner
