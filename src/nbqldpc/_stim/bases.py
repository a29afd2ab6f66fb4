"""Telling a DEM's X checks from its Z checks by its errors alone.

Any split of the detectors in two gives an exact model, in which an error on both sides is a qubit's
Y. In the true split those are the X and Z errors over again, so it takes the fewest qubits.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._jit import jit
from nbqldpc._stim.mechanisms import Mechanisms, xor_of_rows

Split = NDArray[np.bool_]
"""For each detector, whether it is a Z check."""

_MOST_GROUPS_TO_ENUMERATE = 10
_SEARCH_STEPS = 20_000_000
# The true split takes a third of the qubits for depolarizing noise, and half without X or Z errors.
# Any split of a small code saves a few by chance.
_A_THIRD, _A_HALF, _FEWER = 0.4, 0.6, 0.85
_MOST_MIXED_BY_CHANCE = 32


class NotCodeCapacityError(ValueError):
    """The errors are not those of one layer of noise on a CSS code."""


class _Fit(NamedTuple):
    qubits: int
    mixed: int
    """The errors that both sides see."""
    crowded: bool
    """Whether those outnumber their parts, which the Y errors of a CSS code cannot."""


def find_bases(mechanisms: Mechanisms, hint: Split | None) -> Split:
    """The best split that is found, or `hint` itself if it fits."""
    errors = _Errors(mechanisms)
    plain = _groups(errors.matrix) != 0
    best = _search(errors)
    fit, plain_qubits = errors.fit(best), errors.fit(plain).qubits
    needed = _FEWER if fit.mixed > _MOST_MIXED_BY_CHANCE else _A_HALF
    if fit.qubits >= needed * plain_qubits:
        best = plain
    elif fit.crowded:
        if not errors.commute(best):
            raise NotCodeCapacityError
        best = plain
    if hint is not None:
        qubits, hinted = errors.fit(best).qubits, errors.fit(hint)
        # Without Y errors, the two bases have nothing in common.
        apart = not hinted.mixed and hint.any() and not hint.all()
        if hinted.qubits * (_A_THIRD if apart else 1) <= qubits and (
            hinted.qubits < plain_qubits or errors.commute(hint)
        ):
            return hint
    # A detector that never fires stays with the one before it. The first is an X check, if any is.
    latest = np.maximum.accumulate(
        np.where(errors.used, np.arange(len(best)), errors.used.argmax())
    )
    best = best[latest] != best[latest[0]]
    return best if best.any() else ~best


class _Errors:
    """The distinct sets of detectors that errors set off."""

    def __init__(self, mechanisms: Mechanisms) -> None:
        seen = np.diff(mechanisms.detectors.indptr) > 0
        matrix, flips = mechanisms.detectors[seen].astype(np.uint64), mechanisms.observables[seen]
        self._tags = random_tags(matrix.shape[1])
        self._names, firsts, counts = np.unique(
            matrix @ self._tags, return_index=True, return_counts=True
        )
        self.matrix = matrix[firsts].sorted_indices()
        self.used = self.matrix.getnnz(axis=0) > 0
        self._flips = xor_of_rows(flips[firsts], random_tags(flips.shape[1]))
        self._sure = counts == 1

    def fit(self, split: Split) -> _Fit:
        z_names = self.matrix @ (self._tags * split)
        mixed = np.flatnonzero((z_names != 0) & (z_names != self._names))
        parts = np.stack([z_names[mixed], (self._names - z_names)[mixed]])
        rows = np.minimum(np.searchsorted(self._names, parts), len(self._names) - 1)
        found = self._names[rows] == parts
        # Where a Y error's observables are not those of its parts, the three are no qubit.
        clash = self._flips[rows[0]] ^ self._flips[rows[1]] != self._flips[mixed]
        clash &= (found & self._sure[rows]).all(axis=0) & self._sure[mixed]
        qubits = len(self._names) - len(np.unique(rows[found & ~clash])) + clash.sum()
        return _Fit(int(qubits), len(mixed), len(mixed) > len(np.unique(parts)))

    def commute(self, split: Split) -> bool:
        """Whether each X check shares an even number of errors with each Z check."""
        x, z = (xor_of_rows(self.matrix, self._tags * side) for side in (~split, split))
        return not np.bitwise_xor.reduce(x & z)


def _search(errors: _Errors) -> Split:
    """An error that contains no other is no Y error, so its detectors move together."""
    groups = _groups(_smallest(errors.matrix))
    movable = np.unique(groups[errors.used])
    second_half = 2 * np.arange(len(groups)) >= len(groups)
    if len(movable) <= _MOST_GROUPS_TO_ENUMERATE:
        choices = itertools.product((False, True), repeat=max(len(movable) - 1, 0))
        splits = [np.isin(groups, movable[1:][list(choice)]) for choice in choices]
        return min([second_half, *splits], key=errors.fit)
    # A boundary's errors of one detector cut its checks off from the bulk.
    wider = _groups(_smallest(errors.matrix[np.diff(errors.matrix.indptr) > 1]))
    starts = [second_half, *(each == np.bincount(each).argmax() for each in (groups, wider))]
    steps = _SEARCH_STEPS // (errors.matrix.nnz + 10_000)
    return min((_descend(errors, groups, movable, each, steps) for each in starts), key=errors.fit)


def _descend(
    errors: _Errors, groups: NDArray[np.int32], movable: NDArray[np.int32], split: Split, steps: int
) -> Split:
    fit, fruitless = errors.fit(split), 0
    for group in itertools.islice(itertools.cycle(movable), steps):
        moved = split ^ (groups == group)
        if (moved_fit := errors.fit(moved)) < fit:
            split, fit, fruitless = moved, moved_fit, 0
        elif (fruitless := fruitless + 1) == len(movable):
            break
    return split


def _smallest(errors: scipy.sparse.csr_matrix) -> scipy.sparse.csr_matrix:
    """The errors that contain no other."""
    errors = errors[np.argsort(errors.indices[errors.indptr[:-1]], kind="stable")]
    starts, columns = errors.indptr.astype(np.int64), errors.indices.astype(np.int64)
    firsts = np.searchsorted(columns[starts[:-1]], np.arange(errors.shape[1] + 1))
    return errors[~_contain_another(starts, columns, firsts)]


def _groups(errors: scipy.sparse.csr_matrix) -> NDArray[np.int32]:
    """Each detector's connected component."""
    firsts = np.repeat(errors.indices[errors.indptr[:-1]], np.diff(errors.indptr))
    links = (np.ones(errors.nnz), (firsts, errors.indices))
    graph = scipy.sparse.csr_matrix(links, shape=(errors.shape[1],) * 2)
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int32)


@jit
def _contain_another(
    starts: NDArray[np.int64], columns: NDArray[np.int64], firsts: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Which rows do. Those from `firsts[d]` to `firsts[d + 1]` have d as their lowest column."""
    found = np.zeros(len(starts) - 1, dtype=np.bool_)
    owners = np.full(len(firsts), -1)
    for row in range(len(found)):
        for at in range(starts[row], starts[row + 1]):
            owners[columns[at]] = row
        for at in range(starts[row], starts[row + 1]):
            for other in range(firsts[columns[at]], firsts[columns[at] + 1]):
                inside = starts[other]
                while inside < starts[other + 1] and owners[columns[inside]] == row:
                    inside += 1
                found[row] |= other != row and inside == starts[other + 1]
    return found
