"""Independent errors as parts on two sides, and links that join one of each."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import random_tags
from nbqldpc._mechanisms.matrices import (
    Mechanisms,
    in_order_of_appearance,
    only_columns,
    sums_of_rows,
    xor_of_rows,
)

Split = NDArray[np.bool_]
"""For each detector, whether it is on the second side. Of a code, that has the Z checks."""
NO_PART = -1


class Parts(NamedTuple):
    """What errors flip on one side, with a row for each distinct part, the first side first."""

    detectors: scipy.sparse.csr_matrix
    observables: scipy.sparse.csr_matrix
    sides: NDArray[np.bool_]
    of_errors: NDArray[np.intp]
    """For each error, its part on either side, or `NO_PART`. Together they flip what it flips."""

    @property
    def is_link(self) -> NDArray[np.bool_]:
        return (self.of_errors != NO_PART).all(axis=1)

    @property
    def flipping_sides(self) -> set[bool]:
        """The sides on which some part flips an observable."""
        return set(np.unique(self.sides[np.diff(self.observables.indptr) > 0]).tolist())


def find_parts(mechanisms: Mechanisms, split: Split, decided: int | None = None) -> Parts:
    """Split each error into its parts on the two sides. One that no detector sees has none.

    In a window of a longer model, only the errors that begin before the detector `decided` count.
    Later parts with the same detectors are one part, whatever observables they flip.
    """
    probabilities, detectors, observables = mechanisms
    halves = [only_columns(detectors, split == side) for side in (False, True)]
    tags = random_tags(detectors.shape[1] + observables.shape[1])
    names = [xor_of_rows(half, tags) for half in halves]
    seen = np.array([np.diff(half.indptr) > 0 for half in halves])

    # The engine decides the first side first, so it must not have to guess between two variants
    # of a part there. All links with the same first detectors therefore give that part the same
    # observables: those that it flips alone, or else those that the likeliest link leaves over
    # from its second part. Where errors disagree, the second part gets a variant of its own.
    first, second = (
        _likeliest(names[side], seen[side] & ~seen[1 - side], probabilities) for side in (0, 1)
    )
    rows, links = np.arange(len(probabilities)), seen[0] & seen[1]
    by_link = _likeliest(names[0], links & (second != NO_PART), probabilities)
    # The first part flips the observables of the error `whole`, less those of the error `less`.
    example = np.where(first != NO_PART, first, by_link)
    whole = np.where(links, example, np.where(seen[0], rows, NO_PART))
    less = np.where(links & (first == NO_PART) & (by_link != NO_PART), second[by_link], NO_PART)
    terms = np.column_stack([whole, less, rows])  # The second part flips what all three do.
    classes = np.append(xor_of_rows(observables, tags[detectors.shape[1] :]), np.uint64(0))

    of_errors, found, count = np.full((len(probabilities), 2), NO_PART), [], 0
    for side, half in enumerate(halves):
        errors, own_terms = rows[seen[side]], terms[seen[side], : 2 + side]
        flips = np.bitwise_xor.reduce(classes[own_terms], axis=1)
        if decided is not None:
            flips[half.indices[half.indptr[errors]] >= decided] = 0
        # In the errors' own order, neighbours in the circuit stay neighbours in memory.
        firsts, numbers = in_order_of_appearance(names[side][errors] ^ flips)
        of_errors[errors, side], count = count + numbers, count + len(firsts)
        own_terms = own_terms[firsts] if flips.any() else own_terms[firsts, :0]
        found.append((half[errors[firsts]], sums_of_rows(observables, own_terms)))
    detectors, observables = (
        scipy.sparse.csr_matrix(scipy.sparse.vstack(each)) for each in zip(*found, strict=True)
    )
    return Parts(detectors, observables, np.arange(count) >= found[0][0].shape[0], of_errors)


def without_links(parts: Parts, decided: int | None) -> Parts:
    """The same errors on a single side."""
    flips = (sums_of_rows(each, parts.of_errors) for each in (parts.detectors, parts.observables))
    mechanisms = Mechanisms(np.zeros(len(parts.of_errors)), *flips)
    return find_parts(mechanisms, np.ones(parts.detectors.shape[1], dtype=np.bool_), decided)


def _likeliest(
    names: NDArray[np.uint64], among: NDArray[np.bool_], probabilities: NDArray[np.float64]
) -> NDArray[np.intp]:
    """For each error, the likeliest one `among` the errors with its name, or `NO_PART`."""
    rows = np.flatnonzero(among)
    if not len(rows):
        return np.full(len(names), NO_PART)
    rows = rows[np.lexsort((-probabilities[rows], names[rows]))]
    found = rows[np.minimum(np.searchsorted(names[rows], names), len(rows) - 1)]
    return np.where(names[found] == names, found, NO_PART)
