"""Which checks are worth an update. A long code asks that hundreds of times a frame."""

import numpy as np
from llvmlite import ir
from numba.core import types
from numpy.typing import NDArray

from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import FLOAT, INDEX, WORD, Value, Vectors
from nbqldpc._jit import inlined

_STRIDE = 16
# These were tuned for the fewest updates, on regular and irregular codes, with and without rounds.
OTHER_SIDE_SHARE = np.float32(0.05)
"""Of a node's residual, for the checks of its symbol's other node."""
UNSATISFIED_DOUBT = np.float32(0.8)
"""What a check adds to its doubt while it is unsatisfied."""
_LEAST_DOUBT, _CROWDING, _SATURATION = np.float32(0.06), np.float32(0.2), np.float32(1.5)


def new_priorities(num_checks: int) -> NDArray[np.float32]:
    """Zeros, with room behind them for a scan's last stride."""
    return np.zeros(num_checks + _STRIDE, dtype=np.float32)[:num_checks]


@inlined
def renew_priorities(
    residuals: NDArray[np.float32], doubts: NDArray[np.float32], priorities: NDArray[np.float32]
) -> float:
    """Returns the highest.

    A check has the most to tell when one or two nodes are in doubt: with none there is nothing to
    settle, and with many it cannot say which is wrong.
    """
    one, top = np.float32(1), np.int32(0)
    for check in range(len(priorities)):
        residual, doubt = residuals[check], doubts[check]
        crowding = (one + _CROWDING * doubt) * (one + _CROWDING * doubt)
        damping = (one + _SATURATION * residual) * crowding * crowding
        priorities[check] = residual * (doubt + _LEAST_DOUBT) / damping
        # Positive floats order as their bits do, and a maximum of integers is vectorised.
        top = max(top, np.float32(priorities[check]).view(np.int32))
    return float(np.int32(top).view(np.float32))


@routine(types.int64)
def _count_before(v: Vectors, priorities: Value, start: Value, threshold: Value) -> Value:
    """How many entries of the stride from `start` come before one that reaches `threshold`."""
    floats, mask = ir.VectorType(FLOAT, _STRIDE), ir.IntType(_STRIDE)
    first = v.ir.insert_element(floats(ir.Undefined), threshold, WORD(0))
    thresholds = v.ir.shuffle_vector(first, first, ir.VectorType(WORD, _STRIDE)(None))
    entries = v.load(v.address(priorities, FLOAT, start), 0, floats)
    reached = v.ir.fcmp_ordered(">=", entries, thresholds)
    return v.ir.zext(v.ir.cttz(v.ir.bitcast(reached, mask), ir.IntType(1)(0)), INDEX)


@inlined
def next_check(
    layout: Layout, priorities: NDArray[np.float32], start: int, threshold: float
) -> int:
    """The first check from `start` on whose priority reaches `threshold`, or else their number."""
    for first in range(start, len(priorities), _STRIDE):
        skipped = _count_before(layout, priorities, first, threshold)
        if skipped < _STRIDE:
            return min(first + skipped, len(priorities))
    return len(priorities)
