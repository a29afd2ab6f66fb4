"""Recovering a code and its noise from a detector error model alone."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from nbqldpc._code.block_code import Bits
from nbqldpc._code.blocks import labelled_matrix
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._field import MAX_FIELD_BITS
from nbqldpc._stim.bases import NotCodeCapacityError, Split, find_bases
from nbqldpc._stim.heralds import NO_HERALDS, Heralds, split_heralds
from nbqldpc._stim.mechanisms import Mechanisms, read_mechanisms
from nbqldpc._stim.qubits import find_qubits
from nbqldpc._stim.symbols import Checks, Symbols, may_fill_symbols


@dataclass(frozen=True, eq=False)
class DemCode:
    """What a DEM says of a code. Its qubits are in an order of their own."""

    code: Code
    """Check matrices for a decoder. They need not commute where some errors cannot happen."""
    probabilities: NDArray[np.float64]
    syndrome_places: NDArray[np.int64]
    """The index in the syndrome of each detector that is no herald."""
    x_observables: scipy.sparse.csc_matrix
    """The observables that an X error on each qubit flips."""
    z_observables: scipy.sparse.csc_matrix
    heralds: NDArray[np.intp]
    """The detectors that tell of erasures."""
    erased_qubits: scipy.sparse.csc_matrix
    """A column for each herald, with the qubits that it erases."""
    is_code_capacity: bool = True
    """If not, each error is the X error of a qubit of its own."""

    @property
    def num_detectors(self) -> int:
        return len(self.syndrome_places) + len(self.heralds)

    def syndromes(self, events: Bits) -> Bits:
        syndromes = np.zeros((len(events), blocks_of(self.code).syndrome_length), dtype=np.uint8)
        syndromes[:, self.syndrome_places] = np.delete(events, self.heralds, axis=1)
        return syndromes

    def erased(self, events: Bits) -> NDArray[np.bool_] | None:
        if not len(self.heralds):
            return None
        return np.ascontiguousarray((self.erased_qubits @ (events[:, self.heralds].T != 0)).T)

    def observable_flips(self, x: Bits, z: Bits) -> Bits:
        return (self.x_observables @ x.T + self.z_observables @ z.T).T & 1


def read_dem(dem: stim.DetectorErrorModel, *, read_heralds: bool = True) -> DemCode:
    """Coordinates (basis, check, bit) are followed as far as the errors bear them out."""
    mechanisms, heralds = read_mechanisms(dem), NO_HERALDS
    if read_heralds:
        mechanisms, heralds = split_heralds(mechanisms)
    coordinates = _coordinates(dem, heralds)
    hint = None if coordinates is None else coordinates[:, 0] == 1
    try:
        split = find_bases(mechanisms, hint)
    except NotCodeCapacityError:
        return _as_one_matrix(mechanisms, heralds)
    qubits = find_qubits(mechanisms, split, heralds)
    for checks, hinted in _groupings(split, coordinates if split is hint else None):
        if checks.bits == 1 or hinted or may_fill_symbols(mechanisms.detectors, checks):
            symbols = Symbols(qubits, checks)
            if checks.bits == 1 or symbols.are_real(hinted):
                break
    by_x, by_z = symbols.observable_matrices(dem.num_observables)
    code = Code(*symbols.check_matrices())
    erased = _columns(symbols.erased_qubits(len(heralds.detectors)), code.n)
    return DemCode(
        code, symbols.probabilities(), checks.places, by_x, by_z, heralds.detectors, erased
    )


def _columns(rows_of_each: list[list[int]], num_rows: int) -> scipy.sparse.csc_matrix:
    rows = np.fromiter(itertools.chain(*rows_of_each), dtype=np.int32)
    parts = (np.ones(len(rows), dtype=np.bool_), rows, np.cumsum([0, *map(len, rows_of_each)]))
    return scipy.sparse.csc_matrix(parts, shape=(num_rows, len(rows_of_each)))


def _coordinates(dem: stim.DetectorErrorModel, heralds: Heralds) -> NDArray[np.int64] | None:
    """The (basis, check, bit) of each detector but the heralds, if coordinates can mean that."""
    given = dem.get_detector_coordinates()
    listed = [tuple(given[each]) for each in sorted(given.keys() - set(heralds.detectors.tolist()))]
    if {len(place) for place in listed} != {3} or len(set(listed)) < len(listed):
        return None
    places = np.array(listed)
    fit = (places % 1 == 0) & (places >= 0) & (places < (2, 2**53, MAX_FIELD_BITS))
    return places.astype(np.int64) if fit.all() else None


def _groupings(
    split: Split, coordinates: NDArray[np.int64] | None
) -> Iterator[tuple[Checks, bool]]:
    """Ways to group detectors into checks, best first: by coordinates, then in runs of any size."""
    if coordinates is not None:
        # Bases sort apart, so this numbers the X checks first.
        found, numbers = np.unique(coordinates[:, :2], axis=0, return_inverse=True)
        bits, z_checks = int(coordinates[:, 2].max()) + 1, int(found[:, 0].sum())
        places = numbers.ravel() * bits + coordinates[:, 2]
        yield Checks(places, bits, len(found) - z_checks, z_checks), True
    places = np.argsort(np.argsort(split, kind="stable"))
    x_rows, z_rows = int((~split).sum()), int(split.sum())
    for bits in range(MAX_FIELD_BITS, 0, -1):
        if x_rows % bits == z_rows % bits == 0:
            yield Checks(places, bits, x_rows // bits, z_rows // bits), False


def _as_one_matrix(mechanisms: Mechanisms, heralds: Heralds) -> DemCode:
    count, rows = len(mechanisms.probabilities), mechanisms.detectors.T.tocsr()
    one, none = np.ones((1, 1), dtype=np.uint16), np.zeros(0, dtype=np.int32)
    hx = labelled_matrix(count, np.zeros(1, dtype=np.int32), none, none, one)
    hz = labelled_matrix(count, rows.indptr, rows.indices, 0 * rows.indices, one)
    flips = mechanisms.observables.T.tocsc()
    return DemCode(
        Code(hx, hz),
        np.outer(mechanisms.probabilities, [1, 0, 0]),
        np.arange(rows.shape[0]),
        flips,
        scipy.sparse.csc_matrix(flips.shape, dtype=np.uint8),
        heralds.detectors,
        _columns([errors[:2] for errors in heralds.errors], count),  # The third is their sum.
        is_code_capacity=False,
    )
