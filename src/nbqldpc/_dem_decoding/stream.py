"""Taking some shots through all the windows of a model, from an array or as their events come."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import zeros_and_ones
from nbqldpc._decoding.binary.groups import by_groups
from nbqldpc._dem_decoding.origins import ShotPriors, members
from nbqldpc._dem_decoding.reading import Answers
from nbqldpc._dem_decoding.result import DemResult, confidence
from nbqldpc._dem_decoding.window import Carry
from nbqldpc._dem_decoding.windows import Windows


class Passage:
    """What is known of some shots after the windows that they have passed.

    `priors` has a column for each error of the flattened model, and one row or one for each shot.
    """

    def __init__(
        self, windows: Windows, shots: int, priors: ShotPriors | None, errors: bool
    ) -> None:
        self._windows, self._priors, self._wants_errors = windows, priors, errors
        self.index = 0
        """The window that comes next."""
        self._flips = np.zeros((shots, windows.listing.num_observables), dtype=np.uint8)
        self._converged, self._confidence = np.ones(shots, dtype=np.bool_), np.ones(shots)
        self._iterations = np.zeros(shots, dtype=np.int64)
        self._errors = [(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.int64))]
        self._carry = Carry(*np.zeros((2, shots, 0), dtype=np.uint8))

    def advance(self, events: NDArray[np.uint8]) -> None:
        """Decode the next window, given a row of its detection events for each shot."""
        windows, errors, numbers, priors = self._windows, self._wants_errors, None, None
        if errors or self._priors is not None:
            numbers = windows.numbers(self.index)
            priors = None if self._priors is None else self._priors._replace(columns=numbers)
        carry = None
        if errors or len(windows) > 1:
            carry = Carry(*np.zeros((2, *events.shape), dtype=np.uint8))
            for old, new in zip(self._carry, carry, strict=True):
                new[:, : old.shape[1]] = old
            self._carry = Carry(*(each[:, windows.layout.step :] for each in carry))
        answers = self._decode(events, carry, priors)
        self.index += 1
        self._converged &= answers.converged
        self._iterations += answers.iterations
        sureness = confidence(answers.converged, answers.iterations, answers.gap)
        np.minimum(self._confidence, sureness, out=self._confidence)
        if errors and numbers is not None:
            shots, found = members(answers.errors)
            self._errors.append((shots, numbers[found]))

    def _decode(
        self, events: NDArray[np.uint8], carry: Carry | None, priors: ShotPriors | None
    ) -> Answers:
        """A shot whose priors overturn a herald's pivot is decoded with the heralds as checks."""
        window, errors = self._windows[self.index], self._wants_errors
        if priors is None or not (others := window.has_other_pivots(events, priors)).any():
            return window.decode(events, carry, priors, self._flips, errors)
        checked = self._windows.with_heralds_as_checks[self.index]

        def decode_some(shots: NDArray[np.intp]) -> Answers:
            flips, carried = self._flips[shots], carry and Carry(*(each[shots] for each in carry))
            own = checked if others[shots[0]] else window
            answers = own.decode(events[shots], carried, priors.of_shots(shots), flips, errors)
            self._flips[shots] = flips
            if carry and carried:
                carry.decoded[shots], carry.completed[shots] = carried
            return answers if errors else answers._replace(errors=answers.errors[:, :0])

        return by_groups(others, decode_some)

    def result(self) -> DemResult:
        errors = None
        if self._wants_errors:
            shots, numbers = map(np.concatenate, zip(*self._errors, strict=True))
            shape = len(self._flips), self._windows.listing.num_errors
            errors = scipy.sparse.csr_matrix(
                (np.ones(len(shots), np.uint8), (shots, numbers)), shape
            )
        flips = self._flips.view(np.bool_)
        return DemResult(flips, self._converged, self._iterations, self._confidence, errors)


class DemStream:
    """Takes the detection events of some shots as they come. `DemDecoder.stream` makes one.

    It keeps only the open window, and decodes that as soon as it is full.
    """

    def __init__(self, windows: Windows, shots: int) -> None:
        self._windows, self._pushed = windows, 0
        self._passage = Passage(windows, shots, priors=None, errors=False)
        self._events = np.zeros((shots, windows.layout.size), dtype=np.uint8)

    def push(self, events: ArrayLike) -> None:
        """Take the next m detectors of each shot, for any m.

        Args:
            events: Booleans, or zeros and ones, of shape (shots, m). For one shot, (m,) will do.

        Raises:
            ValueError: `events` has another shape or other values, or goes beyond the model's last
                detector. The stream is then as it was.
        """
        windows, shots = self._windows, len(self._events)
        bits = zeros_and_ones("a row of events", events)
        bits = bits[None] if bits.ndim == shots == 1 else bits
        if bits.ndim != 2 or len(bits) != shots:
            raise ValueError(
                f"expected detection events of shape ({shots}, m), but got {bits.shape}"
            )
        if self._pushed + bits.shape[1] > windows.listing.num_detectors:
            raise ValueError(
                f"the model has {windows.listing.num_detectors:,} detectors, but {self._pushed:,} "
                f"have been pushed, and these are {bits.shape[1]:,} more"
            )
        while bits.shape[1]:
            first, stop = windows.detectors(self._passage.index)
            piece, bits = bits[:, : stop - self._pushed], bits[:, stop - self._pushed :]
            self._events[:, self._pushed - first :][:, : piece.shape[1]] = piece
            self._pushed += piece.shape[1]
            if self._pushed == stop:
                self._passage.advance(self._events[:, : stop - first])
                overlap = self._events[:, windows.layout.step :]
                self._events[:, : overlap.shape[1]] = overlap

    def finish(self) -> DemResult:
        """Return exactly what `DemDecoder.decode_batch` gives for the events that were pushed.

        Raises:
            ValueError: Some of the model's detectors have not been pushed. They still can be.
        """
        detectors = self._windows.listing.num_detectors
        if self._pushed < detectors:
            raise ValueError(
                f"the model has {detectors:,} detectors, but only {self._pushed:,} have been pushed"
            )
        return self._passage.result()
