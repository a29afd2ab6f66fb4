"""Parses a detector error model (DEM) into the errors, heralds and sides that decoders need."""

from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from nbqldpc._field import MAX_FIELD_BITS
from nbqldpc._mechanisms.matrices import Mechanisms, merge_alike
from nbqldpc._mechanisms.parts import Parts, Split, find_parts
from nbqldpc._stim.heralds import Heralds, Origins, split_heralds
from nbqldpc._stim.mechanisms import read_mechanisms
from nbqldpc._stim.sides import find_sides


class ErrorModel(NamedTuple):
    """A DEM as arrays. Only `heralds` uses the DEM's detector indices; the rest skip heralds."""

    mechanisms: Mechanisms
    heralds: Heralds
    split: Split
    """For each detector, whether it is on the second side, which in a code has the Z checks."""
    parts: Parts
    """What each error flips on either side. An error with a part on both sides is a link."""
    decided: int | None = None
    """In a window, the number of leading detectors whose errors it decides."""
    coordinates: NDArray[np.int64] | None = None
    """Each detector's (basis, check, bit), or None. They find checks among reordered detectors."""


def read_model(dem: stim.DetectorErrorModel, *, read_heralds: bool = True) -> ErrorModel:
    """Parse `dem` whole. Its only heralds are erasures, and without `read_heralds` it has none."""
    errors = read_mechanisms(dem)
    mechanisms, heralds, _ = split_heralds(errors, "erasures" if read_heralds else "none")
    split = find_sides(mechanisms)
    model = ErrorModel(mechanisms, heralds, split, find_parts(mechanisms, split))
    return with_coordinates(model, dem)


def sides_of(errors: Mechanisms) -> NDArray[np.int8]:
    """For each detector of some errors, its side as 0 or 1, or -1 if it is a herald."""
    mechanisms, heralds, _ = split_heralds(merge_alike(errors)[0], "all")
    split = np.full(errors.detectors.shape[1], -1, dtype=np.int8)
    split[np.delete(np.arange(len(split)), heralds.detectors)] = find_sides(mechanisms)
    return split


def model_of(
    errors: Mechanisms, sides: NDArray[np.int8] | None, decided: int | None, heralded: bool
) -> tuple[ErrorModel, Origins]:
    """Merge some errors, and find their heralds and parts.

    `sides` is as from `sides_of`, or None to find them. `decided` is as for `find_parts`.
    If `heralded` is False, heralds are treated as ordinary checks.
    """
    merged, numbers = merge_alike(errors)
    heralded &= sides is None or bool((sides < 0).any())
    mechanisms, heralds, origins = split_heralds(merged, "all" if heralded else "none")
    if decided is not None:
        decided -= int((heralds.detectors < decided).sum())
    pivots = np.unique(numbers, return_index=True)[1][origins.pivots]
    origins = Origins(origins.rows[numbers], origins.heralds[numbers], pivots)
    split = find_sides(mechanisms) if sides is None else np.delete(sides > 0, heralds.detectors)
    parts = find_parts(mechanisms, split, decided)
    return ErrorModel(mechanisms, heralds, split, parts, decided), origins


def with_coordinates(model: ErrorModel, dem: stim.DetectorErrorModel) -> ErrorModel:
    """Add the coordinates of the model's detectors, if they can be (basis, check, bit)."""
    count = len(model.split) + len(model.heralds.detectors)
    given = dem.get_detector_coordinates(np.delete(np.arange(count), model.heralds.detectors))
    listed = [tuple(given[each]) for each in sorted(given)]
    if {len(place) for place in listed} != {3} or len(set(listed)) < len(listed):
        return model
    places = np.array(listed)
    fit = (places % 1 == 0) & (places >= 0) & (places < (2, 2**53, MAX_FIELD_BITS))
    return model._replace(coordinates=places.astype(np.int64)) if fit.all() else model
