"""Linear algebra over GF(2) on a matrix of e×e blocks, without expanding it to a binary matrix.

Peeling (see `Triangle`) gives most checks a *pivot symbol*, whose columns can clear that check's e
rows. The other checks are *roots*. Clearing a column leaves its *remainder* on the roots' rows, and
only remainders go through dense elimination. The columns that it picks are the *core pivots*; with
the pivot symbols they form a column basis. At column weight 2, a remainder has e bits and
everything takes linear time. `inverses` and `transposes` hold those of each matrix in `blocks`.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.peeling import Triangle
from nbqldpc._jit import jit
from nbqldpc._limits import MAX_DENSE_ROWS, check_size, require_memory


class Core(NamedTuple):
    """The dense part. Each component numbers its root rows from 0, to keep remainders short."""

    offsets: NDArray[np.int64]
    """Component c has the root rows from `offsets[c]` to `offsets[c + 1]`."""
    slots: NDArray[np.int64]
    """For a root check, the number of its first row within its component."""
    remainders: NDArray[np.uint64]
    """The remainder of each row's unit vector, packed into 64-bit words."""
    pivots: NDArray[np.int64]
    """For each root row, the qubit whose reduced remainder starts there, or −1."""
    echelon: NDArray[np.uint64]
    """For each core pivot, that reduced remainder and then the core pivots that sum to it."""


def empty_core(triangle: Triangle, bits: int) -> Core:
    roots = np.flatnonzero(triangle.pivot_symbols < 0)
    roots = roots[np.argsort(triangle.components[roots], kind="stable")]
    homes = triangle.components[roots]
    sizes = bits * np.bincount(homes, minlength=triangle.components.max(initial=0) + 1)
    check_size(int(sizes.max()), "rows that need dense elimination", MAX_DENSE_ROWS)
    offsets = np.append(0, np.cumsum(sizes)).astype(np.int64)
    slots = np.zeros(len(triangle.components), dtype=np.int64)
    slots[roots] = bits * np.arange(len(roots)) - offsets[homes]
    words = int(sizes.max()) // 64 + 1
    num_rows, num_root_rows = bits * len(slots), bits * len(roots)
    require_memory(8 * words * (num_rows + 2 * num_root_rows), "finding the rank")
    return Core(
        offsets,
        slots,
        np.zeros((num_rows, words), dtype=np.uint64),
        np.full(num_root_rows, -1, dtype=np.int64),
        np.zeros((num_root_rows, 2 * words), dtype=np.uint64),
    )


@jit
def _times(blocks: NDArray[np.uint16], kind: int, value: int | np.int64) -> int:
    product = 0
    for bit in range(blocks.shape[1]):
        product ^= blocks[kind, bit] * ((value >> bit) & 1)
    return product


@jit
def _flag(position: int) -> np.uint64:
    """The mask of bit `position` of a packed row, within its word."""
    return np.uint64(1) << np.uint64(position & 63)


@jit
def _add_remainder(
    triangle: Triangle,
    remainders: NDArray[np.uint64],
    blocks: NDArray[np.uint16],
    symbol: int | np.int64,
    value: int | np.int64,
    total: NDArray[np.uint64],
) -> None:
    """Add to `total` the remainder of the sum of a symbol's columns that `value` picks."""
    bits = blocks.shape[1]
    for edge in range(triangle.starts[symbol], triangle.starts[symbol + 1]):
        image = _times(blocks, triangle.kinds[edge], value)
        for bit in range(bits):
            if (image >> bit) & 1:
                row = triangle.checks[edge] * bits + bit
                for word in range(remainders.shape[1]):
                    total[word] ^= remainders[row, word]


@jit
def fill_remainders(
    triangle: Triangle, core: Core, blocks: NDArray[np.uint16], inverses: NDArray[np.uint16]
) -> None:
    """Compute `core.remainders`, check by check in the order of peeling."""
    bits = blocks.shape[1]
    total = np.zeros(core.remainders.shape[1], dtype=np.uint64)
    for check in range(len(core.slots)):
        symbol = np.int64(triangle.pivot_symbols[check])
        for bit in range(bits):
            if symbol < 0:
                slot = core.slots[check] + bit
                total[slot >> 6] = _flag(slot)
            else:  # The pivot's columns have no remainder, and this row's is still zero.
                value = np.int64(inverses[triangle.pivot_kinds[check], bit])
                _add_remainder(triangle, core.remainders, blocks, symbol, value, total)
            for word in range(len(total)):
                core.remainders[check * bits + bit, word] = total[word]
                total[word] = 0


@jit
def _reduce(
    triangle: Triangle, core: Core, blocks: NDArray[np.uint16], qubit: int, row: NDArray[np.uint64]
) -> int:
    """Reduce a qubit's remainder by the core pivots, into `row`, which is laid out as `echelon`.

    Returns the first root row that none of them clears, counted within the component, or −1.
    """
    symbol, bit = divmod(qubit, blocks.shape[1])
    row.fill(0)
    _add_remainder(triangle, core.remainders, blocks, symbol, 1 << bit, row)
    component = triangle.components[triangle.checks[triangle.starts[symbol]]]
    first = core.offsets[component]
    for slot in range(core.offsets[component + 1] - first):
        if row[slot >> 6] & _flag(slot):
            if core.pivots[first + slot] < 0:
                return slot
            for word in range(len(row)):
                row[word] ^= core.echelon[first + slot, word]
    return -1


@jit
def choose_core_pivots(
    triangle: Triangle,
    core: Core,
    blocks: NDArray[np.uint16],
    symbols: NDArray[np.int64],
    candidates: NDArray[np.bool_],
) -> None:
    """Go through `symbols`, and keep each candidate qubit whose remainder is independent."""
    bits, words = blocks.shape[1], core.remainders.shape[1]
    row = np.zeros(2 * words, dtype=np.uint64)
    found = np.zeros(len(core.offsets), dtype=np.int64)
    for symbol in symbols:
        component = triangle.components[triangle.checks[triangle.starts[symbol]]]
        first = core.offsets[component]
        for qubit in range(symbol * bits, (symbol + 1) * bits):
            if not candidates[qubit] or first + found[component] == core.offsets[component + 1]:
                continue
            slot = _reduce(triangle, core, blocks, qubit, row)
            if slot >= 0:
                found[component] += 1
                core.pivots[first + slot] = qubit
                row[words + (slot >> 6)] ^= _flag(slot)
                for word in range(len(row)):
                    core.echelon[first + slot, word] = row[word]


@jit
def null_vectors(
    triangle: Triangle,
    core: Core,
    blocks: NDArray[np.uint16],
    inverses: NDArray[np.uint16],
    qubits: NDArray[np.int64],
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Return a null vector for each qubit, made of it and basis columns, as unsorted CSR rows."""
    bits, words = blocks.shape[1], core.remainders.shape[1]
    row = np.zeros(2 * words, dtype=np.uint64)
    syndrome = np.zeros(len(core.slots), dtype=np.int64)
    starts = np.zeros(len(qubits) + 1, dtype=np.int64)
    support = [0][:0]
    latest = [0][:0]  # A heap of the negated checks that may be unsatisfied.
    for index in range(len(qubits)):
        qubit = qubits[index]
        support.append(qubit)
        edge = triangle.starts[qubit // bits]
        if edge < triangle.starts[qubit // bits + 1]:
            _reduce(triangle, core, blocks, qubit, row)
            component = triangle.components[triangle.checks[edge]]
            first = core.offsets[component]
            for slot in range(core.offsets[component + 1] - first):
                if row[words + (slot >> 6)] & _flag(slot):
                    support.append(core.pivots[first + slot])
        seed, seeds_end = starts[index], len(support)
        while seed < seeds_end or len(latest):
            if seed < seeds_end:
                symbol, value = support[seed] // bits, 1 << (support[seed] % bits)
                seed += 1
            else:
                check = -heapq.heappop(latest)
                symbol = triangle.pivot_symbols[check]
                if symbol < 0 or not syndrome[check]:
                    continue
                value = _times(inverses, triangle.pivot_kinds[check], syndrome[check])
                for bit in range(bits):
                    if (value >> bit) & 1:
                        support.append(symbol * bits + bit)
            for edge in range(triangle.starts[symbol], triangle.starts[symbol + 1]):
                check = triangle.checks[edge]
                if not syndrome[check]:
                    heapq.heappush(latest, -int(np.int64(check)))
                syndrome[check] ^= _times(blocks, triangle.kinds[edge], value)
        starts[index + 1] = len(support)
    return starts, np.array(support, dtype=np.int32)


@jit
def _mismatch(
    triangle: Triangle,
    transposes: NDArray[np.uint16],
    weights: NDArray[np.int64],
    values: NDArray[np.uint16],
    symbol: int | np.int64,
) -> int:
    """Return `values` minus a sum of rows, at one symbol. `weights[i]` masks check i's rows."""
    difference = np.int64(values[symbol])
    for edge in range(triangle.starts[symbol], triangle.starts[symbol + 1]):
        weight = weights[triangle.checks[edge]]
        if weight:
            difference ^= _times(transposes, triangle.kinds[edge], weight)
    return int(difference)


@jit
def _match_pivots(
    triangle: Triangle,
    transposes: NDArray[np.uint16],
    inverse_transposes: NDArray[np.uint16],
    weights: NDArray[np.int64],
    values: NDArray[np.uint16],
) -> None:
    """Set the `weights` of all checks but the roots, so that no pivot symbol has a mismatch."""
    for check in range(len(weights)):
        symbol = triangle.pivot_symbols[check]
        if symbol >= 0:
            difference = _mismatch(triangle, transposes, weights, values, np.int64(symbol))
            if difference:
                kind = triangle.pivot_kinds[check]
                weights[check] ^= _times(inverse_transposes, kind, difference)


@jit
def _subtract_row_sum(
    triangle: Triangle,
    core: Core,
    transposes: NDArray[np.uint16],
    inverse_transposes: NDArray[np.uint16],
    values: NDArray[np.uint16],
) -> None:
    bits, words = transposes.shape[1], core.remainders.shape[1]
    weights = np.zeros(len(core.slots), dtype=np.int64)
    _match_pivots(triangle, transposes, inverse_transposes, weights, values)
    chosen = np.zeros(len(core.pivots), dtype=np.int64)
    # These bits mark the root rows chosen for the sum, and then the mismatches at the core pivots.
    known = np.zeros(2 * words, dtype=np.uint64)
    for component in range(len(core.offsets) - 1):
        first = core.offsets[component]
        size = core.offsets[component + 1] - first
        known.fill(0)
        for slot in range(size):
            qubit = core.pivots[first + slot]
            if qubit >= 0:
                difference = _mismatch(triangle, transposes, weights, values, qubit // bits)
                if (difference >> (qubit % bits)) & 1:
                    known[words + (slot >> 6)] |= _flag(slot)
        for slot in range(size - 1, -1, -1):
            parity = np.uint64(0)
            for word in range(2 * words):
                parity ^= known[word] & core.echelon[first + slot, word]
            for level in range(6):
                parity ^= parity >> np.uint64(1 << level)
            if parity & np.uint64(1):
                known[slot >> 6] |= _flag(slot)
                chosen[first + slot] = 1
    for check in range(len(weights)):
        if triangle.pivot_symbols[check] < 0:
            first = core.offsets[triangle.components[check]] + core.slots[check]
            for bit in range(bits):
                weights[check] |= chosen[first + bit] << bit
    _match_pivots(triangle, transposes, inverse_transposes, weights, values)
    for symbol in range(len(values)):
        values[symbol] = _mismatch(triangle, transposes, weights, values, symbol)


@jit
def subtract_row_sums(
    triangle: Triangle,
    core: Core,
    transposes: NDArray[np.uint16],
    inverse_transposes: NDArray[np.uint16],
    vectors: NDArray[np.uint16],
) -> None:
    """Take from each vector the sum of rows that equals it on the basis."""
    for index in range(len(vectors)):
        if vectors[index].any():
            _subtract_row_sum(triangle, core, transposes, inverse_transposes, vectors[index])
