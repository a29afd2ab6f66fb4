"""Labels from GF(q) that keep H_Γ H_Δᵀ = 0, held as exponents of α.

A Z check is orthogonal to H_Γ for some labels exactly when the ratios μ = log γ(upper) −
log γ(lower) of its left symbols add up to those of its right symbols, mod q − 1. So μ is a flow on
the Z graph, and H_Γ then fixes each row of H_Δ up to a factor.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.blocks import BlockMatrix, label_blocks, labelled_matrix
from nbqldpc._construction.draws import Draws
from nbqldpc._construction.protograph import Protograph
from nbqldpc._field import Field
from nbqldpc._graphs.paths import GainGraph
from nbqldpc._jit import jit


def random_labels(protograph: Protograph, field: Field, seed: int) -> NDArray[np.int64]:
    """Exponents [side, block row, symbol], uniform among all that make an orthogonal pair."""
    draws, order = Draws(seed, "labels"), field.size - 1
    labels = np.empty((2, 2, protograph.num_symbols), dtype=np.int64)
    labels[0] = draws.below(order, 2, protograph.num_symbols)
    rings = protograph.rings[1]
    _balance_on_a_forest(labels[0], protograph.ends[1], rings, order)
    corners = np.arange(rings.shape[1]) % 2
    steps = labels[0][corners, rings] - labels[0][corners, np.roll(rings, -1, axis=1)]
    walked = np.cumsum(steps, axis=1) - steps + draws.below(order, len(rings), 1)
    labels[1][_block_rows(protograph), rings] = walked % order
    return labels


def labelled_matrices(
    protograph: Protograph, labels: NDArray[np.int64], field: Field
) -> tuple[BlockMatrix, BlockMatrix]:
    """H_X with the blocks A(γ), and H_Z with the blocks A(δ)ᵀ."""
    hx, hz = (
        labelled_matrix(protograph.num_symbols, *_compressed_rows(protograph, labels, side), blocks)
        for side, blocks in enumerate(label_blocks(field))
    )
    return hx, hz


def gain_graph(
    protograph: Protograph, labels: NDArray[np.int64], field: Field, side: int
) -> GainGraph:
    """One side's graph with the labels as they are now. Each check's arcs follow its ring."""
    return GainGraph.from_rows(*_compressed_rows(protograph, labels, side), field.size - 1)


def _compressed_rows(
    protograph: Protograph, labels: NDArray[np.int64], side: int
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.int64]]:
    rings = protograph.rings[side]
    return protograph.starts, rings.ravel(), labels[side][_block_rows(protograph), rings].ravel()


def _block_rows(protograph: Protograph) -> NDArray[np.int64]:
    """Each check's block row, as a column."""
    return np.arange(2).repeat(protograph.rings.shape[1] // 2)[:, None]


@jit
def _balance_on_a_forest(
    labels: NDArray[np.int64], ends: NDArray[np.int32], rings: NDArray[np.int32], order: int
) -> None:
    """Make the ratios a flow by changing them on a spanning forest, from its leaves inward."""
    num_checks, weight = rings.shape
    queue = np.empty(num_checks, dtype=np.int64)
    links = np.empty(num_checks, dtype=np.int64)  # The symbol that leads to the parent.
    seen = np.zeros(num_checks, dtype=np.bool_)
    head = tail = 0
    for root in range(num_checks):
        if not seen[root]:
            queue[tail], links[root], seen[root] = root, -1, True
            tail += 1
        while head < tail:
            check = queue[head]
            head += 1
            for place in range(weight):
                symbol = rings[check, place]
                other = ends[0, symbol] + ends[1, symbol] - check
                if not seen[other]:
                    queue[tail], links[other], seen[other] = other, symbol, True
                    tail += 1
    for head in range(num_checks - 1, -1, -1):
        check = queue[head]
        link = links[check]
        if link >= 0:
            excess = 0
            for place in range(weight):
                symbol = rings[check, place]
                excess += (labels[0, symbol] - labels[1, symbol]) * (1 - 2 * (place % 2))
            sign = 1 if 2 * link < labels.shape[1] else -1
            labels[0, link] = (labels[0, link] - sign * excess) % order
