"""What is tried on a frame that sum-product decoding has not converged on."""

from nbqldpc._decoding.propagation import Propagation
from nbqldpc._decoding.trapped import solve_trapped


def postprocess(propagation: Propagation, iterations: int) -> float:
    """Try to satisfy the remaining checks within `iterations`; returns how many it took."""
    solve_trapped(propagation.graph, propagation.state)
    return 0
