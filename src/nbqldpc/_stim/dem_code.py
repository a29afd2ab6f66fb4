"""Recovers a CSS code and its Pauli noise from a detector error model (DEM) alone."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._code.block_code import Bits
from nbqldpc._code.blocks import binary_blocks
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._code.commutation import commute
from nbqldpc._field import MAX_FIELD_BITS
from nbqldpc._mechanisms.matrices import same_noise, xor_of_rows
from nbqldpc._mechanisms.parts import find_parts
from nbqldpc._noise import combined_paulis
from nbqldpc._stim.dem import ErrorModel
from nbqldpc._stim.heralds import NO_HERALDS
from nbqldpc._stim.qubits import WHOLE, Qubit, find_qubits
from nbqldpc._stim.sides import sides_commute
from nbqldpc._stim.symbols import Checks, Symbols, may_fill_symbols


@dataclass(frozen=True, eq=False)
class DemCode:
    """A code and its noise as read from a DEM. Its qubits are not in the circuit's order."""

    code: Code
    """The check matrices to decode with. They need not commute if some errors cannot happen."""
    independent: NDArray[np.float64]
    """An (n, 3) array of the probabilities of each qubit's independent X, Y and Z errors."""
    syndrome_places: NDArray[np.int64]
    """For each detector that is not a herald, its index in the code's syndrome."""
    x_observables: scipy.sparse.csc_matrix
    """Entry [i, j] is 1 if an X error on qubit j flips observable i."""
    z_observables: scipy.sparse.csc_matrix
    heralds: NDArray[np.intp]
    """The DEM's indices of the detectors that herald erasures."""
    erasures: NDArray[np.intp]
    """Rows of (qubit, index in `heralds`, mask of the Paulis that then have probability 1/2)."""

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """The (n, 3) array of each qubit's Pauli channel (px, py, pz), if no herald fires."""
        return combined_paulis(self.independent)

    @property
    def erases_whole_qubits(self) -> bool:
        return bool((self.erasures[:, 2] == WHOLE).all())

    @functools.cached_property
    def erased_qubits(self) -> scipy.sparse.csc_matrix:
        """A matrix whose entry [i, j] is True if herald j erases qubit i."""
        entries = np.ones(len(self.erasures), dtype=np.bool_), tuple(self.erasures.T[:2])
        return scipy.sparse.csc_matrix(entries, shape=(self.code.n, len(self.heralds)))

    def syndromes(self, events: Bits) -> Bits:
        """Reorder the events of the detectors that are no heralds into the code's syndromes."""
        syndromes = np.zeros((len(events), blocks_of(self.code).syndrome_length), dtype=np.uint8)
        syndromes[:, self.syndrome_places] = events
        return syndromes

    def erased(self, fired: Bits) -> NDArray[np.bool_]:
        """Return (shots, n) flags of the erased qubits, given the events of the heralds."""
        return np.ascontiguousarray((self.erased_qubits @ (fired.T != 0)).T)

    def observable_flips(self, x: Bits, z: Bits) -> Bits:
        """Return the (shots, observables) flips caused by (shots, n) X and Z errors."""
        return (self.x_observables @ x.T + self.z_observables @ z.T).T & 1


def why_no_code(model: ErrorModel) -> str | None:
    """Say why the DEM cannot be one layer of noise on a CSS or classical code, or return None."""
    links, parts = model.parts.is_link.sum(), len(model.parts.sides)
    if links <= parts or sides_commute(model.mechanisms.detectors, model.split):
        return None
    return (
        f"{links:,} errors set off checks of both kinds. As the Y errors of qubits, they would "
        f"share just {parts:,} X and Z errors, and the checks would not commute"
    )


def read_code(model: ErrorModel, *, binary: bool = True) -> DemCode | None:
    """Return the code with the most qubits per symbol that reproduces the DEM, or else None.

    If `binary` is False, a code with one qubit per symbol is not accepted.
    """
    qubits: dict[bytes, list[Qubit]] = {}
    erased = model.heralds if model.heralds.are_erasures else NO_HERALDS
    for checks in sorted(_groupings(model), key=lambda each: -each.bits):
        possible = binary if checks.bits == 1 else may_fill_symbols(model.mechanisms, checks)
        if not possible:
            continue
        split = checks.places >= checks.x_checks * checks.bits
        if (key := split.tobytes()) not in qubits:
            qubits[key] = find_qubits(model.mechanisms, split, erased)
        symbols = Symbols(qubits[key], checks)
        if checks.bits == 1 or symbols.are_real(checks.in_order):
            by_x, by_z = symbols.observable_matrices(model.mechanisms.observables.shape[1])
            erasures = np.array(symbols.erasures(), dtype=np.intp).reshape(-1, 3)
            hx, hz = symbols.check_matrices()
            # A DEM does not state its rounds. Their sign is that misread checks do not commute.
            code = Code(hx, hz, None, {"has_rounds": not commute(hx, hz)})
            noise, heralds = symbols.probabilities(), model.heralds.detectors
            read = DemCode(code, noise, checks.places, by_x, by_z, heralds, erasures)
            if _gives_back(read, model):
                return read
    return None


def as_one_matrix(model: ErrorModel) -> DemCode:
    """Read any DEM as a classical code, in which each error is the X error of its own qubit."""
    probabilities, detectors, observables = model.mechanisms
    rows, flips = detectors.T.tocsr(), observables.T.tocsc()
    erasures = [
        (error, herald, WHOLE)
        for herald, errors in enumerate(model.heralds.errors)
        for error in errors[:2]  # A herald's third error is the sum of its first two.
    ]
    return DemCode(
        Code(binary_blocks(rows[:0]), binary_blocks(rows)),
        np.outer(probabilities, [1, 0, 0]),
        np.arange(rows.shape[0]),
        flips,
        scipy.sparse.csc_matrix(flips.shape, dtype=np.uint8),
        model.heralds.detectors,
        np.array(erasures, dtype=np.intp).reshape(-1, 3),
    )


def _groupings(model: ErrorModel) -> Iterator[Checks]:
    """Yield ways to group detectors into checks: in runs of each size, then by coordinates."""
    split, coordinates = model.split, model.coordinates
    places = np.argsort(np.argsort(split, kind="stable"))
    x_rows, z_rows = int((~split).sum()), int(split.sum())
    for bits in () if why_no_code(model) else range(1, MAX_FIELD_BITS + 1):
        if x_rows % bits == z_rows % bits == 0:
            yield Checks(places, bits, x_rows // bits, z_rows // bits, in_order=True)
    if coordinates is not None and (bits := int(coordinates[:, 2].max()) + 1) > 1:
        # The rows are sorted by basis first, so the X checks get the lower numbers.
        found, numbers = np.unique(coordinates[:, :2], axis=0, return_inverse=True)
        split, z_checks = coordinates[:, 0] == 1, int(found[:, 0].sum())
        parts = find_parts(model.mechanisms, split)
        if not why_no_code(model._replace(split=split, parts=parts)):
            places = numbers.ravel() * bits + coordinates[:, 2]
            yield Checks(places, bits, len(found) - z_checks, z_checks, in_order=False)


def mechanisms_of_paulis(read: DemCode, model: ErrorModel) -> NDArray[np.intp]:
    """An (n, 3) array with the mechanism of each qubit's X, Y and Z error, or -1 if it has none."""
    paulis, mechanisms = _names(read, model)
    order = np.argsort(mechanisms)
    rows = order[np.searchsorted(mechanisms[order], paulis) % len(order)]
    # A qubit that lacks its X or its Z error has a Y error that only repeats the other one.
    repeats = (paulis == 0).any(axis=1, keepdims=True) & (np.arange(3) == 1)
    return np.where((mechanisms[rows] == paulis) & (paulis != 0) & ~repeats, rows, -1)


def _gives_back(read: DemCode, model: ErrorModel) -> bool:
    """Whether the code's errors flip the same detectors and observables as the DEM's, as often."""
    paulis, mechanisms = _names(read, model)
    ours = paulis.ravel(), read.independent.ravel()
    return same_noise((mechanisms, model.mechanisms.probabilities), ours)


def _names(read: DemCode, model: ErrorModel) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """Hashes of what each qubit's X, Y and Z error flips, and of what each mechanism does."""
    count, code = len(model.split), read.code
    tags = random_tags(count + read.x_observables.shape[0])
    of_rows = np.zeros(blocks_of(code).syndrome_length, dtype=np.uint64)
    of_rows[read.syndrome_places] = tags[:count]
    x, z = (
        xor_of_rows(checks.T.tocsr(), rows) ^ xor_of_rows(observables.T.tocsr(), tags[count:])
        for checks, rows, observables in (
            (code.hz, of_rows[code.hx.shape[0] :], read.x_observables),
            (code.hx, of_rows, read.z_observables),
        )
    )
    return np.column_stack([x, x ^ z, z]), model.mechanisms.names(tags)
