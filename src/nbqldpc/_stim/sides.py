"""Splits a DEM's detectors into two sides, ideally the X and the Z checks, by its errors alone.

An error's *part* on a side is what it flips there, and an error with two parts is a *link*. Every
split gives an exact model. In the true split of a CSS circuit, a Y error's parts equal X and Z
errors that exist anyway, so that split has the smallest model. The *name* of an error or a part is
a 64-bit hash of its detectors, made from a random *tag* for each, and its *weight* is their number.
The *model* of a split is its distinct parts and its links, which the decoder works on.
"""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._graphs.components import connected_components
from nbqldpc._jit import subroutine
from nbqldpc._mechanisms.matrices import Mechanisms, xor_of_rows
from nbqldpc._mechanisms.parts import Parts, Split, find_parts

# A model's size is the number of detectors in its distinct parts, plus this much for each link.
_LINK_SIZE = 1
# A split must shrink the model to this share of the best so far, since any saves some by chance.
_WORTH_A_CHANGE = 0.9
# A split that keeps more than this share of the unsplit size may not be that into X and Z checks.
_SIZE_BY_CHANCE = 0.8
_MOST_LINKS_BY_CHANCE = 32  # A split with more links than this needs no other evidence.
_MOST_SWEEPS = 20  # The local search passes over all groups at most this many times.
# An error is compared with at most this many others. The limit can only cost a better split.
_MOST_COMPARISONS = 4096
# Up to this many detectors, all splits are tried, because the local search gets stuck there.
_MOST_DETECTORS_TO_ENUMERATE = 12


def find_sides(mechanisms: Mechanisms) -> Split:
    """Return a side for each detector, chosen to give the smallest model that the search finds."""
    errors = _Errors(mechanisms)
    # The first split has no links: it sets the largest connected component against all others.
    best = _groups(errors.matrix) != 0
    unsplit = least = mechanisms.detectors.nnz
    for split in _best_of_all(mechanisms) + errors.good_splits():
        parts = find_parts(mechanisms, split)
        if _size(parts) < _WORTH_A_CHANGE * least and _is_credible(mechanisms, split, parts):
            best, least = split, _size(parts)
    halves = errors.halves_of_rounds()
    parts = find_parts(mechanisms, halves)
    smallest = _size(parts) <= min(least, _WORTH_A_CHANGE * unsplit)
    if smallest and _is_credible(mechanisms, halves, parts):
        return halves
    # If no error is a Y error, or every error is, even the true split does not shrink the model.
    if least > _SIZE_BY_CHANCE * unsplit and (
        not parts.is_link.any()
        or (parts.is_link.all() and sides_commute(mechanisms.detectors, halves))
    ):
        return halves
    # A detector that never fires joins the side of the one before it. The first detector counts
    # as an X check, unless all are on one side: then all count as Z checks.
    used = errors.matrix.getnnz(axis=0) > 0
    latest = np.maximum.accumulate(np.where(used, np.arange(len(best)), used.argmax()))
    best = best[latest] != best[latest[0]]
    return best if best.any() else ~best


def sides_commute(detectors: scipy.sparse.csr_matrix, split: Split) -> bool:
    """Whether each detector shares an even number of errors with each one of the other side."""
    # Each bit of the tags picks a random set of detectors on each side, and tests those two sets.
    tags = random_tags(len(split))
    first, second = (xor_of_rows(detectors, tags * side) for side in (~split, split))
    return not np.bitwise_xor.reduce(first & second)


def _best_of_all(mechanisms: Mechanisms) -> list[Split]:
    """Try all splits of a tiny model, and return the best in a list that is otherwise empty.

    A split gains a point for each link that is the sum of two errors, and loses one for any other.
    """
    count, detectors = mechanisms.detectors.shape[1], mechanisms.detectors
    if count > _MOST_DETECTORS_TO_ENUMERATE or not 0 < detectors.shape[0] <= count**2:
        return []
    # Errors and splits are bit masks of detectors. The last detector stays on the first side.
    sets, splits = detectors @ (1 << np.arange(count)), np.arange(1 << count - 1)[:, None]
    flips = np.zeros(1 << count, dtype=np.uint64)
    flips[sets] = xor_of_rows(mechanisms.observables, random_tags(mechanisms.observables.shape[1]))
    first, second, happen = sets & ~splits, sets & splits, np.isin(np.arange(1 << count), sets)
    links = (first > 0) & (second > 0)
    sums = links & happen[first] & happen[second] & (flips[first] ^ flips[second] == flips[sets])
    best = (2 * sums.sum(axis=1) - links.sum(axis=1)).argmax()
    return [(best >> np.arange(count)) & 1 == 1]


def _size(parts: Parts) -> int:
    return parts.detectors.nnz + _LINK_SIZE * int(parts.is_link.sum())


def _is_credible(mechanisms: Mechanisms, split: Split, parts: Parts) -> bool:
    """Whether a split's saving is unlikely to be chance.

    That is so if it has many links, or if each part is also an error by itself, or if it looks like
    a CSS code: no two parts have the same detectors, and the sides commute.
    """
    if parts.is_link.sum() > _MOST_LINKS_BY_CHANCE:
        return True
    if np.isin(np.arange(len(parts.sides)), parts.of_errors[~parts.is_link]).all():
        return True
    names = xor_of_rows(parts.detectors, random_tags(len(split)))
    return len(np.unique(names)) == len(names) and sides_commute(mechanisms.detectors, split)


class _Errors:
    """The distinct sets of detectors that a DEM's errors flip, and the searches for a split."""

    def __init__(self, mechanisms: Mechanisms) -> None:
        _, detectors, observables = mechanisms
        seen = np.diff(detectors.indptr) > 0
        matrix, self._tags = detectors[seen].astype(np.uint64), random_tags(detectors.shape[1])
        firsts = np.unique(matrix @ self._tags, return_index=True)[1]
        matrix = matrix[firsts].sorted_indices()
        order = np.argsort(matrix.indices[matrix.indptr[:-1]], kind="stable")
        self.matrix = matrix[order]
        flips = xor_of_rows(observables, random_tags(observables.shape[1]))
        # For each row of `matrix`, this is a hash of the observables that its first error flips.
        self._flips = flips[seen][firsts][order]
        self._names = self.matrix @ self._tags
        self._weights = np.diff(self.matrix.indptr).astype(np.int64)

    def good_splits(self) -> list[Split]:
        """Return splits found by moving groups of detectors between the sides, surest first."""
        matrix, count = self.matrix, self.matrix.shape[1]
        contain, are_unions = self._supersets()
        # An error that is not a link ties its detectors into a group on one side. The fine groups
        # use the errors that contain no other, and may cut a boundary off the bulk. The coarse ones
        # use all but unions of two errors, and may mix sides if some kinds of error never happen.
        fine, coarse = _groups(matrix[~contain]), _groups(matrix[~are_unions])
        none, second_half = np.zeros(count, dtype=np.bool_), 2 * np.arange(count) >= count
        first = self._descend(coarse, none)
        found = [first, *(self._descend(fine, each) for each in (first, second_half))]
        # A split and its complement are the same split, so only one of them is kept.
        return list({(each ^ each[0]).tobytes(): each for each in found}.values())

    def halves_of_rounds(self) -> Split:
        """Return the split for a circuit whose rounds list X checks and then as many Z checks.

        A round's length is the widest span of any error, since a measurement error flips a detector
        and the same one a round later. Without such errors, all detectors count as one round.
        """
        matrix, count = self.matrix, self.matrix.shape[1]
        spans = matrix.indices[matrix.indptr[1:] - 1] - matrix.indices[matrix.indptr[:-1]]
        period = int(spans.max(initial=0))
        repeats = np.count_nonzero((spans == period) & (self._weights == 2))
        if period < 2 or count % period or repeats < count - period:
            period = count
        return 2 * (np.arange(count) % period) >= period

    def _supersets(self) -> NDArray[np.bool_]:
        """Return two masks: the errors that contain another, and the disjoint unions of two."""
        # Each error is filed under its rarest detector, which keeps the lists to search short.
        rarest_first = np.argsort(self.matrix.getnnz(axis=0), kind="stable")
        matrix = self.matrix[:, rarest_first].sorted_indices()
        order = np.argsort(matrix.indices[matrix.indptr[:-1]], kind="stable")
        matrix, count = matrix[order], matrix.shape[1]
        starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        firsts = np.searchsorted(columns[starts[:-1]], np.arange(count + 1))
        marks = np.zeros((2, len(order)), dtype=np.bool_)
        room = _new_table(len(order)), np.full(count, -1)
        names, flips = self._names[order], self._flips[order]
        _find_supersets(starts, columns, firsts, names, flips, *room, *marks)
        return marks[:, np.argsort(order)]

    def _parts(self, split: Split) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
        """Return the names and detector counts of the errors' parts, each as (2, errors)."""
        names = self.matrix @ (self._tags * split)
        weights = (self.matrix @ split.astype(np.uint64)).astype(np.int64)
        return np.stack([self._names - names, names]), np.stack([self._weights - weights, weights])

    def _descend(self, groups: NDArray[np.int32], split: Split) -> Split:
        """Starting from `split`, move whole `groups` across for as long as the model shrinks."""
        count, detectors = int(groups.max()) + 1, np.arange(len(groups))

        def by_group_and_error(values: NDArray[np.uint64]) -> scipy.sparse.csr_matrix:
            members = scipy.sparse.csr_matrix((values, (groups, detectors)))
            return (members @ self.matrix.T).sorted_indices()

        names, weights = map(by_group_and_error, (self._tags, np.ones_like(self._tags)))
        sides = (2 * np.bincount(groups, split, count) > np.bincount(groups)).astype(np.int64)
        starts, errors = names.indptr.astype(np.int64), names.indices.astype(np.int64)
        shares = np.asarray(names.data, np.uint64), weights.data.astype(np.int64)
        parts, uses = self._parts(sides[groups] == 1), _new_table(2 * len(self._names))
        _move_groups(sides, uses, *parts, starts, errors, *shares)
        return sides[groups] == 1


def _groups(errors: scipy.sparse.csr_matrix) -> NDArray[np.int32]:
    """Return each detector's connected component, numbered from the largest to the smallest."""
    firsts = np.repeat(errors.indices[errors.indptr[:-1]], np.diff(errors.indptr))
    groups = connected_components(errors.shape[1], firsts, errors.indices)
    return np.argsort(np.argsort(-np.bincount(groups), kind="stable")).astype(np.int32)[groups]


def _new_table(most_names: int) -> NDArray[np.int64]:
    """Make a hash table of rows (name, value), where a value of 0 marks a free row.

    It replaces numba's typed dict, which is slow to compile.
    """
    return np.zeros((2 << most_names.bit_length(), 2), dtype=np.int64)


@subroutine
def _slot(table: NDArray[np.int64], name: np.int64) -> int:
    """Return the row that holds `name`, or the free row for it. Names are already hashes."""
    slot = name & len(table) - 1
    while table[slot, 1] and table[slot, 0] != name:
        slot = slot + 1 & len(table) - 1
    return int(slot)


@subroutine
def _find_supersets(
    starts: NDArray[np.int64],
    columns: NDArray[np.int64],
    firsts: NDArray[np.int64],
    names: NDArray[np.uint64],
    flips: NDArray[np.uint64],
    table: NDArray[np.int64],
    owners: NDArray[np.int64],
    contain: NDArray[np.bool_],
    unions: NDArray[np.bool_],
) -> None:
    """Set `contain` for errors that contain another, and `unions` for disjoint unions of two.

    A union's observables, hashed in `flips`, must match too. `starts` and `columns` are a CSR
    matrix of errors, in which rows `firsts[d]` up to `firsts[d + 1]` have d as their lowest column.
    `table` and `owners` are scratch space: 1 + the row of each name, and each column's latest row.
    """
    for row in range(len(names)):
        slot = _slot(table, np.int64(names[row]))
        table[slot, 0], table[slot, 1] = names[row], row + 1
    for row in range(len(names)):
        for at in range(starts[row], starts[row + 1]):
            owners[columns[at]] = row
        left = _MOST_COMPARISONS
        for at in range(starts[row], starts[row + 1]):
            first = firsts[columns[at]]
            for other in range(first, min(firsts[columns[at] + 1], first + left)):
                left -= 1
                inside = starts[other]
                while inside < starts[other + 1] and owners[columns[inside]] == row:
                    inside += 1
                if other != row and inside == starts[other + 1]:
                    third = table[_slot(table, np.int64(names[row] - names[other])), 1] - 1
                    contain[row] = True
                    unions[row] = third >= 0 and flips[third] ^ flips[other] == flips[row]
                    if unions[row]:
                        break
            if contain[row]:  # One half of a union has the lowest column, so none is missed.
                break


@subroutine
def _count(uses: NDArray[np.int64], name: np.uint64, change: int) -> bool:
    """Add `change` to the uses of a part, and return whether they rose from 0 or fell to 0."""
    slot = _slot(uses, np.int64(name))
    before = uses[slot, 1]
    uses[slot, 0], uses[slot, 1] = name, before + change
    if before + change:
        return bool(before == 0)
    while uses[slot + 1 & len(uses) - 1, 1]:  # A free row would hide later names; move them.
        slot = slot + 1 & len(uses) - 1
        later, number, uses[slot, 1] = uses[slot, 0], uses[slot, 1], 0
        free = _slot(uses, later)
        uses[free, 0], uses[free, 1] = later, number
    return True


@subroutine
def _move_groups(
    sides: NDArray[np.int64],
    uses: NDArray[np.int64],
    names: NDArray[np.uint64],
    weights: NDArray[np.int64],
    starts: NDArray[np.int64],
    errors: NDArray[np.int64],
    name_shares: NDArray[np.uint64],
    weight_shares: NDArray[np.int64],
) -> None:
    """Move each group of detectors to the other side, in place, if that shrinks the model.

    `names` and `weights` describe each error's two parts, and `uses` is an empty hash table that
    will count the errors with each part. The last four arguments are a CSR matrix with a row for
    each group, which holds the group's share of each error's name and weight.
    """
    for error in range(names.shape[1]):
        for side in range(2):
            _count(uses, names[side, error], int(np.int64(1)))
    for _ in range(_MOST_SWEEPS):
        moved = False
        for group in range(len(sides)):
            for turn in range(2):  # Unless the first move shrinks the model, a second undoes it.
                old, growth = sides[group], 0
                sides[group] = 1 - old
                for at in range(starts[group], starts[group + 1]):
                    error = errors[at]
                    for change in (-1, 1):  # Take out the old parts, then put in the new ones.
                        for side in range(2):
                            if _count(uses, names[side, error], change):
                                growth += change * weights[side, error]
                        growth += change * _LINK_SIZE * (weights[0, error] * weights[1, error] > 0)
                        if change < 0:
                            names[old, error] -= name_shares[at]
                            names[1 - old, error] += name_shares[at]
                            weights[old, error] -= weight_shares[at]
                            weights[1 - old, error] += weight_shares[at]
                if growth < 0:
                    moved |= turn == 0
                    break
        if not moved:
            break
