"""What a `DemDecoder` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class DemResult:
    """Every field has a leading axis of shots."""

    observables: NDArray[np.bool_]
    """The predicted flips."""
    converged: NDArray[np.bool_]
    """Whether the errors behind them give the detection events, on each side that matters."""
    iterations: NDArray[np.int64]
    """The work done, in all runs."""
    confidence: NDArray[np.float64]
    """From 0 to 1, and higher is surer. It ranks one decoder's shots, and is no probability."""

    def _some(self, shots: slice) -> "DemResult":
        return DemResult(*(each[shots] for each in vars(self).values()))
