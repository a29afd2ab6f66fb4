"""Frames in which about half of a light operator has been planted, amid the usual noise.

An error E and its product with an operator C that no check sees have the same syndrome. Call
min(1, √(P(EC) / P(E))) the *lure* of C. A frame is drawn with the chance P(E) × the sum of all
lures, over the total of that, the *mass*. So it stands for mass / the sum of its lures.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._analysis.operators import Operators
from nbqldpc._code.code import Code
from nbqldpc._frames.stream import Flags, Frames, FrameStream

_TRIALS = 1 << 15
# An operator that makes an error so much less likely lures no decoder.
_LEAST_RATIO = 5e-4
_NEGLIGIBLE = 1e-9
_IMPOSSIBLE = 1e-300
_LEAST_UNION = 1e-100
# A qubit's state is x + 2z + 4·erased.
_STATES = np.arange(8)


class Planting(NamedTuple):
    operators: str
    """Which list of them."""
    joint: bool
    """Whether an X operator is weighed with the Z errors known, and the reverse."""


class Seedbed:
    """Patterns to plant, for one noise and one of the lists of operators."""

    def __init__(
        self,
        lists: dict[str, Operators],
        planting: Planting,
        paulis: NDArray[np.float64],
        erasure: float,
    ) -> None:
        operators = lists[planting.operators]
        self._num_qubits = operators.supports.shape[1] // 2
        self._log_ratios, tilted = _tilt(paulis, erasure, planting.joint)
        # Columns of `supports` are qubits for X operators and then for Z operators.
        qubits = np.arange(self._num_qubits) % len(paulis)
        self._tables = np.concatenate([qubits, len(paulis) + qubits])
        overlaps = np.maximum(tilted.sum(axis=1), _IMPOSSIBLE)
        log_overlaps = np.log(overlaps)[self._tables]
        all_bounds = {
            name: each.counts * np.exp(each.supports @ log_overlaps) for name, each in lists.items()
        }
        # A frame shares its failure out among the operators of all lists, so that it counts once.
        self._supports = scipy.sparse.vstack(
            [
                lists[name].supports[b >= _NEGLIGIBLE * b.max(initial=0)]
                for name, b in all_bounds.items()
            ],
            format="csr",
        )
        bounds = all_bounds[planting.operators]
        union = float(bounds.sum())
        self.mass = 0.0
        if union < _LEAST_UNION:
            return
        # Trials with the chance P(E) × √(ratio) have independent qubits, and are then thinned.
        rng = np.random.Generator(np.random.PCG64DXSM(0))
        picks = np.searchsorted(np.cumsum(bounds), union * (np.arange(_TRIALS) + 0.5) / _TRIALS)
        self._trials = operators.supports[picks]
        tables = self._tables[self._trials.indices]
        ends = np.cumsum(tilted / overlaps[:, None], axis=1)[:, :-1]
        self._states = (rng.random((len(tables), 1)) >= ends[tables]).sum(axis=1)
        logs = np.add.reduceat(self._log_ratios[tables, self._states], self._trials.indptr[:-1])
        self._ends = np.cumsum(_lures(logs) * np.exp(-np.maximum(logs, np.log(_LEAST_RATIO)) / 2))
        self.mass = union * float(self._ends[-1]) / _TRIALS

    def pattern(self, draw: float) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """The qubits and their states, for a number from 0 to 1."""
        trial = np.searchsorted(self._ends, draw * self._ends[-1])
        entries = slice(*self._trials.indptr[trial : trial + 2])
        return self._trials.indices[entries] % self._num_qubits, self._states[entries]

    def shares(self, frames: Frames, wanted: Flags) -> NDArray[np.float64]:
        """The part of the mass that each `wanted` frame stands for."""
        shares = np.zeros(len(wanted))
        for row in np.flatnonzero(wanted):
            states = frames.x[row] + 2 * frames.z[row]
            if frames.erased is not None:
                states = states + 4 * frames.erased[row]
            logs = self._supports @ self._log_ratios[self._tables, np.tile(states, 2)]
            shares[row] = 1 / max(_lures(logs).sum(), _LEAST_RATIO**0.5)
        return shares


class PlantedStream(FrameStream):
    def __init__(
        self,
        code: Code,
        paulis: NDArray[np.float64],
        seed: int,
        erasure: float,
        planting: Planting,
        seedbed: Seedbed,
    ) -> None:
        super().__init__(code, paulis, seed, erasure, f"{planting.operators} {planting.joint} ")
        self._seedbed = seedbed

    def _errors(self, start: int, shots: int) -> tuple[Flags, Flags, Flags | None]:
        x, z, erased = super()._errors(start, shots)
        draws = np.concatenate([words for _, words in self._words(b"planting", start, shots, 1)])
        for row, draw in enumerate(draws[:, 0] / 2.0**64):
            qubits, states = self._seedbed.pattern(draw)
            x[row, qubits], z[row, qubits] = states & 1, states & 2
            if erased is not None:
                erased[row, qubits] = states & 4
        return x, z, erased


def _lures(log_ratios: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.exp(np.minimum(log_ratios, 0) / 2) * (log_ratios >= np.log(_LEAST_RATIO))


def _tilt(
    paulis: NDArray[np.float64], erasure: float, joint: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For X flips and then Z flips, by row of noise and state: log ratio, and chance × √ratio."""
    px, py, pz = paulis.T
    kept = (1 - erasure) * np.column_stack([np.maximum(1 - px - py - pz, 0), px, pz, py])
    chances = np.hstack([kept, np.full_like(kept, erasure / 4)])
    logs = []
    for flip in (1, 2):
        seen = chances if joint else chances + chances[:, _STATES ^ 3 ^ flip]
        seen = np.log(np.maximum(seen, _IMPOSSIBLE))
        logs.append(seen[:, _STATES ^ flip] - seen)
    log_ratios = np.vstack(logs)
    return log_ratios, np.tile(chances, (2, 1)) * np.exp(log_ratios / 2)
