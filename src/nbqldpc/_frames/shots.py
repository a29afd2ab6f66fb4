"""Frames as stim has them: detection events, and flips of the observables."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Replayed: TypeAlias = tuple[NDArray[np.bool_], NDArray[np.bool_]]
Replay: TypeAlias = Callable[[int], Replayed]
"""Gives a task's frame by its index. It holds no decoder, so that results can be pickled."""


class Shots(NamedTuple):
    """A row for each shot, bit-packed as for sinter."""

    events: NDArray[np.uint8]
    flips: NDArray[np.uint8]

    def first(self, detectors: int, observables: int) -> Replayed:
        """The first shot, as booleans."""
        events, flips = (np.unpackbits(rows[0], bitorder="little") == 1 for rows in self)
        return events[:detectors], flips[:observables]


def packed(bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little"))
