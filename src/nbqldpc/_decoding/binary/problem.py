"""A list of errors as the parts and links of the binary engine."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._decoding.binary.graph import PartGraph, build_graph, quick_order
from nbqldpc._decoding.binary.merging import Merger, merge_row, merger_of
from nbqldpc._decoding.binary.solutions import lowest_part
from nbqldpc._jit import subroutine
from nbqldpc._mechanisms.matrices import xor_of_rows
from nbqldpc._mechanisms.parts import NO_PART, Parts


class Rows(NamedTuple):
    """The columns of each row of a sparse binary matrix, in a form that compiled code can take."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]


def rows_of(matrix: scipy.sparse.csr_matrix) -> Rows:
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return Rows(matrix.indptr.astype(np.uint32), columns)


class Problem:
    """One way to present some errors to the engine.

    The engine's odds have a *place* for each part, and then one for each link. Several errors can
    feed one place. Without `joint` there are no links, and an error feeds each of its parts.
    """

    def __init__(self, parts: Parts, joint: bool) -> None:
        self.parts = parts = _in_engine_order(parts)
        count, places = len(parts.sides), parts.of_errors.copy()
        linked = np.flatnonzero(parts.is_link & joint)
        linked = linked[np.argsort(places[linked, 0], kind="stable")]
        self.links = places[linked].astype(np.uint32, "C")
        """The two parts of each link."""
        places[linked, 0], places[linked, 1] = count + np.arange(len(linked)), NO_PART
        errors, _ = fed = np.nonzero(places != NO_PART)
        entries = np.ones(len(errors), dtype=np.uint8), (places[fed], errors)
        self.sources = scipy.sparse.csr_matrix(entries, (count + len(linked), len(places)))
        """A row for each place, with the errors that feed it."""
        self._merger, self._observables = merger_of(self.sources), rows_of(parts.observables)

    def graph(self, solve_both: bool, decided: int | None) -> PartGraph:
        detectors, observables, sides, _ = self.parts
        classes = xor_of_rows(observables, random_tags(observables.shape[1]))
        return build_graph(detectors, sides, self.links, classes, solve_both, decided)

    def merged_odds(self, odds: NDArray[np.float32]) -> NDArray[np.float32]:
        """For each row of the errors' odds, the odds that each place is flipped."""
        merged = np.empty((len(odds), self.sources.shape[0]), dtype=np.float32)
        _merge(self._merger, len(self.parts.sides), odds, np.empty_like(odds[0]), merged)
        return merged

    def flipped_observables(self, solutions: NDArray[np.uint64]) -> NDArray[np.uint8]:
        """For each row of `solutions`, a 1 for each observable that it flips."""
        flips = np.zeros((len(solutions), self.parts.observables.shape[1]), dtype=np.uint8)
        if flips.size:
            _add_rows(self._observables, solutions, flips)
        return flips


def count_cancellations(graph: PartGraph, merged: NDArray[np.float32], least: float) -> None:
    """Correct merged odds, in place, for errors that are independent of each other.

    The engine assumes that at most one error of a part happens. But a link together with one of its
    parts flips the other part alone. For a lone qubit this correction is exact to the third order,
    and beside an erased part it turns a link into an error of its other part. Parts whose odds are
    at most `least` are passed over.
    """
    _count_cancellations(graph, least, merged, np.empty(len(graph.keys), np.float32))


def _in_engine_order(parts: Parts) -> Parts:
    """Reorder the parts for speed. If only one side flips observables, it becomes the second."""
    turned = bool(parts.is_link.any() and parts.flipping_sides == {False})
    sides, of_errors = parts.sides ^ turned, parts.of_errors[:, :: -1 if turned else 1]
    order = quick_order(sides, of_errors[parts.is_link])
    numbers = np.append(np.argsort(order), NO_PART)
    return Parts(parts.detectors[order], parts.observables[order], sides[order], numbers[of_errors])


@subroutine
def _merge(
    merger: Merger,
    parts: int,
    odds: NDArray[np.float32],
    cached: NDArray[np.float32],
    merged: NDArray[np.float32],
) -> None:
    for shot in range(len(odds)):
        row, given = merged[shot], odds[shot]
        for at in range(len(cached)):  # Memory is read far faster in order than at random.
            cached[at] = given[at]
        merge_row(merger, cached, row)
        for part in range(parts):
            row[part] = max(row[part], np.float32(0))


@subroutine
def _count_cancellations(
    graph: PartGraph, least: float, merged: NDArray[np.float32], alone: NDArray[np.float32]
) -> None:
    one = np.float32(1)
    for shot in range(len(merged)):
        row, together = merged[shot], merged[shot, len(alone) :]
        for part in range(len(alone)):
            alone[part] = row[part]
        for part in range(len(alone)):
            if alone[part] > least:
                for entry in range(graph.link_starts[part], graph.link_starts[part + 1]):
                    gained = together[graph.link_numbers[entry]] * alone[part]
                    row[graph.link_partners[entry]] += gained
        for part in range(len(alone)):
            row[part] = min(row[part], one)
            if alone[part] > least:
                for entry in range(graph.link_starts[part], graph.link_starts[part + 1]):
                    together[graph.link_numbers[entry]] *= one - alone[part] ** 2


@subroutine
def _add_rows(rows: Rows, chosen: NDArray[np.uint64], sums: NDArray[np.uint8]) -> None:
    """For each shot, add the `rows` whose bits are set in `chosen` to its sum, modulo 2."""
    for shot in range(len(chosen)):
        for at in range(chosen.shape[1]):
            word = chosen[shot, at]
            while word:
                row = np.uint64(lowest_part(word, at))
                word &= word - np.uint64(1)
                for entry in range(rows.starts[row], rows.starts[row + np.uint64(1)]):
                    sums[shot, rows.columns[entry]] ^= 1
