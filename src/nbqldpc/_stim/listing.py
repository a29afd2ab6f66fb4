"""The errors of a detector error model (DEM) as its text lists them, with its loops still folded.

An error's *number* is its place among the errors of the flattened DEM. Its *start* is its first
detector, or the latest shift of the detectors if it has none.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._limits import require_memory
from nbqldpc._mechanisms.matrices import Mechanisms, modulo_two, xor_of_rows

BYTES_PER_ERROR = 500
"""Reading an error of a flattened model takes about this much memory."""

_TAG = r"(?:\[[^\]\n]*\])?"
_ERROR = re.compile(rf"^ *error{_TAG}\((.*?)\)(.*)$", re.MULTILINE)
_CONTROL = re.compile(
    rf"\n *(?:shift_detectors{_TAG}(?:\(.*\))? (\d+)|repeat{_TAG} (\d+) \{{|\}})$", re.MULTILINE
)
_OBSERVABLE_FOLLOWS = -1  # This replaces the "L" of a target, so that numpy can parse the text.
_CHARACTERS_AT_ONCE = 1 << 22
_LARGEST = 2**60  # Counts above this would overflow in sums.


class Loop(NamedTuple):
    """A `repeat` block, with the detectors and the errors that each of its passes adds."""

    passes: int
    detectors: int
    errors: int


class _Stretch(NamedTuple):
    """Consecutive errors of the text, with the loops around them, outermost first."""

    rows: range
    shift: int
    """The shift of the detectors at the stretch's beginning, in the first pass of its loops."""
    number: int
    """The number of its first error in that pass."""
    loops: tuple[Loop, ...]


class Selection(NamedTuple):
    """Some errors of the flattened DEM, in its order."""

    numbers: NDArray[np.int64]
    rows: NDArray[np.int64]
    """Each one's row in `Listing.errors`."""
    shifts: NDArray[np.int64]
    """What must be added to the detectors in that row."""


class Listing:
    """Finds the errors that start in a range of detectors, without unrolling the other passes.

    Args:
        errors: A row for each error of the text. Its detectors count from its stretch's shift.
        detectors: The number of detectors of the flattened model.
        stretches: Default: all errors are one stretch outside any loop.
        idle_starts: The start of each error, in case it has no detector. Default: 0.
    """

    def __init__(
        self,
        errors: Mechanisms,
        detectors: int,
        stretches: list[_Stretch] | None = None,
        idle_starts: NDArray[np.int64] | int = 0,
    ) -> None:
        self.errors, self.num_detectors, count = errors, detectors, len(errors.probabilities)
        self.num_observables = errors.observables.shape[1]
        stretches = [_Stretch(range(count), 0, 0, ())] if stretches is None else stretches
        self._stretches = [each for each in stretches if each.rows and _passes(each.loops)]
        self.num_errors = sum(len(each.rows) * _passes(each.loops) for each in self._stretches)
        # A loop that shifts no detector puts all its passes into one window.
        crowds = (
            len(each.rows) * _passes(tuple(loop for loop in each.loops if not loop.detectors))
            for each in self._stretches
        )
        require_memory(BYTES_PER_ERROR * (sum(crowds) - count), "reading the model's loops")
        self.loops = [loop for each in self._stretches for loop in each.loops]
        self.classes = xor_of_rows(errors.observables, random_tags(self.num_observables))
        """For each row, a linear hash of its observables."""
        indptr, indices = errors.detectors.indptr, np.append(errors.detectors.indices, 0)
        seen = np.diff(indptr) > 0
        self._starts = np.where(seen, indices[indptr[:-1]], idle_starts).astype(np.int64)
        self._spans = np.where(seen, indices[indptr[1:] - 1] - self._starts, 0)
        self.reach = int(self._spans.max(initial=0))
        """The most that an error's last detector lies beyond its first."""
        self._orders = [
            each.rows.start + np.argsort(self._starts[_slice(each.rows)], kind="stable")
            for each in self._stretches
        ]
        self._sorted = [self._starts[order] for order in self._orders]
        extents = [
            (each.shift + starts[0], each.shift + starts[-1] + _advance(each.loops))
            for each, starts in zip(self._stretches, self._sorted, strict=True)
        ]
        self.extents = np.array(extents, dtype=np.int64).reshape(-1, 2)
        """The first and the last start in each stretch of the text, over all its passes."""

    def pattern(self, first: int, stop: int) -> tuple[tuple[int, bytes], ...]:
        """A quick key for a range. Ranges of equal length and key have the same errors, shifted."""
        return tuple(
            (at, (shifts - first).tobytes()) for at, shifts, _ in self._passes_in(first, stop)
        )

    def select(self, first: int, stop: int) -> Selection:
        """The errors that start from `first` up to `stop`. The last range takes all the rest."""
        found = [np.zeros((3, 0), dtype=np.int64)]
        stop = _LARGEST if stop >= self.num_detectors else stop
        for at, shifts, numbers in self._passes_in(first, stop):
            begins, ends = (
                np.searchsorted(self._sorted[at], end - shifts) for end in (first, stop)
            )
            passes, places = _ranges(begins, ends)
            rows = self._orders[at][places]
            numbers = numbers[passes] + rows - self._stretches[at].rows.start
            found.append(np.stack([numbers, rows, shifts[passes]]))
        together = np.hstack(found)
        return Selection(*together[:, np.argsort(together[0], kind="stable")])

    def count(self, first: int, stop: int) -> int:
        """An upper bound on the errors that `select` gives, which takes no memory to find."""
        total, stop = 0, _LARGEST if stop >= self.num_detectors else stop
        for at in np.flatnonzero((self.extents[:, 0] < stop) & (self.extents[:, 1] >= first)):
            starts, loops = self._sorted[at], self._stretches[at].loops
            if not loops:
                ends = np.searchsorted(starts, np.array([first, stop]) - self._stretches[at].shift)
                total += int(ends[1] - ends[0])
                continue
            length = min(stop, int(self.extents[at, 1]) + 1) - first + int(starts[-1] - starts[0])
            passes = (min(n, length // shift + 1) if shift else n for n, shift, _ in loops)
            total += len(starts) * math.prod(passes)
        return total

    def starts(self, selection: Selection) -> NDArray[np.int64]:
        return self._starts[selection.rows] + selection.shifts

    def ends(self, selection: Selection) -> NDArray[np.int64]:
        """The last detector of each error."""
        return self.starts(selection) + self._spans[selection.rows]

    def detectors(self, selection: Selection, first: int, stop: int) -> scipy.sparse.csr_matrix:
        """The errors' detectors before `stop`, counted from `first`."""
        listed = self.errors.detectors[selection.rows]
        columns = listed.indices + np.repeat(selection.shifts - first, np.diff(listed.indptr))
        inside = columns < stop - first
        entries = inside.astype(np.uint8), np.where(inside, columns, 0), listed.indptr
        return modulo_two(scipy.sparse.csr_matrix(entries, (len(selection.rows), stop - first)))

    def flattened(self) -> Mechanisms:
        whole = self.select(0, self.num_detectors)
        probabilities, _, observables = self.errors
        detectors = self.detectors(whole, 0, self.num_detectors)
        return Mechanisms(probabilities[whole.rows], detectors, observables[whole.rows])

    def widest_start(self) -> int:
        """The start of an error that has the whole `reach`."""
        row = int(self._spans.argmax())
        shifts = [each.shift for each in self._stretches if row in each.rows]
        return sum(shifts) + int(self._starts[row])

    def shortest_observable(self) -> int:
        """The least distance between the first and the last error that flip some one observable."""
        first, last = np.full(self.num_observables, _LARGEST), np.full(self.num_observables, -1)
        for each in self._stretches:
            flips = self.errors.observables[_slice(each.rows)]
            starts = np.repeat(self._starts[_slice(each.rows)] + each.shift, np.diff(flips.indptr))
            np.minimum.at(first, flips.indices, starts)
            np.maximum.at(last, flips.indices, starts + _advance(each.loops))
        return int((last - first)[last >= 0].min(initial=_LARGEST))

    def _passes_in(
        self, first: int, stop: int
    ) -> Iterator[tuple[int, NDArray[np.int64], NDArray[np.int64]]]:
        """Yield each stretch in the range, with the shift and first number of its passes there."""
        stop = _LARGEST if stop >= self.num_detectors else stop
        for at in np.flatnonzero((self.extents[:, 0] < stop) & (self.extents[:, 1] >= first)):
            stretch, starts = self._stretches[at], self._sorted[at]
            shifts, numbers = np.array([stretch.shift]), np.array([stretch.number])
            for depth, loop in enumerate(stretch.loops, 1):
                begins, ends = np.zeros_like(shifts), np.full_like(shifts, loop.passes)
                if loop.detectors:
                    latest = starts[-1] + _advance(stretch.loops[depth:])
                    begins = np.maximum(-((shifts + latest - first) // loop.detectors), begins)
                    ends = np.minimum(-((shifts + starts[0] - stop) // loop.detectors), ends)
                outer, passes = _ranges(begins, ends)
                shifts = shifts[outer] + passes * loop.detectors
                numbers = numbers[outer] + passes * loop.errors
            yield int(at), shifts, numbers


def read_listing(dem: stim.DetectorErrorModel) -> Listing:
    """Parse each line of the DEM once, ignoring `^` decompositions."""
    # Going through the text is many times faster than making a Python object of each target.
    text, observables = f"\n{dem}", dem.num_observables
    stretches: list[_Stretch] = []
    open_loops: list[tuple[int, int, int, int]] = []  # Passes, shift, number, and first stretch.
    blocks, line_shifts = [], []
    shift = number = rows = begin = 0
    stretch = _Stretch(range(0), 0, 0, ())
    for control in [*_CONTROL.finditer(text), None]:
        for lines in _error_lines(text, begin, control.start() if control else len(text)):
            blocks.append(_parse(lines, shift - stretch.shift, observables))
            line_shifts.append(np.full(len(lines), shift - stretch.shift))
            rows, number = rows + len(lines), number + len(lines)
        begin = control.end() if control else len(text)
        if control and control[1]:
            shift += int(control[1])
            continue
        stretches.append(stretch._replace(rows=range(stretch.rows.start, rows)))
        if control and control[2]:
            open_loops.append((int(control[2]), shift, number, len(stretches)))
        elif control:
            passes, shifted, numbered, inner = open_loops.pop()
            loop = Loop(passes, shift - shifted, number - numbered)
            stretches[inner:] = [s._replace(loops=(loop, *s.loops)) for s in stretches[inner:]]
            shift, number = shifted + passes * loop.detectors, numbered + passes * loop.errors
            if max(shift, number) > _LARGEST:
                raise ValueError("the model's loops would unroll to billions of GB of memory")
        stretch = _Stretch(range(rows, rows), shift, number, ())
    idle_starts = np.concatenate([np.zeros(0, np.int64), *line_shifts])
    return Listing(_stacked(blocks, observables), dem.num_detectors, stretches, idle_starts)


def _error_lines(text: str, begin: int, end: int) -> Iterator[list[tuple[str, str]]]:
    """Yield the probability and the targets of each error, in lists that take little memory."""
    while begin < end:
        cut = text.find("\n", min(begin + _CHARACTERS_AT_ONCE, end), end)
        if lines := _ERROR.findall(text, begin, end if cut < 0 else cut):
            yield lines
        begin = end if cut < 0 else cut


def _parse(lines: list[tuple[str, str]], shift: int, observables: int) -> Mechanisms:
    counts = [targets.count("D") + targets.count("L") for _, targets in lines]
    text = "".join(targets for _, targets in lines).replace(" ^", "").replace("D", "")
    numbers = np.fromstring(text.replace("L", f"{_OBSERVABLE_FOLLOWS} "), dtype=np.int64, sep=" ")
    markers = numbers == _OBSERVABLE_FOLLOWS
    numbers += observables + shift  # Here the observables come first, since they are counted.
    numbers[1:][markers[:-1]] -= observables + shift
    columns = numbers[~markers]
    entries = np.ones(len(columns), dtype=np.uint8), columns, np.cumsum([0, *counts])
    flips = scipy.sparse.csr_matrix(entries, (len(lines), columns.max(initial=observables) + 1))
    flips.sum_duplicates()
    flips, probabilities = modulo_two(flips), np.array([p for p, _ in lines], dtype=float)
    return Mechanisms(probabilities, flips[:, observables:], flips[:, :observables])


def _stacked(blocks: list[Mechanisms], observables: int) -> Mechanisms:
    empty = (scipy.sparse.csr_matrix(np.zeros((0, width), np.uint8)) for width in (1, observables))
    probabilities, detectors, flips = zip(Mechanisms(np.zeros(0), *empty), *blocks, strict=True)
    width = max(each.shape[1] for each in detectors)
    for each in detectors:
        each.resize(each.shape[0], width)
    matrices = (scipy.sparse.csr_matrix(scipy.sparse.vstack(each)) for each in (detectors, flips))
    return Mechanisms(np.concatenate(probabilities), *matrices)


def _ranges(
    begins: NDArray[np.integer], ends: NDArray[np.integer]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For all the integers in some ranges, the index of the range and the integer."""
    lengths = np.maximum(ends - begins, 0)
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) + (begins + lengths - np.cumsum(lengths))[owners]


def _slice(rows: range) -> slice:
    return slice(rows.start, rows.stop)


def _passes(loops: tuple[Loop, ...]) -> int:
    return math.prod(loop.passes for loop in loops)


def _advance(loops: tuple[Loop, ...]) -> int:
    """How far the detectors shift between the first and the last pass of nested loops."""
    return sum((loop.passes - 1) * loop.detectors for loop in loops)
