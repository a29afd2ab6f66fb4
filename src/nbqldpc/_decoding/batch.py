"""Frames on their way through the joint decoder, in a form that compiled code can take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Batch(NamedTuple):
    """The noise that all frames share has one row. Without erasures, `erased` has no column."""

    syndromes: NDArray[np.uint8]
    paulis: NDArray[np.float64]
    erased: NDArray[np.uint8]
    x: NDArray[np.uint8]
    z: NDArray[np.uint8]
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]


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
    """A view for a slice, and a copy for an array."""
    shots = len(batch.syndromes)
    return Batch._make(each[frames] if len(each) == shots else each for each in batch)
