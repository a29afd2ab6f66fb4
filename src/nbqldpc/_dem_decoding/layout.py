"""Where the windows of a long model lie. A DEM lists its detectors in the order of time."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from nbqldpc._arguments import check_integer
from nbqldpc._stim.listing import Listing

_STEP_IN_OVERLAPS = 2  # Longer steps decode less twice, but a larger window is slower and later.
_PLACES = 6  # A model is measured at so many places.
_LEAST_STEP = 256  # With fewer detectors, Python's share of a window's time would show.
_MOST_ERRORS = 400_000  # To save memory, a window with more gets a shorter step, then overlap.


class WindowLayout(NamedTuple):
    """Each window has `size` detectors, and decides the errors that start in its first `step`."""

    size: int
    step: int


def given_layout(window: object, listing: Listing) -> WindowLayout | None:
    """The layout that a user's `window` asks for, or None if the model is one window."""
    if window is None:
        return None
    if isinstance(window, str) and window == "auto":
        return _own_layout(listing)
    if not isinstance(window, tuple | list) or len(window) != 2:
        kind = ValueError if isinstance(window, str) else TypeError
        raise kind(f"window must be 'auto', None or a pair (size, step), not {window!r}")
    step = check_integer("a window's step", window[1], 1)
    size = check_integer("a window's size", window[0], step)
    if size >= listing.num_detectors:
        return None
    if size - step < listing.reach:
        raise ValueError(
            f"windows must overlap by at least {listing.reach:,} detectors, since one error spans "
            f"so many, but size - step is {size - step:,}"
        )
    return WindowLayout(size, step)


def _own_layout(listing: Listing) -> WindowLayout | None:
    """Overlap by about as many rounds as it takes errors to cross the code.

    A chain of errors that reaches from the decided rounds to the window's open end is then no
    likelier than one that flips an observable.
    """
    reach, detectors = listing.reach, listing.num_detectors
    if not reach or detectors <= max(4 * reach, 2 * _LEAST_STEP):
        return None
    # The code may change in time, so the place that needs the longest overlap decides.
    places = [listing.widest_start(), *(detectors * at // _PLACES for at in range(1, _PLACES))]
    measures = [_measure_rounds(listing, first) for first in places]
    length, crossing, errors = max(measures, key=lambda each: each[0] * each[1])
    overlap = crossing * length + reach
    overlaps = min(int(_MOST_ERRORS / (errors * overlap)) - 1, _STEP_IN_OVERLAPS)
    if overlaps < 1:
        overlaps, overlap = 1, max(crossing * length, length + reach)
    step = max(overlaps * overlap, _LEAST_STEP)
    # If a step is whole passes of the main loop, the inner windows are all the same.
    main = max(listing.loops, key=lambda loop: loop.passes * loop.detectors, default=None)
    period = main.detectors if main and 0 < main.detectors <= step else length
    step = period * math.ceil(step / period)
    size = step + length * math.ceil(overlap / length)
    # An observable that lives at one moment, as in a stability experiment, is protected by the
    # length of time around it, which windows would cut short.
    if detectors <= size + overlap or listing.shortest_observable() <= 2 * reach:
        return None
    return WindowLayout(size, step)


def _measure_rounds(listing: Listing, first: int) -> tuple[int, int, float]:
    """Look at a few rounds from the detector `first` on.

    Returns the detectors in a round, the number of errors in a chain between the two detectors
    there that are furthest apart, and the errors for each detector.
    """
    first = min(first, listing.num_detectors - 2 * listing.reach)
    stop = first + 2 * listing.reach
    selection = listing.select(first, stop)
    spans = listing.ends(selection) - listing.starts(selection)
    inside = listing.ends(selection) < stop
    detectors = listing.detectors(selection, first, stop)[inside]
    # A measurement error flips a detector and the same one a round later.
    in_time = spans[inside][np.diff(detectors.indptr) == 2]
    in_time = in_time[3 * in_time >= listing.reach]
    length = int(np.bincount(in_time).argmax()) if len(in_time) else listing.reach

    graph = scipy.sparse.csr_matrix(detectors.T.astype(np.float32) @ detectors)
    _, groups = scipy.sparse.csgraph.connected_components(graph, directed=False)
    steps = np.zeros(len(groups))
    for _ in range(2):  # The second search begins at an end of each group, so it crosses it.
        order = np.argsort(-steps, kind="stable")
        ends = order[np.unique(groups[order], return_index=True)[1]]
        steps = scipy.sparse.csgraph.dijkstra(graph, indices=ends, unweighted=True, min_only=True)
    return length, max(int(steps.max()), 1), (len(selection.rows) + 1) / (stop - first)
