"""Recovering a code and its noise from a detector error model alone."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from nbqldpc._code.code import Code
from nbqldpc._ecosystem.dem_qubits import find_qubits
from nbqldpc._ecosystem.dem_symbols import Symbols
from nbqldpc._ecosystem.dem_text import Mechanisms, check_dem, read_mechanisms
from nbqldpc._field import MAX_FIELD_BITS


class UnstructuredDemError(ValueError):
    """The detectors' coordinates do not describe the checks of a CSS code."""


@dataclass(frozen=True, eq=False)
class DemCode:
    """What a DEM says of a code. Its qubits are in an order of their own."""

    code: Code
    """Check matrices for a decoder. They need not commute where some errors cannot happen."""
    probabilities: NDArray[np.float64]
    syndrome_places: NDArray[np.int64]
    """Each detector's index in the syndrome."""
    x_observables: scipy.sparse.csc_matrix
    """The observables that an X error on each qubit flips."""
    z_observables: scipy.sparse.csc_matrix

    @property
    def syndrome_length(self) -> int:
        checks = self.code._hx_blocks.num_checks + self.code._hz_blocks.num_checks
        return checks * self.code.field_bits

    def syndrome(self, events: NDArray[np.uint8 | np.bool_]) -> NDArray[np.uint8]:
        syndrome = np.zeros(self.syndrome_length, dtype=np.uint8)
        syndrome[self.syndrome_places] = events
        return syndrome

    def observable_flips(self, x: NDArray[np.uint8], z: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return (self.x_observables @ x + self.z_observables @ z) & 1


def read_dem(dem: stim.DetectorErrorModel) -> DemCode:
    """Read a model whose detectors have the coordinates (basis, check, bit), in any order."""
    check_dem(dem)
    basis, check, bit = _coordinates(dem).T
    bits = int(bit.max()) + 1
    x_checks, z_checks = (len(np.unique(check[basis == each])) for each in (0, 1))
    # Bases sort apart, so this numbers the X checks first.
    numbers = np.unique(np.column_stack([basis, check]), axis=0, return_inverse=True)[1].ravel()
    places = numbers * bits + bit

    mechanisms = read_mechanisms(dem)
    shape = (len(mechanisms.probabilities), (x_checks + z_checks) * bits)
    found = mechanisms.detectors
    syndromes = scipy.sparse.csr_matrix((found.data, places[found.indices], found.indptr), shape)
    seen_by_x, seen_by_z = syndromes[:, : x_checks * bits], syndromes[:, x_checks * bits :]
    by_x_errors = _flipped_by_x_errors(mechanisms, seen_by_x, seen_by_z)
    qubits = find_qubits(
        mechanisms.probabilities.tolist(),
        x_parts=_part(seen_by_z, mechanisms.observables, by_x_errors),
        z_parts=_part(seen_by_x, mechanisms.observables, ~by_x_errors),
    )
    symbols = Symbols(qubits, bits=bits, x_checks=x_checks, z_checks=z_checks)
    observables = symbols.observable_matrices(dem.num_observables)
    return DemCode(Code(*symbols.check_matrices()), symbols.probabilities(), places, *observables)


def _coordinates(dem: stim.DetectorErrorModel) -> NDArray[np.int64]:
    seen: dict[tuple[float, ...], int] = {}
    for detector, listed in sorted(dem.get_detector_coordinates().items()):
        place = tuple(listed)
        if not place:
            fault = "has no coordinates"
        elif len(place) != 3 or not all(each.is_integer() and 0 <= each < 2**53 for each in place):
            fault = f"is at {place}, not at three whole numbers"
        elif place[0] > 1:
            fault = f"has basis {place[0]:g}, not 0 or 1"
        elif place[2] >= MAX_FIELD_BITS:
            fault = f"has bit {place[2]:g}, but a check has at most {MAX_FIELD_BITS} bits"
        elif seen.setdefault(place, detector) != detector:
            fault = f"has the same coordinates as D{seen[place]}"
        else:
            continue
        raise UnstructuredDemError(
            "joint decoding needs detectors with the coordinates (basis, check, bit), as from "
            f"nbqldpc.code_capacity_circuit, but D{detector} {fault}"
        )
    return np.array(list(seen), dtype=np.int64)


def _flipped_by_x_errors(
    mechanisms: Mechanisms, seen_by_x: scipy.sparse.csr_matrix, seen_by_z: scipy.sparse.csr_matrix
) -> NDArray[np.bool_]:
    """Which observables are logical Zs, by a vote of the errors that only one basis sees.

    A tie goes by `code_capacity_circuit`'s order, in which they are the second half.
    """
    leaning = np.sign(np.diff(seen_by_z.indptr)) - np.sign(np.diff(seen_by_x.indptr))
    votes = mechanisms.observables.T @ leaning
    return np.where(votes == 0, 2 * np.arange(len(votes)) >= len(votes), votes > 0)


def _part(
    syndromes: scipy.sparse.csr_matrix,
    observables: scipy.sparse.csr_matrix,
    wanted: NDArray[np.bool_],
) -> scipy.sparse.csr_matrix:
    kept = observables.copy()
    kept.data &= wanted[kept.indices]
    kept.eliminate_zeros()
    return scipy.sparse.hstack([syndromes, kept], format="csr")
