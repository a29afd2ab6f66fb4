"""A binary code as a problem for the engine.

A qubit is a link between its X part and its Z part. Qubits whose X errors, or whose Z errors, set
off the same checks share that part. As one side, each Y error is a part too.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._code.block_code import BlockCode
from nbqldpc._decoding.batch import Batch, some_frames
from nbqldpc._decoding.binary.engine import Engine, engine_bytes
from nbqldpc._decoding.binary.forms import LOPSIDED, ONE_SIDE, choose_forms
from nbqldpc._decoding.binary.graph import build_graph
from nbqldpc._decoding.binary.solutions import has, lowest_part
from nbqldpc._decoding.paulis import NONE_ERASED, qubit_paulis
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


class _Noise(NamedTuple):
    """Where an error is likelier than none, it is restated around the `likeliest`."""

    odds: NDArray[np.float32]
    """Those of the linked sides."""
    paulis: NDArray[np.float64]
    erased: NDArray[np.uint8]
    likeliest: NDArray[np.uint8] | None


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
        self._settings = max_iterations, postprocess
        columns = _columns(code)
        parts, firsts, members, starts = _like_rows(columns)
        pairs, sides = parts.reshape(2, -1).T, firsts >= self._n
        unseen_x = np.flatnonzero(np.diff(columns.indptr)[: self._n] == 0)
        indices = pairs, starts, members % self._n, unseen_x
        self._qubits = _Qubits._make(
            (joint, int((~sides).sum()), *(np.array(a, np.uint32, order="C") for a in indices))
        )
        self._links, no_classes = pairs[: self._n * joint], np.zeros(len(firsts), dtype=np.uint64)
        self._graph = build_graph(columns[firsts], sides, self._links, no_classes)
        self._usual = self._noise(paulis[None], NONE_ERASED[None], 1)
        self._form = int(choose_forms(self._usual.odds, self._links)[0])
        self._engines: dict[int, Engine] = {}

    def decode(self, batch: Batch, own_noise: bool) -> None:
        """Fill in the results. Without `own_noise`, the batch has the decoder's."""
        for rows in self._engine(self._form).batches(len(batch.x), own_noise):
            some = some_frames(batch, rows)
            if not own_noise:
                self._decode_as(self._form, some, self._usual, own_noise)
                continue
            noise = self._noise(some.paulis, some.erased, len(some.x))
            forms = choose_forms(noise.odds, self._links)
            if (forms == forms[0]).all():
                self._decode_as(int(forms[0]), some, noise, own_noise)
                continue
            for form in np.unique(forms):
                self.decode(alike := some_frames(some, at := np.flatnonzero(forms == form)), True)
                some.x[at], some.z[at] = alike.x, alike.z
                some.converged[at], some.iterations[at] = alike.converged, alike.iterations

    def _decode_as(self, form: int, batch: Batch, noise: _Noise, own_noise: bool) -> None:
        engine, syndromes = self._engine(form), batch.syndromes
        if noise.likeliest is not None:
            usual_x, usual_z = noise.likeliest & np.uint8(1), noise.likeliest >> np.uint8(1)
            syndromes = syndromes ^ self._code.syndromes(usual_x, usual_z)
        if form == ONE_SIDE:
            odds, carriers = self._one_side.odds(noise)
            solutions, progress = engine.decode(syndromes, odds if own_noise else None)
            batch.x[:], batch.z[:] = self._one_side.errors(solutions, carriers)
        else:
            solutions, progress = engine.decode(syndromes, noise.odds if own_noise else None)
            _place_errors(self._qubits, noise.paulis, noise.erased, solutions, batch.x, batch.z)
        if noise.likeliest is not None:
            batch.x[:], batch.z[:] = batch.x ^ usual_x, batch.z ^ usual_z
        batch.converged[:] = progress["unsatisfied"] == 0
        batch.iterations[:] = progress["first_run"]

    def _engine(self, form: int) -> Engine:
        if form not in self._engines:
            graph, odds = self._graph, self._usual.odds
            if form == ONE_SIDE:
                graph, odds = self._one_side.graph, self._one_side.odds(self._usual)[0]
            self._engines[form] = Engine(graph, odds[0], *self._settings, form == LOPSIDED)
        return self._engines[form]

    @functools.cached_property
    def _one_side(self) -> "_OneSide":
        return _OneSide(self._code)

    def _noise(self, paulis: NDArray[np.float64], erased: NDArray[np.uint8], shots: int) -> _Noise:
        odds = np.empty((shots, len(self._graph.keys) + len(self._links)), dtype=np.float32)
        if not _fill_odds(self._qubits, paulis, erased, odds):
            return _Noise(odds, paulis, erased, None)
        paulis, likeliest = _restated(self._qubits.joint, paulis, erased, shots, self._n)
        _fill_odds(self._qubits, paulis, NONE_ERASED[None], odds)
        return _Noise(odds, paulis, NONE_ERASED[None], likeliest)


class _OneSide:
    """The errors are each qubit's X, then each one's Z, and then each one's Y."""

    def __init__(self, code: BlockCode) -> None:
        self._n, apart = code.hx.num_symbols, _columns(code)
        columns = scipy.sparse.vstack([apart, apart[: self._n] + apart[self._n :]]).tocsr()
        self._parts, firsts, self._members, starts = _like_rows(columns)
        self._starts, count = starts[:-1], len(firsts)
        no_links, no_classes = np.zeros((0, 2), dtype=np.intp), np.zeros(count, dtype=np.uint64)
        self.graph = build_graph(columns[firsts], np.ones(count, np.bool_), no_links, no_classes)

    def odds(self, noise: _Noise) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
        """For each row of the noise, each part's odds and its likeliest error."""
        paulis = _restated(True, noise.paulis, noise.erased, len(noise.odds), self._n)[0]
        x, y, z = np.moveaxis(paulis / (1 - paulis.sum(axis=2, keepdims=True)), 2, 0)
        odds = np.hstack([x, z, np.maximum(y - x * z, 0)])
        listed = odds[:, self._members]
        even = np.multiply.reduceat((1 - listed) / (1 + listed), self._starts, axis=1)
        is_likeliest = odds == np.maximum.reduceat(listed, self._starts, axis=1)[:, self._parts]
        candidates = np.where(is_likeliest[:, self._members], self._members, odds.shape[1])
        carriers = np.minimum.reduceat(candidates, self._starts, axis=1)
        return np.ascontiguousarray((1 - even) / (1 + even), dtype=np.float32), carriers

    def errors(
        self, solutions: NDArray[np.uint64], carriers: NDArray[np.intp]
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        bits = np.unpackbits(solutions.view(np.uint8), axis=1, bitorder="little")
        errors = np.zeros((len(solutions), 3 * self._n), dtype=np.uint8)
        np.put_along_axis(errors, carriers, bits[:, : len(self._starts)], axis=1)
        x, z, y = np.hsplit(errors, 3)
        return x ^ y, z ^ y


def _columns(code: BlockCode) -> scipy.sparse.csr_matrix:
    """A row of checks for each qubit's X error, and then for each one's Z error."""
    hx, hz = code.binary
    return scipy.sparse.bmat([[None, hx], [hz, None]]).T.tocsr().astype(np.uint64)


def _like_rows(errors: scipy.sparse.csr_matrix) -> tuple[NDArray[np.intp], ...]:
    """Each error's part, each part's first error, the errors by part, and each part's start."""
    tags, checks = random_tags(sum(errors.shape)), errors.shape[1]
    # A part that no check sees is a qubit's own, and follows the qubit's other part.
    names = np.where(np.diff(errors.indptr) == 0, tags[checks:], errors @ tags[:checks])
    _, firsts, numbers = np.unique(names, return_index=True, return_inverse=True)
    parts = np.argsort(np.argsort(firsts))[numbers]
    members = np.argsort(parts, kind="stable")
    starts = np.searchsorted(parts[members], np.arange(len(firsts) + 1))
    return parts, np.sort(firsts), members, starts


def qubit_decoder_bytes(code: BlockCode) -> int:
    return engine_bytes(2 * code.hx.num_symbols, code.hx.num_symbols, code.num_edges)


@inlined
def _distribution(
    joint: bool, paulis: NDArray[np.float64], erased: NDArray[np.uint8], qubit: int
) -> tuple[float, float, float, float]:
    """Of I, X, Z and Y. Apart, the two bits are independent, with the same marginals."""
    px, py, pz = qubit_paulis(paulis, erased, qubit)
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
        none, px, pz, py = _distribution(qubits.joint, paulis, NONE_ERASED, qubit)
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
    """The probabilities of X, Y and Z on top of each qubit's likeliest error, and its x + 2z."""
    restated, likeliest = np.empty((shots, n, 3)), np.zeros((shots, n), np.uint8)
    for shot in range(shots):
        for qubit in range(n):
            stated, lost = paulis[shot % len(paulis)], erased[shot % len(erased)]
            probabilities = _distribution(joint, stated, lost, qubit)
            best = 0
            for pauli in range(4):
                best = pauli if probabilities[pauli] > probabilities[best] else best
            likeliest[shot, qubit] = best
            for column, pauli in enumerate((1, 3, 2)):
                restated[shot, qubit, column] = probabilities[best ^ pauli]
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
                    none, px, pz, py = _distribution(qubits.joint, stated, lost, member)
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
            none, px, pz, py = _distribution(qubits.joint, stated, lost, qubit)
            own_x[qubit] = py > pz if own_z[qubit] else px > none
