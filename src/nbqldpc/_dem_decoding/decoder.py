"""The `DemDecoder` class."""

import functools
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import bounded_integer, check_integer, flag
from nbqldpc._decoding.batch import in_threads
from nbqldpc._decoding.decoder import MOST_ITERATIONS
from nbqldpc._dem_decoding.inputs import checked_events, checked_priors, listing_of_matrix
from nbqldpc._dem_decoding.layout import given_layout
from nbqldpc._dem_decoding.origins import ShotPriors
from nbqldpc._dem_decoding.reading import Settings
from nbqldpc._dem_decoding.result import DemResult, counted, joined
from nbqldpc._dem_decoding.stream import DemStream, Passage
from nbqldpc._dem_decoding.windows import Windows
from nbqldpc._limits import require_memory
from nbqldpc._stim.listing import Listing, read_listing
from nbqldpc._stim.mechanisms import check_dem

WindowChoice: TypeAlias = Literal["auto"] | tuple[int, int] | None
Matrix: TypeAlias = ArrayLike | scipy.sparse.spmatrix | scipy.sparse.sparray


class DemDecoder:
    """Joint decoding of any detector error model. Printing it tells how it read the model.

    Args:
        dem: The model. Its errors need not be decomposed, and its loops are not unrolled.
        postprocess: Look longer for the likeliest errors, and solve even large stalled regions.
        max_iterations: The most iterations of one run. A slow shot gets several runs. On a
            high-rate code they are fewer, and four times as long.
        joint: False decodes the X and the Z detectors apart.
        window: "auto" decodes a long model in overlapping windows, and None decodes it whole. With
            a pair (size, step), a window has `size` detectors and begins `step` after the last one.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: The model has no detectors or would not fit in memory, or the windows overlap
            by less than one error spans.

    Example:
        >>> import nbqldpc, stim
        >>> circuit = stim.Circuit.generated(
        ...     "surface_code:rotated_memory_z", distance=3, rounds=3,
        ...     after_clifford_depolarization=0.005)
        >>> decoder = nbqldpc.DemDecoder(circuit.detector_error_model())
        >>> print(decoder)
        DemDecoder of 24 detectors and 1 observable, read as two linked sides of 23 and 55 parts, \
with 141 links, under the preset 'graphlike min-sum'
        >>> sampler = circuit.compile_detector_sampler()
        >>> events, flips = sampler.sample(1000, separate_observables=True)
        >>> result = decoder.decode_batch(events)
        >>> int((result.observables != flips).any(axis=1).sum()) < 50
        True
    """

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        postprocess: bool = False,
        *,
        max_iterations: int = 100,
        joint: bool = True,
        window: WindowChoice = "auto",
    ) -> None:
        settings = _checked_settings(max_iterations, joint, postprocess)
        check_dem(dem)
        self._set_up(dem, settings, window)

    @classmethod
    def from_check_matrix(
        cls,
        h: Matrix,
        priors: ArrayLike,
        observables: Matrix | None = None,
        *,
        postprocess: bool = False,
        max_iterations: int = 100,
        joint: bool = True,
        window: WindowChoice = "auto",
    ) -> "DemDecoder":
        """Make the decoder of independent errors that are given as the columns of a matrix.

        Args:
            h: A dense or sparse binary matrix. Entry [i, j] is 1 if error j flips detector i.
            priors: The probability of each error, or one number for all.
            observables: A binary matrix whose entry [i, j] is 1 if error j flips observable i.
                Without it there are no observables, so decode with `errors=True`.
            postprocess, max_iterations, joint, window: As for the class.

        Raises:
            ValueError: The shapes do not agree, an entry is not 0 or 1, or a prior is not from 0
                to 1.

        >>> import nbqldpc
        >>> decoder = nbqldpc.DemDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1)
        >>> decoder.decode([1, 1], errors=True).errors.toarray()
        array([[0, 1, 0]], dtype=uint8)
        """
        settings = _checked_settings(max_iterations, joint, postprocess)
        return _made(cls, listing_of_matrix(h, priors, observables), settings, window)

    def _set_up(
        self, model: stim.DetectorErrorModel | Listing, settings: Settings, window: WindowChoice
    ) -> None:
        listing, dem = (model, None) if isinstance(model, Listing) else (read_listing(model), model)
        self._windows = Windows(listing, given_layout(window, listing), settings, dem)
        # Only a model that is decoded whole can need its coordinates again.
        source = dem.copy() if dem is not None and len(self._windows) == 1 else listing
        self._remake = functools.partial(_made, type(self), source, settings, window)
        self._threads_used = 1

    def __reduce__(self) -> tuple[Callable[[], "DemDecoder"], tuple[()]]:
        # The arrays are aligned for this process only, so a copy makes its own.
        return self._remake, ()

    def __repr__(self) -> str:
        windows, listing = self._windows, self._windows.listing
        text = f"DemDecoder of {counted(listing.num_detectors, 'detector')} and "
        text += f"{counted(listing.num_observables, 'observable')}, "
        if len(windows) > 1:
            size, step = windows.layout
            text += f"in {len(windows):,} windows of {size:,} detectors that overlap by "
            text += f"{size - step:,}, the middle one "
        middle = windows[(len(windows) - 1) // 2]
        text += f"read as {middle.reading.description}"
        if len(middle.heralds):
            text += f", and {counted(len(middle.heralds), 'herald')}"
        if middle.reading.preset:
            text += f", under the preset {middle.reading.preset!r}"
        return text

    def decode(
        self,
        events: ArrayLike,
        *,
        bit_packed: bool = False,
        priors: ArrayLike | None = None,
        errors: bool = False,
    ) -> DemResult:
        """Decode one shot, whose `events` have the shape (detectors,).

        The other arguments and the errors that it raises are those of `decode_batch`, which is many
        times faster a shot.

        Returns:
            A `DemResult` without the axis of shots, except that its `errors` keep their one row.

        >>> import nbqldpc, stim
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1")
        >>> nbqldpc.DemDecoder(dem).decode([1, 0]).observables
        array([ True])
        """
        row = checked_events(events, self._windows.listing.num_detectors, bit_packed, 1)
        found = self.decode_batch(row[None], bit_packed=bit_packed, priors=priors, errors=errors)
        return DemResult(
            found.observables[0],
            found.converged[0],
            found.iterations[0],
            found.confidence[0],
            found.errors,
        )

    def decode_batch(
        self,
        events: ArrayLike,
        *,
        bit_packed: bool = False,
        priors: ArrayLike | None = None,
        errors: bool = False,
        threads: int = 1,
    ) -> DemResult:
        """Decode many shots. A shot's result depends neither on the others nor on `threads`.

        Args:
            events: Booleans, or zeros and ones, of shape (shots, detectors).
            bit_packed: Whether the events are uint8 with eight detectors to a byte, lowest bit
                first, as from stim and sinter. The predicted observables are then packed too.
            priors: Probabilities in the place of the model's, of shape (shots, errors), or of shape
                (errors,) for all shots. Column j is for error j of `dem.flattened()`.
            errors: Whether the result has the errors behind the predictions.
            threads: The number of threads that share the shots.

        Returns:
            A `DemResult`, whose `observables` is a boolean array of shape (shots, observables).

        Raises:
            ValueError: An array has the wrong shape, or values out of range.
        """
        windows, listing = self._windows, self._windows.listing
        bits = checked_events(events, listing.num_detectors, bit_packed, 2)
        shots, wanted = len(bits), flag("errors", errors)
        given = None if priors is None else checked_priors(priors, listing.num_errors, shots)
        threads = min(check_integer("threads", threads, 1), shots)
        self._make_room_for(threads)
        reading, results = windows[0].reading, {}
        own_odds = given is not None or len(windows[0].heralds) > 0

        def decode_some(some: slice) -> None:
            for batch in reading.batches(len(bits[some]), own_odds):
                rows = slice(some.start + batch.start, some.start + batch.stop)
                own = None if given is None else given.of_shots(rows)
                results[rows.start] = self._pass(bits[rows], bit_packed, own, wanted)

        in_threads(decode_some, shots, threads, together=reading.together)
        found = [results[first] for first in sorted(results)]
        return joined(found or [self._pass(bits, bit_packed, given, wanted)], bit_packed)

    def stream(self, shots: int = 1) -> DemStream:
        """Begin some shots whose detection events will come in pieces.

        Returns:
            An object whose `push(events)` takes the next m detectors of each shot, as an array of
            shape (shots, m). Its `finish()` then gives exactly the result of `decode_batch`.

        >>> import nbqldpc, stim
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1")
        >>> stream = nbqldpc.DemDecoder(dem).stream()
        >>> stream.push([[1]])
        >>> stream.push([[0]])
        >>> stream.finish().observables
        array([[ True]])
        """
        return DemStream(self._windows, check_integer("shots", shots, 1))

    def _make_room_for(self, threads: int) -> None:
        each = sum(kind.reading.bytes for kind in self._windows.kinds)
        require_memory((threads - self._threads_used) * each, f"decoding on {threads} threads")
        self._threads_used = max(threads, self._threads_used)

    def _pass(
        self,
        events: NDArray[np.uint8],
        bit_packed: bool,
        priors: ShotPriors | None,
        errors: bool,
    ) -> DemResult:
        passage = Passage(self._windows, len(events), priors, errors)
        for index in range(len(self._windows) if len(events) else 0):
            first, stop = self._windows.detectors(index)
            if bit_packed:
                some = np.unpackbits(events[:, first // 8 : -(-stop // 8)], 1, bitorder="little")
                passage.advance(some[:, first % 8 :][:, : stop - first])
            else:
                passage.advance(events[:, first:stop])
        return passage.result()


def _checked_settings(max_iterations: int, joint: bool, postprocess: bool) -> Settings:
    return Settings(
        bounded_integer("max_iterations", max_iterations, 1, MOST_ITERATIONS),
        flag("joint", joint),
        flag("postprocess", postprocess),
    )


def _made(kind: type[DemDecoder], *arguments: Any) -> DemDecoder:
    decoder = kind.__new__(kind)
    decoder._set_up(*arguments)
    return decoder
