"""Scans of the checks' news, which a long code needs hundreds of times a frame."""

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numpy.typing import NDArray

from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import FLOAT, INDEX, WORD, Value, Vectors
from nbqldpc._jit import inlined

_STRIDE = 16


def new_news(num_checks: int) -> NDArray[np.float32]:
    """Zeros, with room behind them for a scan's last stride."""
    return np.zeros(num_checks + _STRIDE, dtype=np.float32)[:num_checks]


@routine(types.int64)
def _count_before(v: Vectors, news: Value, start: Value, threshold: Value) -> Value:
    """How many entries of the stride from `start` come before one that reaches `threshold`."""
    floats, mask = ir.VectorType(FLOAT, _STRIDE), ir.IntType(_STRIDE)
    first = v.ir.insert_element(floats(ir.Undefined), threshold, WORD(0))
    thresholds = v.ir.shuffle_vector(first, first, ir.VectorType(WORD, _STRIDE)(None))
    reached = v.ir.fcmp_ordered(">=", v.load(v.address(news, FLOAT, start), 0, floats), thresholds)
    return v.ir.zext(v.ir.cttz(v.ir.bitcast(reached, mask), ir.IntType(1)(0)), INDEX)


@inlined
def next_check(layout: Layout, news: NDArray[np.float32], start: int, threshold: float) -> int:
    """The first check from `start` on whose news reaches `threshold`, or else their number."""
    for first in range(start, len(news), _STRIDE):
        skipped = _count_before(layout, news, first, threshold)
        if skipped < _STRIDE:
            return min(first + skipped, len(news))
    return len(news)


@numba.njit(fastmath={"reassoc", "nnan", "nsz"})
def total_and_top(news: NDArray[np.float32]) -> tuple[float, float]:
    total, top = np.float32(0), np.float32(0)
    for check in range(len(news)):
        total += news[check]
        top = max(top, news[check])
    return float(total), float(top)
