"""Frames on their way through the joint decoder, in a form that compiled code can take."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

_STRETCHES_PER_THREAD, _LEAST_TOGETHER = 8, 32
_QUBITS_AT_ONCE = 1 << 22


class Batch(NamedTuple):
    """Frames and room for their results, with a row for each frame.

    If all frames share their noise, `paulis` has one row. Without erasures, `erased` has no column.
    """

    syndromes: NDArray[np.uint8]
    paulis: NDArray[np.float64]
    erased: NDArray[np.uint8]
    x: NDArray[np.uint8]
    z: NDArray[np.uint8]
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]


class FrameDecoder(Protocol):
    """The interface of both engines. Several threads may use one, each on its own batch."""

    def decode(self, batch: Batch, own_noise: bool) -> object:
        """Fill in the results. Without `own_noise`, the batch has the decoder's noise."""


def new_batch(
    syndromes: NDArray[np.uint8],
    paulis: NDArray[np.float64],
    erased: NDArray[np.uint8] | None,
    qubits: int,
) -> Batch:
    shots = len(syndromes)
    x, z = np.empty((2, shots, qubits), dtype=np.uint8)
    return Batch(
        np.require(syndromes, requirements=["C", "W"]),
        paulis,
        np.zeros((1, 0), dtype=np.uint8) if erased is None else erased,
        x,
        z,
        np.zeros(shots, dtype=np.bool_),
        np.zeros(shots, dtype=np.int64),
    )


def some_frames(batch: Batch, frames: slice | NDArray[np.intp]) -> Batch:
    """Some frames of a batch: a view for a slice, and a copy for an array of indices."""
    shots = len(batch.syndromes)
    return Batch._make(each[frames] if len(each) == shots else each for each in batch)


def frames_at_once(qubits: int) -> int:
    """A number of frames that is large enough to be fast, and small enough to fit in memory."""
    return max(1, _QUBITS_AT_ONCE // qubits)


def batches(shots: int, qubits: int) -> list[slice]:
    step = frames_at_once(qubits)
    return [slice(first, min(first + step, shots)) for first in range(0, shots, step)]


def in_threads(work: Callable[[slice], None], shots: int, threads: int, together: bool) -> None:
    """Call `work` on slices of the shots. They are long if an engine decodes shots `together`."""
    if threads <= 1:
        return work(slice(0, shots)) if shots else None
    step = max(shots // (_STRETCHES_PER_THREAD * threads), _LEAST_TOGETHER if together else 1)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, (slice(first, first + step) for first in range(0, shots, step))))
