"""A threshold of joint decoding on the covers of a base, in about a millisecond.

Every message is taken to be Gaussian in its log-likelihoods, so that one number, its strength,
describes it. Strengths add up at a symbol. At a check, those of the dual messages do, whose
information is the others' entropy. That is an approximation, good only for ranking bases.
"""

from typing import NamedTuple

import numba
import numpy as np
import scipy.interpolate
import scipy.special

import nbqldpc

SHARES = np.linspace(0.8, 1.0, 5)
"""Of the hashing bound."""
_ROOTS = np.linspace(0, 7, 15)  # Tables run along the square root of a strength.
_FINE = 512
_SAMPLES = 2000
# Fitted to the decoder's thresholds on 21 bases of rate 1/2 over GF(64).
_USUAL, _SCALE, _MIXING, _LATENESS = 6.0, 1.02, 1.21, -0.039
_LEAST_PROGRESS, _SHARE_STEP, _DONE = 0.002, 0.001, 0.025


class Tables(NamedTuple):
    symbol: np.ndarray
    """The entropy of a symbol's message, by share, and its own side's and the other's root."""
    dual: np.ndarray
    """By that entropy, over e bits, the dual's strength."""
    check: np.ndarray
    """By the root of the duals' sum, the strength of a check's message."""


def tabulate(rate: float, bits: int) -> Tables:
    rng, size = np.random.default_rng(0), 1 << bits
    noise = rng.standard_normal((2, _SAMPLES, size))
    # Evenly spread weights take most of the chance out of the channel.
    levels = (np.arange(_SAMPLES * bits) + 0.5) / (_SAMPLES * bits)
    draws = rng.permutation(levels).reshape(_SAMPLES, bits)

    def heard(side: int, root: float, truth: np.ndarray) -> np.ndarray:
        logs = root * noise[side] + root**2 * (np.arange(size) == truth[:, None])
        return scipy.special.softmax(logs, axis=1)

    def entropy(beliefs: np.ndarray) -> float:
        return scipy.special.entr(beliefs / beliefs.sum(axis=1)[:, None]).sum(axis=1).mean()

    symbol = np.empty((len(SHARES), len(_ROOTS), len(_ROOTS)))
    for at, p in enumerate(SHARES * nbqldpc.hashing_bound(rate)):
        flips = draws < 2 * p / 3, (draws >= p / 3) & (draws < p)
        x, z = (each @ (1 << np.arange(bits)) for each in flips)
        hit = np.bitwise_count(np.arange(size)[:, None] | np.arange(size))
        prior = (p / 3 / (1 - p)) ** hit
        own = [heard(0, root, x) for root in _ROOTS]
        for column, root in enumerate(_ROOTS):
            channel = heard(1, root, z) @ prior
            symbol[at, :, column] = [entropy(channel * each) / np.log(size) for each in own]
    roots = np.linspace(0, _ROOTS[-1], 57)
    lost = np.array([entropy(heard(0, root, np.zeros(_SAMPLES))) for root in roots]) / np.log(size)

    def strength(information: np.ndarray) -> np.ndarray:
        return np.interp(information, 1 - lost, roots**2)

    # Left alone, the model overrates a mix of unlike messages at a check, and the late iterations.
    sums = np.linspace(0, _ROOTS[-1], _FINE) ** 2
    inputs = 4 / (1 - rate) - 1
    duals = _USUAL * (sums / _USUAL / inputs) ** (1 / _MIXING) * inputs
    duals *= _SCALE * (np.maximum(sums, 1e-3) / _USUAL) ** _LATENESS
    check = strength(np.interp(duals, roots**2, lost))
    dual = _USUAL * (strength(np.linspace(0, 1, _FINE)) / _USUAL) ** _MIXING
    return Tables(_refined(symbol), dual, check)


def _refined(table: np.ndarray) -> np.ndarray:
    for axis in (1, 2):
        spline = scipy.interpolate.CubicSpline(_ROOTS, table, axis=axis)
        table = spline(np.linspace(0, _ROOTS[-1], 64))
    return np.ascontiguousarray(table.clip(0, 1))


@numba.njit(inline="always")
def _split(place: float, size: int) -> tuple[int, float]:
    place = min(place, 0.9999) * (size - 1)
    return int(place), place - int(place)


@numba.njit(inline="always")
def _read(table: np.ndarray, place: float) -> float:
    at, past = _split(place, len(table))
    return table[at] * (1 - past) + table[at + 1] * past


@numba.njit(fastmath=True, cache=True)
def threshold(tables: Tables, checks: np.ndarray, nodes: np.ndarray, least: float = 0) -> float:
    """The share of the bound at which decoding never slows to a crawl, unless below `least`.

    Edge i joins `checks[i]` to `nodes[i]`, which is twice its symbol, plus 1 for a Z edge.
    """
    strengths, duals = np.zeros((2, len(checks)))
    at_nodes, at_checks = np.zeros(nodes.max() + 1), np.zeros(checks.max() + 1)
    share, before, top = 0.96, 1.0, _ROOTS[-1]
    while share > max(least, SHARES[0]) and before > _DONE:
        level, up = _split((share - SHARES[0]) / (SHARES[-1] - SHARES[0]), len(SHARES))
        at_checks[:], mean = 0, 0.0
        for edge, node in enumerate(nodes):
            row, down = _split(max(at_nodes[node] - strengths[edge], 0) ** 0.5 / top, 64)
            other, lost = at_nodes[node ^ 1] ** 0.5 / top, 0.0
            for i in range(2):
                for j in range(2):
                    part = (up if i else 1 - up) * (down if j else 1 - down)
                    lost += part * _read(tables.symbol[level + i, row + j], other)
            duals[edge] = _read(tables.dual, lost)
            at_checks[checks[edge]] += duals[edge]
            mean += lost / len(nodes)
        at_nodes[:] = 0
        for edge, node in enumerate(nodes):
            others = max(at_checks[checks[edge]] - duals[edge], 0)
            strengths[edge] = _read(tables.check, others**0.5 / top)
            at_nodes[node] += strengths[edge]
        shortfall = 1 - (before - mean) / (_LEAST_PROGRESS * mean)
        share -= _SHARE_STEP * max(shortfall, 0)
        before = mean
    return share
