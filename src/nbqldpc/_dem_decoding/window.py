"""Decoding the errors that start in one range of detectors.

In a memory of one basis, one side of the detectors flips no observable. The engine stops without
solving that *spare* side, so it is completed afterwards if the errors are asked for.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._decoding.binary.merging import merger_of
from nbqldpc._decoding.binary.problem import Rows, rows_of
from nbqldpc._dem_decoding.contents import Contents
from nbqldpc._dem_decoding.origins import (
    Effects,
    ShotPriors,
    add_effects,
    add_errors,
    error_bits,
    mechanism_odds,
)
from nbqldpc._dem_decoding.reading import Answers, Reading
from nbqldpc._stim.heralds import NO_HERALD, Origins

_ROUNDING = 1.05  # Priors within this ratio count as equal.


class Carry(NamedTuple):
    """For each shot, the window's detectors that the errors decided so far have flipped."""

    decoded: NDArray[np.uint8]
    completed: NDArray[np.uint8]
    """Those of the errors that complete the spare side.

    They are kept apart, so that asking for the errors changes no prediction.
    """


class Window:
    """A `Reading` of some errors of a DEM, with the way there and back. Threads may share it."""

    def __init__(
        self,
        contents: Contents,
        observables: Rows,
        reading: Reading,
        origins: Origins,
        heralds: NDArray[np.intp],
    ) -> None:
        self.reading, self.heralds, self._origins = reading, heralds, origins
        self._step = contents.step
        self._effects = Effects(rows_of(contents.detectors), observables, contents.rows)
        self._usual = ShotPriors(contents.probabilities[None], np.arange(len(contents.rows)), True)
        self._likelier = _likelier_errors(self._usual)
        self._decided = error_bits(contents.decided[None])
        self._checks = np.delete(np.arange(contents.detectors.shape[1]), heralds)
        self._needed = np.ones(contents.detectors.shape[1], dtype=np.uint8)
        self._needed[self._checks] = reading.needed
        errors = np.flatnonzero(origins.rows >= 0)
        entries = np.ones(len(errors), dtype=np.uint8), (origins.rows[errors], errors)
        shape = origins.rows.max(initial=-1) + 1, len(origins.rows)
        by_mechanism = scipy.sparse.csr_matrix(entries, shape)
        self._by_mechanism, self._merger = rows_of(by_mechanism), merger_of(by_mechanism)

    def decode(
        self,
        events: NDArray[np.uint8],
        carry: Carry | None,
        priors: ShotPriors | None,
        flips: NDArray[np.uint8],
        errors: bool,
    ) -> Answers:
        """Decide this window's errors, and add their effects to `flips` and to `carry`.

        The `carry` may be None in the only window, unless `errors` are asked for. The `errors` of
        the answers have a bit for each error of the window, and are the decided ones.
        """
        last = self._step is None
        syndromes = events if carry is None else events ^ carry.decoded
        assumed_flips = np.zeros_like(flips)
        syndromes, assumed, fired = self._assume(syndromes, events, priors, assumed_flips)
        odds = None
        if priors is not None or (len(self.heralds) and not self.reading.takes_heralds):
            odds = mechanism_odds(self._origins, self._merger, priors or self._usual, fired)
        heralded = fired if odds is None and len(self.heralds) else None
        answers = self.reading.decode(
            self._on_checks(syndromes), odds, heralded, errors or not last
        )
        if last:
            flips ^= answers.flips ^ assumed_flips
        if carry is None or (last and not errors):
            return answers

        found = self._errors_of(answers.errors, priors, fired)
        found = found if assumed is None else found ^ assumed
        own_flips = np.zeros_like(flips)
        add_effects(self._effects, found & self._decided, carry.decoded, own_flips)
        left, converged = events ^ carry.decoded, answers.converged
        if last:  # A part that no errors make up would leave them short of the prediction.
            converged = converged & (own_flips == answers.flips ^ assumed_flips).all(axis=1)
        else:  # What is left in the overlap is the next window's to solve.
            flips ^= own_flips
            converged = (left & self._needed)[:, : self._step].max(axis=1) == 0
        if errors:
            found ^= self._complete(left, found & ~self._decided, carry.completed, priors, fired)
            converged &= ~(left ^ carry.completed)[:, : self._step].any(axis=1)
        return answers._replace(errors=found & self._decided, converged=converged)

    def has_other_pivots(self, events: NDArray[np.uint8], priors: ShotPriors) -> NDArray[np.bool_]:
        """For each shot, whether its priors make another error likelier than a fired pivot."""
        if not len(self.heralds):
            return np.zeros(len(events), dtype=np.bool_)
        errors = np.flatnonzero(self._origins.heralds != NO_HERALD)
        heralds, given = self._origins.heralds[errors], priors.probabilities
        pivots = given[:, priors.columns[self._origins.pivots[heralds]]]
        likelier = given[:, priors.columns[errors]] > _ROUNDING * pivots
        return np.count_nonzero(likelier & events[:, self.heralds[heralds]], axis=1) > 0

    def _assume(
        self,
        syndromes: NDArray[np.uint8],
        events: NDArray[np.uint8],
        priors: ShotPriors | None,
        flips: NDArray[np.uint8],
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint64] | None, NDArray[np.uint8]]:
        """Take the errors that are likelier than not, and the pivots of the heralds, as certain.

        Returns the syndromes that are left, those errors if there are any, and the fired heralds.
        """
        likelier = _likelier_errors(priors) if priors is not None else self._likelier
        if likelier is None and not len(self.heralds):
            return syndromes, None, np.zeros((len(events), 0), dtype=np.uint8)
        # A herald that an earlier window has explained still says which errors are likely.
        explained = events[:, self.heralds] > syndromes[:, self.heralds]
        syndromes = syndromes.copy()
        assumed = np.zeros((len(events), self._decided.shape[1]), dtype=np.uint64)
        if likelier is not None:
            assumed ^= likelier
            add_effects(self._effects, assumed, syndromes, flips)
        fired = syndromes[:, self.heralds]
        pivots = self._pivots_of(fired)
        add_effects(self._effects, pivots, syndromes, flips)
        return syndromes, assumed ^ pivots, np.ascontiguousarray(fired | explained)

    def _pivots_of(self, fired: NDArray[np.uint8]) -> NDArray[np.uint64]:
        """For each shot, a bit for the pivot of each herald that has fired."""
        pivots = np.zeros((len(fired), self._decided.shape[1]), dtype=np.uint64)
        shots, heralds = np.nonzero(fired)
        words, bits = np.divmod(self._origins.pivots[heralds].astype(np.uint64), np.uint64(64))
        np.bitwise_xor.at(pivots, (shots, words), np.uint64(1) << bits)
        return pivots

    def _complete(
        self,
        left: NDArray[np.uint8],
        undecided: NDArray[np.uint64],
        completed: NDArray[np.uint8],
        priors: ShotPriors | None,
        fired: NDArray[np.uint8],
    ) -> NDArray[np.uint64]:
        """Find errors for the events that are `left` on the spare side."""
        residuals, no_flips = left ^ completed, np.zeros((len(left), 0), dtype=np.uint8)
        add_effects(self._effects, undecided, residuals, no_flips)
        residuals &= 1 - self._needed
        if not residuals.any():
            return np.zeros_like(undecided)
        mechanisms = self.reading.complete(self._on_checks(residuals))
        found = self._errors_of(mechanisms, priors, fired) & self._decided
        add_effects(self._effects, found, completed, no_flips)
        return found

    def _on_checks(self, events: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return events.take(self._checks, axis=1) if len(self.heralds) else events

    def _errors_of(
        self, mechanisms: NDArray[np.uint64], priors: ShotPriors | None, fired: NDArray[np.uint8]
    ) -> NDArray[np.uint64]:
        found = np.zeros((len(mechanisms), self._decided.shape[1]), dtype=np.uint64)
        given = priors or self._usual
        add_errors(self._origins, self._by_mechanism, given, fired, mechanisms, found)
        return found


def _likelier_errors(priors: ShotPriors) -> NDArray[np.uint64] | None:
    """For each row of the priors, the errors that are likelier than not, if there are any."""
    probabilities, columns, any_likelier = priors
    likelier = probabilities[:, columns] > 0.5 if any_likelier else None
    return error_bits(likelier) if likelier is not None and likelier.any() else None
