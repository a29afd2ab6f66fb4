"""sinter's post-selection: which detectors and observables of a circuit discard a shot."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from nbqldpc._arguments import flag

DetectorPredicate: TypeAlias = Callable[[int, Any, list[float]], object]
ObservablePredicate: TypeAlias = Callable[[int, Any], object]

_DETECTORS_AT_A_TIME = 1 << 16  # stim gives coordinates as a dict, which is large.


class Postselection(NamedTuple):
    """sinter's bit-packed masks of post-selection.

    A shot is discarded if a marked detector fires, or a marked observable is predicted wrongly.
    """

    detectors: bytes = b""
    observables: bytes = b""


class Predicates(NamedTuple):
    """The functions that mark detectors and observables in every circuit of a run."""

    detectors: DetectorPredicate | None = None
    observables: ObservablePredicate | None = None

    @classmethod
    def checked(cls, by_4th_coord: bool, detectors: Any, observables: Any) -> Self:
        """Check `simulate`'s three arguments for post-selection."""
        for name, each in zip(cls._fields, (detectors, observables), strict=True):
            if not (each is None or callable(each)):
                raise TypeError(
                    f"postselected_{name}_predicate must be a function, not {each!r:.60}"
                )
        if not flag("postselect_detectors_with_non_zero_4th_coord", by_4th_coord):
            return cls(detectors, observables)
        if detectors is not None:
            raise ValueError("post-select detectors by their 4th coordinate or by a predicate")
        return cls(lambda index, metadata, coords: any(coords[3:4]), observables)

    def masks(self, task: sinter.Task, circuit: stim.Circuit) -> Postselection:
        """Return the task's own masks, with all that the predicates mark added to them."""
        metadata = task.json_metadata
        coordinates = circuit.get_detector_coordinates() if self.detectors else {}
        detectors = ((index, metadata, coords) for index, coords in coordinates.items())
        observables = ((index, metadata) for index in range(circuit.num_observables))
        return Postselection(
            _mask(task.postselection_mask, self.detectors, detectors, "detector"),
            _mask(task.postselected_observables_mask, self.observables, observables, "observable"),
        )


def _mask(
    own: NDArray[np.uint8] | None,
    predicate: Callable[..., object] | None,
    calls: Iterable[tuple[Any, ...]],
    kind: str,
) -> bytes:
    bits = 0 if own is None else int.from_bytes(own.tobytes(), "little")
    for arguments in calls:
        try:
            if predicate is not None and predicate(*arguments):
                bits |= 1 << arguments[0]
        except Exception as error:
            raise ValueError(
                f"the predicate for post-selection fails on {kind} {arguments[0]}, with the "
                f"arguments {arguments!r:.120}: {type(error).__name__}: {error}"
            ) from error
    return bits.to_bytes(-(-bits.bit_length() // 8), "little")


def postselected_detectors(dem: stim.DetectorErrorModel) -> list[int]:
    """Return the detectors whose fourth coordinate is not zero, as sinter selects them."""
    detectors, found = range(dem.num_detectors), []
    for start in detectors[::_DETECTORS_AT_A_TIME]:
        places = dem.get_detector_coordinates(detectors[start : start + _DETECTORS_AT_A_TIME])
        found += [detector for detector, place in places.items() if any(place[3:4])]
    return found
