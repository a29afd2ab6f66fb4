"""Batches of a binary code's frames: a first run in lanes, and further runs for likelier errors."""

import math

import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.block_code import BlockCode
from nbqldpc._decoding.batch import Batch, some_frames
from nbqldpc._decoding.chances import qubit_chances
from nbqldpc._decoding.lanes import MOST_CHECKS, Lanes, decode_in_lanes, new_lanes
from nbqldpc._decoding.symbols.graph import Graph
from nbqldpc._decoding.symbols.schedules import compiled
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._jit import jit

# A frame that is still open after the most is nearly always trapped. Below the least, too few end.
_LEAST_ITERATIONS, _MOST_ITERATIONS = 10, 25
_MOST_RUNS, _ENOUGH_AGREEING = 32, 4
# On a longer code, a frame that converges is hardly ever wrong, and tilted runs are dear.
_MOST_QUBITS_TO_DOUBT = 1024
_AS_LIKELY = 1e-9
_NO_TILTS = np.zeros(0)


def lane_iterations(code: BlockCode, max_iterations: int, schedule: str, exact: bool) -> int:
    """How many of a frame's iterations are spent in lanes, which may be none."""
    iterations = min(max_iterations // 4, _MOST_ITERATIONS)
    if code.hx.bits > 1 or exact or schedule != "serial" or iterations < _LEAST_ITERATIONS:
        return 0
    heaviest = max(np.bincount(each.symbols, minlength=1).max() for each in (code.hx, code.hz))
    return iterations if heaviest <= MOST_CHECKS else 0


class LaneDecoder:
    """Several threads may use one, each on a batch of its own."""

    def __init__(self, graph: Graph, iterations: int, joint: bool) -> None:
        self._graph, self._iterations, self._joint = graph, iterations, joint
        self._layout = Layout.of_one_vector()
        self._idle: list[Lanes] = []

    def decode(self, batch: Batch, tilts: NDArray[np.float64] = _NO_TILTS) -> None:
        try:
            lanes = self._idle.pop()
        except IndexError:
            lanes = new_lanes(self._graph, self._layout, self._joint)
        run = compiled(decode_in_lanes, self._layout)
        run(self._layout, self._graph, lanes, batch, tilts, self._iterations)
        self._idle.append(lanes)

    def improve(self, batch: Batch) -> None:
        """Run again under tilted priors, and keep each frame's likeliest solution."""
        qubits = batch.x.shape[1]
        least = 1 if qubits <= _MOST_QUBITS_TO_DOUBT else self._iterations + 1
        frames = np.flatnonzero(batch.iterations >= least)
        agreeing = np.zeros(len(batch.x), dtype=np.int64)
        for run in range(_MOST_RUNS):
            if not len(frames):
                break
            again = some_frames(batch, frames)
            # The same syndrome must always give the same answer.
            self.decode(again, np.random.default_rng(run).lognormal(0, 1, (qubits,)))
            _keep_likelier(batch, frames, again, agreeing)
            frames = frames[agreeing[frames] < _ENOUGH_AGREEING]


@jit
def _keep_likelier(
    batch: Batch, frames: NDArray[np.intp], again: Batch, agreeing: NDArray[np.int64]
) -> None:
    """`agreeing` counts the runs that have found each frame's best probability anew."""
    for row, frame in enumerate(frames):
        if not again.converged[row]:
            continue
        paulis, erased = (
            again.paulis[row % len(again.paulis)],
            again.erased[row % len(again.erased)],
        )
        gain = 0.0
        for qubit in range(batch.x.shape[1]):
            old = batch.x[frame, qubit] + 2 * batch.z[frame, qubit]
            new = again.x[row, qubit] + 2 * again.z[row, qubit]
            if old != new:
                px, py, pz = qubit_chances(paulis, erased, qubit)
                chances = 1 - px - py - pz, px, pz, py
                gain += math.log(max(chances[new], 1e-150) / max(chances[old], 1e-150))
        if gain > _AS_LIKELY or not batch.converged[frame]:
            batch.converged[frame], agreeing[frame] = True, 0
            for qubit in range(batch.x.shape[1]):
                batch.x[frame, qubit] = again.x[row, qubit]
                batch.z[frame, qubit] = again.z[row, qubit]
        else:
            agreeing[frame] += gain > -_AS_LIKELY
