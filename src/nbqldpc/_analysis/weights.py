"""The weights in qubits of codewords over GF(q), and of their nonzero multiples.

A codeword has the value α^values[j] on the symbol `edges[j]`, and −1 in `edges` is padding.
`weights` is the table from `symbol_weights`.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._jit import jit


def symbol_weights(blocks: NDArray[np.uint16]) -> NDArray[np.int16]:
    """How many qubits the value α^i flips, for i up to twice the order of α.

    The first column of a label's block is the label itself in that side's binary basis.
    """
    return np.tile(np.bitwise_count(blocks[:, 0]), 2).astype(np.int16)


@jit
def weigh_multiples(
    edges: NDArray[np.int32],
    values: NDArray[np.int32],
    weights: NDArray[np.int16],
    totals: NDArray[np.int16],
) -> int:
    """Set `totals[i]` to the weight of α^i times one codeword, and give the least."""
    for multiple in range(len(totals)):
        totals[multiple] = 0
    for place in range(len(edges)):
        if edges[place] >= 0:
            value = np.uint64(values[place])  # Unsigned indices let the loop be vectorised.
            for multiple in range(len(totals)):
                totals[multiple] += weights[value + np.uint64(multiple)]
    least = totals[0]
    for multiple in range(len(totals)):
        least = min(least, totals[multiple])
    return least


@jit
def least_weights(
    edges: NDArray[np.int32], values: NDArray[np.int32], weights: NDArray[np.int16]
) -> NDArray[np.int16]:
    """The weight of each codeword's lightest multiple."""
    totals = np.empty(len(weights) // 2, dtype=np.int16)
    least = np.empty(len(edges), dtype=np.int16)
    for word in range(len(edges)):
        least[word] = weigh_multiples(edges[word], values[word], weights, totals)
    return least
