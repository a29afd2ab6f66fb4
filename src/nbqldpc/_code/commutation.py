"""The test that X and Z checks commute."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._jit import jit

_ROWS_SHOWN = 5


def commute(hx: BlockMatrix, hz: BlockMatrix) -> bool:
    return not len(_anticommuting_rows(hx, hz))


def _anticommuting_rows(hx: BlockMatrix, hz: BlockMatrix) -> NDArray[np.intp]:
    """The binary rows of H_X H_Zᵀ that are not zero.

    This is Freivalds' test on 64 random vectors at once. It takes linear time for any degrees,
    and misses a row with probability 2^−64.
    """
    return np.flatnonzero(_overlaps(hx, hz, random_tags(hz.num_checks * hz.bits)))


def check_commutation(hx: BlockMatrix, hz: BlockMatrix) -> None:
    """Refuse a pair with H_X H_Zᵀ ≠ 0, and name the offending rows."""
    x_rows = _anticommuting_rows(hx, hz)
    if not len(x_rows):
        return
    first = np.zeros(hx.num_checks * hx.bits, dtype=np.uint64)
    first[x_rows[0]] = 1
    z_rows = np.flatnonzero(_overlaps(hz, hx, first))
    message = f"hx and hz do not commute: row {x_rows[0]} of hx overlaps {_listed(z_rows)} of hz "
    message += "on an odd number of qubits"
    if len(x_rows) > 1:
        message += f", and {_listed(x_rows[1:])} of hx also fail"
    grouping = f"; check i owns rows {hx.bits}i to {hx.bits}i+{hx.bits - 1}" if hx.bits > 1 else ""
    raise ValueError(f"{message} (binary rows, counted from 0{grouping})")


def _listed(rows: NDArray[np.intp]) -> str:
    more = f" and {len(rows) - _ROWS_SHOWN:,} more" if len(rows) > _ROWS_SHOWN else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_ROWS_SHOWN]))}{more}"


def _overlaps(
    left: BlockMatrix, right: BlockMatrix, rows: NDArray[np.uint64]
) -> NDArray[np.uint64]:
    """left · rightᵀ · rows, for the 64 vectors in the bits of `rows`."""
    qubits = np.zeros(right.num_symbols * right.bits, dtype=np.uint64)
    _accumulate(right.checks, right.symbols, right.kinds, right.blocks, rows, qubits)
    result = np.zeros(left.num_checks * left.bits, dtype=np.uint64)
    _accumulate(left.symbols, left.checks, left.kinds, left.transposes, qubits, result)
    return result


@jit
def _accumulate(
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    kinds: NDArray[np.int32],
    masks: NDArray[np.uint16],
    values: NDArray[np.uint64],
    result: NDArray[np.uint64],
) -> None:
    """For each edge, add its block's transpose times its source's e values to its target's."""
    bits = masks.shape[1]
    for edge in range(len(kinds)):
        for target in range(bits):
            mask = masks[kinds[edge], target]
            total = np.uint64(0)
            for source in range(bits):
                total ^= values[sources[edge] * bits + source] * np.uint64((mask >> source) & 1)
            result[targets[edge] * bits + target] ^= total
