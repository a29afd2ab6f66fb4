"""What is tried on a frame that sum-product decoding has not converged on."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.symbols.propagation import Propagation
from nbqldpc._decoding.symbols.trapped import solve_trapped

_MOST_RESTARTS = 8
_RESTART_ITERATIONS = 10
# A restart raises each qubit's prior to a power from this range. A sharper prior pushes a stalled
# frame towards lighter errors, and an uneven one breaks ties.
_SHARPENING = (1.05, 1.2)


def postprocess(propagation: Propagation, iterations: int) -> float:
    """Try to satisfy the remaining checks within `iterations`; returns how many it took."""
    graph = propagation.graph
    rng = np.random.default_rng(0)  # The same syndrome must always give the same answer.
    spent = 0.0
    solve_trapped(graph, propagation.state)
    for _ in range(_MOST_RESTARTS):
        allowed = min(int(iterations - spent), _RESTART_ITERATIONS)
        if propagation.converged or allowed < 1:
            break
        priors = _sharpened(graph.priors, len(graph.first_guess) // 2, rng)
        propagation.graph = graph._replace(priors=priors)
        spent += propagation.run(allowed)
        propagation.graph = graph
        solve_trapped(graph, propagation.state)
    return spent


def _sharpened(
    priors: NDArray[np.float32], num_symbols: int, rng: np.random.Generator
) -> NDArray[np.float32]:
    shape = priors.shape[1:]
    powers = rng.uniform(*_SHARPENING, size=(num_symbols, 1, shape[0], 1, 1)).astype(np.float32)
    return (priors.reshape(-1, 2, *shape) ** powers).reshape(-1, *shape)
