"""Satisfying the checks that a guess leaves open, by elimination on the most doubtful parts nearby.

A region grows from the unsatisfied checks, always by the part whose flip the beliefs oppose least,
until flips within it can satisfy them. This is ordered-statistics decoding (Fossorier and Lin),
kept local as in BP-LSD (Hillmann et al., arXiv:2406.18655), so that its cost has a bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.binary.graph import Graph
from nbqldpc._decoding.binary.kernel import Lanes, flip_cost
from nbqldpc._decoding.binary.solutions import has, lowest_part, toggle
from nbqldpc._decoding.vector.shorts import LaneBits
from nbqldpc._jit import inlined, subroutine

MOST_CHECKS = 4096
"""The most checks in a region."""
FREE = 0.99
"""An erased part has odds above this, so that its flip costs nothing."""
ERASED, NEARBY, WHOLE = range(3)
"""The parts that may be flipped. With `WHOLE`, a small model of one side is solved anew, and each
part is then tried in turn: the first stage of the combination sweep of Roffe et al."""
_OUTSIDE = -1


class Basis(NamedTuple):
    """Room to work in. A region's checks are numbered by *rows*, in the order that they join."""

    rows: NDArray[np.int32]
    checks: NDArray[np.uint32]
    queued: NDArray[np.bool_]
    heap: NDArray[np.int64]
    pivots: NDArray[np.int32]
    """For each row, the part that was solved for it, if any."""
    images: NDArray[np.uint64]
    """For each row, what the elimination has made of its unit vector. Then a column, and the
    unsatisfied checks, likewise."""
    unsolved: NDArray[np.uint64]
    """The rows without a pivot."""


def new_basis(graph: Graph) -> Basis:
    parts, checks = len(graph.keys), len(graph.check_detectors)
    rows = min(checks, MOST_CHECKS)
    return Basis(
        rows=np.full(checks, _OUTSIDE, dtype=np.int32),
        checks=np.zeros(rows, dtype=np.uint32),
        queued=np.zeros(parts, dtype=np.bool_),
        heap=np.zeros(parts + 1, dtype=np.int64),
        pivots=np.zeros(rows, dtype=np.int32),
        images=np.zeros((rows + 2, rows // 64 + 1), dtype=np.uint64),
        unsolved=np.zeros(rows // 64 + 1, dtype=np.uint64),
    )


@subroutine
def eliminate(
    graph: Graph,
    lanes: Lanes,
    basis: Basis,
    lane: int,
    odds: NDArray[np.float32],
    guess: NDArray[np.uint64],
    scope: int,
) -> int:
    """Correct `guess`, the lane's decisions, where that can be. Returns the checks left open."""
    target, bit, left = basis.images[-1], LaneBits(1 << lane), 0
    for at in range(len(guess) if scope == WHOLE else 0):
        guess[at] = 0
    for side in range(int(graph.first_needed > 0), 2):
        for at in range(len(target)):
            target[at] = basis.unsolved[at] = 0
        size = opened = 0
        for check in range(graph.check_sides[side], graph.check_sides[side + 1]):
            syndrome = lanes.syndromes[graph.check_detectors[check]]
            wrong = (syndrome if scope == WHOLE else lanes.mismatch[check]) & bit != 0
            opened += wrong
            if (wrong or scope == WHOLE) and size < len(basis.checks):
                if wrong:
                    toggle(target, size)
                size = _add_row(basis, size, check)
        solved = False
        if opened <= len(basis.checks):
            size = _grow_region(graph, lanes, basis, lane, odds, size, scope)
            solved = _first_row(target, basis.unsolved, len(target)) == _OUTSIDE
        left += 0 if solved else opened
        for row in range(size if solved else 0):
            if has(target, row):
                toggle(guess, basis.pivots[row])
        if solved and scope == WHOLE:
            _sweep(graph, lanes, basis, lane, guess, size // 64 + 1)
        for check in basis.checks[:size]:
            basis.rows[check] = _OUTSIDE
            for edge in range(graph.check_starts[check], graph.check_starts[check + 1]):
                basis.queued[graph.check_parts[edge]] = False
    return left


@inlined
def _grow_region(
    graph: Graph,
    lanes: Lanes,
    basis: Basis,
    lane: int,
    odds: NDArray[np.float32],
    size: int,
    scope: int,
) -> int:
    """Take in parts until the target is solved, or there is no more room. Returns the rows."""
    images, heap = basis.images, basis.heap
    column, target = images[-2], images[-1]
    seen = queued = 0
    while scope == WHOLE or _first_row(target, basis.unsolved, size // 64 + 1) != _OUTSIDE:
        for check in basis.checks[seen:size]:
            for edge in range(graph.check_starts[check], graph.check_starts[check + 1]):
                part = graph.check_parts[edge]
                if not basis.queued[part] and (scope != ERASED or odds[part] > FREE):
                    basis.queued[part] = True
                    queued = _push(heap, queued, np.int64(lanes.beliefs[part, lane]) << 32 | part)
        if not queued:
            break
        best, seen = heap[1] & 0xFFFFFFFF, size
        queued = _pop(heap, queued)
        for entry in range(graph.part_starts[best], graph.part_starts[best + 1]):
            if basis.rows[graph.part_checks[entry]] == _OUTSIDE:
                if size == len(basis.checks):
                    return size
                size = _add_row(basis, size, graph.part_checks[entry])
        words = size // 64 + 1
        pivot = _reduce(graph, basis, best, words)
        if pivot != _OUTSIDE:
            basis.pivots[pivot] = best
            toggle(basis.unsolved, pivot)
            toggle(column, pivot)
            for row in range(size):
                if has(images[row], pivot):
                    _add(images[row], column, words)
            if has(target, pivot):
                _add(target, column, words)
    return size


@inlined
def _sweep(
    graph: Graph, lanes: Lanes, basis: Basis, lane: int, guess: NDArray[np.uint64], words: int
) -> None:
    """Try each part with the pivots that cancel it, and keep what makes the guess likelier."""
    column = basis.images[-2]
    for part in range(len(graph.keys)):
        change = 0
        for step in range(2):
            if step and change >= 0:
                break
            _reduce(graph, basis, part, words)
            member, at = part, 0
            while member != _OUTSIDE:
                if step:
                    toggle(guess, member)
                else:
                    change += flip_cost(lanes, member, lane) * (1 - 2 * has(guess, member))
                row = _first_row(column[at:], column[at:], words - at)
                member = _OUTSIDE
                if row != _OUTSIDE:
                    row += 64 * at
                    toggle(column, row)
                    member, at = basis.pivots[row], row // 64


@inlined
def _reduce(graph: Graph, basis: Basis, part: int, words: int) -> int:
    """Make the part's column, and return a row where it could be the pivot, if there is one."""
    column = basis.images[-2]
    for at in range(words):
        column[at] = 0
    for entry in range(graph.part_starts[part], graph.part_starts[part + 1]):
        _add(column, basis.images[basis.rows[graph.part_checks[entry]]], words)
    return _first_row(column, basis.unsolved, words)


@inlined
def _add_row(basis: Basis, size: int, check: int) -> int:
    basis.rows[check], basis.checks[size] = size, check
    image = basis.images[size]
    for at in range(len(image)):
        image[at] = 0
    toggle(image, size)
    toggle(basis.unsolved, size)
    return size + 1


@inlined
def _add(total: NDArray[np.uint64], term: NDArray[np.uint64], words: int) -> None:
    for at in range(words):
        total[at] ^= term[at]


@inlined
def _first_row(vector: NDArray[np.uint64], among: NDArray[np.uint64], words: int) -> int:
    for at in range(words):
        if vector[at] & among[at]:
            return lowest_part(vector[at] & among[at], at)
    return _OUTSIDE


# numba's own heaps are lists, which would need reference counting in the whole engine.
@inlined
def _push(heap: NDArray[np.int64], size: int, item: np.int64) -> int:
    at = size + 1
    while at > 1 and heap[at >> 1] > item:
        heap[at], at = heap[at >> 1], at >> 1
    heap[at] = item
    return size + 1


@inlined
def _pop(heap: NDArray[np.int64], size: int) -> int:
    item, at = heap[size], 1
    while 2 * at < size:
        child = 2 * at + (heap[2 * at + 1] < heap[2 * at])
        if heap[child] >= item:
            break
        heap[at], at = heap[child], child
    heap[at] = item
    return size - 1
