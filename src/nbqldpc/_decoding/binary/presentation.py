"""Converting between a list of errors and the problem that the binary engine solves.

The engine's variables are *parts*, which flip detectors of one side, and *links*, which join a part
of each side. Each has a *place* in a row of odds, which one or more errors feed.
"""

import functools

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._decoding.binary.explanation import Causes, explain, find_causes
from nbqldpc._decoding.binary.problem import Problem, Rows, rows_of
from nbqldpc._decoding.binary.solutions import lowest_part
from nbqldpc._jit import subroutine


class Presentation:
    """Goes from the errors' odds to a problem's, and from its solutions back to errors.

    `odds` is one row with the errors' usual odds. The other arguments are as for `BinaryDecoder`.
    """

    def __init__(
        self,
        problem: Problem,
        odds: NDArray[np.float32],
        heralds: scipy.sparse.csr_matrix,
        independent: bool,
    ) -> None:
        self.problem, self.usual = problem, problem.merged_odds(odds)
        self._odds, self._independent = odds, independent
        self._heralded_errors = heralds
        self._heralded_places = _heralds_of_places(heralds, problem.sources)

    def shot_odds(
        self, odds: NDArray[np.float32] | None, fired: NDArray[np.uint8] | None, shots: int
    ) -> NDArray[np.float32]:
        """A new array with the odds of each place, and a row for each shot."""
        merged = self.usual if odds is None else self.problem.merged_odds(odds)
        if fired is not None:
            return _with_heralds(merged, self._heralded_places, fired)
        return merged.repeat(shots, axis=0) if odds is None or len(merged) < shots else merged

    def errors(
        self,
        solutions: NDArray[np.uint64],
        odds: NDArray[np.float32] | None = None,
        fired: NDArray[np.uint8] | None = None,
    ) -> NDArray[np.uint64]:
        """For each solution, a bit for each of the likeliest errors that make it up."""
        odds, sources = self._odds if odds is None else odds, self.problem.sources
        # A code's qubit has one error for each place, so its odds could change no choice.
        odds_matter = self._independent or sources.nnz > sources.shape[0]
        if odds_matter and fired is not None:
            odds = _with_heralds(odds, self._heralded_errors, fired)
        errors = np.zeros((len(solutions), odds.shape[1] // 64 + 1), dtype=np.uint64)
        explain(self._causes, odds, solutions, errors)
        return errors

    @functools.cached_property
    def _causes(self) -> Causes:
        return find_causes(self.problem.parts, with_links=self._independent)


def _heralds_of_places(
    heralds: scipy.sparse.csr_matrix, sources: scipy.sparse.csr_matrix
) -> scipy.sparse.csr_matrix:
    """The odds that each herald adds to each place, with an explicit 0 where it rules one out."""
    feeds, ruling_out = sources.T.astype(np.float64), heralds.astype(np.float64)
    ruling_out.data = (heralds.data == 0).astype(np.float64)
    # A herald's errors exclude each other, so their odds add up.
    added, counts = (heralds @ feeds).tocoo(), (ruling_out @ feeds).tocoo()
    # A place is ruled out only if all of its errors are.
    ruled_out = counts.data == sources.getnnz(axis=1)[counts.col]
    odds = np.append(np.minimum(added.data, 1), np.zeros(ruled_out.sum())).astype(np.float32)
    places = (
        np.append(added.row, counts.row[ruled_out]),
        np.append(added.col, counts.col[ruled_out]),
    )
    return scipy.sparse.csr_matrix((odds, places), added.shape)


def _with_heralds(
    odds: NDArray[np.float32], heralds: scipy.sparse.csr_matrix, fired: NDArray[np.uint8]
) -> NDArray[np.float32]:
    """A row of `odds` for each shot, to which each herald that fired has added its own row."""
    rows = np.empty((len(fired), odds.shape[1]), dtype=np.float32)
    fired = np.require(fired, requirements=["C", "W"])
    _add_heralds(odds, rows_of(heralds), heralds.data, fired, rows)
    return rows


@subroutine
def _add_heralds(
    odds: NDArray[np.float32],
    heralds: Rows,
    values: NDArray[np.float32],
    fired: NDArray[np.uint8],
    rows: NDArray[np.float32],
) -> None:
    for shot in range(len(rows)):
        row, given = rows[shot], odds[shot if len(odds) > 1 else 0]
        for at in range(len(row)):
            row[at] = given[at]
        for first in range(0, fired.shape[1], 64):  # A branch on each herald would often be missed.
            word, some = np.uint64(0), fired[shot, first : first + 64]
            for at in range(len(some)):
                word |= np.uint64(some[at] != 0) << np.uint64(at)
            while word:
                herald = np.uint64(lowest_part(word, first // 64))
                word &= word - np.uint64(1)
                for entry in range(heralds.starts[herald], heralds.starts[herald + np.uint64(1)]):
                    column, more = heralds.columns[entry], values[entry]
                    if 0 < more < 1:  # Two errors of one place cancel.
                        more = (row[column] + more) / (np.float32(1) + row[column] * more)
                    row[column] = more
