"""A binary code as a problem for the engine.

A qubit is a link between its X part and its Z part. Qubits whose X errors, or whose Z errors, set
off the same checks share that part.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._code.block_code import BlockCode
from nbqldpc._decoding.batch import Batch, some_frames
from nbqldpc._decoding.binary.engine import Engine, engine_bytes
from nbqldpc._decoding.binary.graph import build_graph
from nbqldpc._decoding.binary.solutions import has, lowest_part
from nbqldpc._decoding.chances import NONE_ERASED, qubit_chances
from nbqldpc._jit import inlined, jit, subroutine

_TINY = 1e-30


class _Qubits(NamedTuple):
    joint: bool
    x_parts: int
    parts: NDArray[np.uint32]
    """For each qubit, its X part and its Z part."""
    starts: NDArray[np.uint32]
    """For each part, its first entry in `members`."""
    members: NDArray[np.uint32]
    unseen_x: NDArray[np.uint32]
    """The qubits whose X error no check sees."""


class QubitDecoder:
    """Several threads may use one, each on a batch of its own."""

    def __init__(
        self,
        code: BlockCode,
        paulis: NDArray[np.float64],
        max_iterations: int,
        joint: bool,
        postprocess: bool,
    ) -> None:
        self._code, self._n = code, code.hx.num_symbols
        hx, hz = code.binary
        columns = scipy.sparse.bmat([[None, hx], [hz, None]]).T.tocsr().astype(np.uint64)
        tags = random_tags(sum(columns.shape))
        # A part that no check sees is a qubit's own, and follows the qubit's other part.
        unseen = np.diff(columns.indptr) == 0
        names = np.where(unseen, tags[columns.shape[1] :], columns @ tags[: columns.shape[1]])
        _, firsts, numbers = np.unique(names, return_index=True, return_inverse=True)
        parts, firsts = np.argsort(np.argsort(firsts))[numbers], np.sort(firsts)
        members = np.argsort(parts, kind="stable")
        starts = np.searchsorted(parts[members], np.arange(len(firsts) + 1))
        pairs, sides = parts.reshape(2, -1).T, firsts >= self._n
        indices = pairs, starts, members % self._n, np.flatnonzero(unseen[: self._n])
        self._qubits = _Qubits._make(
            (joint, int((~sides).sum()), *(np.array(a, np.uint32, order="C") for a in indices))
        )
        no_classes = np.zeros(len(firsts), dtype=np.uint64)
        graph = build_graph(columns[firsts], sides, pairs[: self._n * joint], no_classes)
        self._size = len(firsts) + self._n * joint
        self._usual = self._odds(paulis[None], NONE_ERASED[None], 1)
        self._engine = Engine(graph, self._usual[0][0], max_iterations, postprocess)

    def decode(self, batch: Batch, own_noise: bool) -> None:
        """Fill in the results. Without `own_noise`, the batch has the decoder's."""
        for rows in self._engine.batches(len(batch.x), own_noise):
            some = some_frames(batch, rows)
            odds, paulis, erased, likeliest = (
                self._odds(some.paulis, some.erased, len(some.x)) if own_noise else self._usual
            )
            syndromes = some.syndromes
            if likeliest is not None:
                usual_x, usual_z = likeliest & np.uint8(1), likeliest >> np.uint8(1)
                syndromes = syndromes ^ self._code.syndromes(usual_x, usual_z)
            solutions, progress = self._engine.decode(syndromes, odds if own_noise else None)
            _place_errors(self._qubits, paulis, erased, solutions, some.x, some.z)
            if likeliest is not None:
                some.x[:], some.z[:] = some.x ^ usual_x, some.z ^ usual_z
            some.converged[:] = progress["unsatisfied"] == 0
            some.iterations[:] = progress["first_run"]

    def _odds(
        self, paulis: NDArray[np.float64], erased: NDArray[np.uint8], shots: int
    ) -> tuple[
        NDArray[np.float32], NDArray[np.float64], NDArray[np.uint8], NDArray[np.uint8] | None
    ]:
        """Where an error is likelier than none, the noise is restated around the likeliest."""
        odds = np.empty((shots, self._size), dtype=np.float32)
        if not _fill_odds(self._qubits, paulis, erased, odds):
            return odds, paulis, erased, None
        paulis, likeliest = _restated(self._qubits.joint, paulis, erased, shots, self._n)
        _fill_odds(self._qubits, paulis, NONE_ERASED[None], odds)
        return odds, paulis, NONE_ERASED[None], likeliest


def qubit_decoder_bytes(code: BlockCode) -> int:
    return engine_bytes(2 * code.hx.num_symbols, code.hx.num_symbols, code.num_edges)


@inlined
def _chances(
    joint: bool, paulis: NDArray[np.float64], erased: NDArray[np.uint8], qubit: int
) -> tuple[float, float, float, float]:
    """Of I, X, Z and Y. Apart, the two bits are independent, with the same marginals."""
    px, py, pz = qubit_chances(paulis, erased, qubit)
    x, z = px + py, pz + py
    apart = (1 - x) * (1 - z), x * (1 - z), (1 - x) * z, x * z
    return (max(1 - px - py - pz, 0.0), px, pz, py) if joint else apart


@subroutine
def _fill_odds(
    qubits: _Qubits,
    paulis: NDArray[np.float64],
    erased: NDArray[np.uint8],
    odds: NDArray[np.float32],
) -> bool:
    """Returns whether some error is likelier than none."""
    likelier, links = False, len(qubits.starts) - 1
    for shot in range(len(odds) - 1, -1, -1):  # The first row may hold what all share.
        row, lost = odds[shot], erased[shot % len(erased)]
        if len(paulis) > 1 or shot == len(odds) - 1:
            likelier |= _stated_odds(qubits, paulis[shot % len(paulis)], odds[shot % len(paulis)])
        if shot >= len(paulis):
            shared = odds[0]
            for at in range(len(row)):
                row[at] = shared[at]
        for first in range(0, len(lost), 64):  # A branch on each qubit would often be missed.
            word, some = np.uint64(0), lost[first : first + 64]
            for at in range(len(some)):
                word |= np.uint64(some[at] != 0) << np.uint64(at)
            while word:
                qubit = np.uint64(lowest_part(word, first // 64))
                word &= word - np.uint64(1)
                row[qubits.parts[qubit, 0]] = row[qubits.parts[qubit, 1]] = 1
                if qubits.joint:
                    row[np.uint64(links) + qubit] = 0
    return likelier


@inlined
def _stated_odds(qubits: _Qubits, paulis: NDArray[np.float64], row: NDArray[np.float32]) -> bool:
    likelier, links = False, np.uint64(len(qubits.starts) - 1)
    for part in range(len(qubits.starts) - 1):
        row[part] = 0
    for qubit in range(len(qubits.parts)):
        none, px, pz, py = _chances(qubits.joint, paulis, NONE_ERASED, qubit)
        likelier |= max(px, py, pz) > none
        scale = 1 / max(none, _TINY)
        for side, alone in enumerate((px * scale, pz * scale)):
            part = qubits.parts[np.uint64(qubit), side]
            # Two errors of one part cancel.
            row[part] = (row[part] + alone) / (1 + row[part] * alone) if row[part] else alone
        if qubits.joint:
            row[links + np.uint64(qubit)] = (py - px * pz * scale) * scale
    return likelier


@jit
def _restated(
    joint: bool, paulis: NDArray[np.float64], erased: NDArray[np.uint8], shots: int, n: int
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """The chances of X, Y and Z on top of each qubit's likeliest error, and its x + 2z."""
    restated, likeliest = np.empty((shots, n, 3)), np.zeros((shots, n), np.uint8)
    for shot in range(shots):
        for qubit in range(n):
            chances = _chances(joint, paulis[shot % len(paulis)], erased[shot % len(erased)], qubit)
            best = 0
            for pauli in range(4):
                best = pauli if chances[pauli] > chances[best] else best
            likeliest[shot, qubit] = best
            for column, pauli in enumerate((1, 3, 2)):
                restated[shot, qubit, column] = chances[best ^ pauli]
    return restated, likeliest


@subroutine
def _place_errors(
    qubits: _Qubits,
    paulis: NDArray[np.float64],
    erased: NDArray[np.uint8],
    solutions: NDArray[np.uint64],
    x: NDArray[np.uint8],
    z: NDArray[np.uint8],
) -> None:
    """Put each part of a solution on the likeliest of its qubits."""
    for shot in range(len(solutions)):
        solution, own_x, own_z = solutions[shot], x[shot], z[shot]
        for qubit in range(len(own_x)):
            own_x[qubit] = own_z[qubit] = 0
        for at in range(len(solution)):
            word = solution[at]
            while word:
                part = lowest_part(word, at)
                word &= word - np.uint64(1)
                first, stop = qubits.starts[part], qubits.starts[part + 1]
                chosen, best, is_x = qubits.members[first], -1.0, part < qubits.x_parts
                for entry in range(first, stop if stop > first + 1 else first):
                    member = qubits.members[entry]
                    stated, lost = paulis[shot % len(paulis)], erased[shot % len(erased)]
                    none, px, pz, py = _chances(qubits.joint, stated, lost, member)
                    own, other = (px, pz) if is_x else (pz, px)
                    both = has(solution, qubits.parts[member, 1]) if is_x else own_x[member] != 0
                    # The other part may lie on another qubit, unless it is placed already.
                    gain = own / max(none, _TINY) if is_x or not both else 0.0
                    gain = max(gain, py / max(other, _TINY) if both else 0.0)
                    if gain > best:
                        chosen, best = member, gain
                (own_x if is_x else own_z)[chosen] = 1
        # The X side is decided first, so these parts have not heard the last word on Z.
        for qubit in qubits.unseen_x:
            stated, lost = paulis[shot % len(paulis)], erased[shot % len(erased)]
            none, px, pz, py = _chances(qubits.joint, stated, lost, qubit)
            own_x[qubit] = py > pz if own_z[qubit] else px > none
