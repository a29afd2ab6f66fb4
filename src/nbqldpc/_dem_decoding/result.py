"""What a `DemDecoder` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_WIDE_GAP = 20.0  # In bits.


@dataclass(frozen=True, eq=False)
class DemResult:
    """`DemDecoder.decode_batch` tells what the fields mean, since this class is not public."""

    observables: NDArray[np.bool_]
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    confidence: NDArray[np.float64]

    def _some(self, shots: slice) -> "DemResult":
        return DemResult(*(each[shots] for each in vars(self).values()))


def confidence(
    converged: NDArray[np.bool_], iterations: NDArray[np.int64], gap: NDArray[np.float64] | float
) -> NDArray[np.float64]:
    """Slow shots are the wrong ones, and so are those with a close rival of other observables."""
    return converged * -np.expm1(-gap / _WIDE_GAP) / np.sqrt(1 + iterations)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
