"""Gives each CX gate a layer in its phase, as an edge colouring of the Tanner graph.

The graph's nodes are the qubits and then the checks. `partners[node, layer]` is the node that it
shares a gate with in that layer, or -1.
"""

import numpy as np

from nbqldpc._extraction.schedule import Indices
from nbqldpc._jit import subroutine


def colour_edges(edges: Indices, num_nodes: int, num_layers: int) -> Indices:
    """Return `partners` for rows of (qubit, check, first layer of its phase).

    By König's theorem, this succeeds if no node has more gates in a phase than that has layers.
    """
    partners = np.full((num_nodes, num_layers), -1)
    _colour(edges, partners, np.empty(num_nodes, dtype=np.int64))
    return partners


@subroutine
def _colour(edges: Indices, partners: Indices, chain: Indices) -> None:
    for edge in range(len(edges)):
        qubit, check, start = edges[edge, 0], edges[edge, 1], edges[edge, 2]
        layer = other = start
        while partners[check, layer] >= 0:
            layer += 1
        if partners[qubit, layer] >= 0:
            while partners[qubit, other] >= 0:
                other += 1
            length = find_chain(partners, qubit, layer, other, chain)
            swap_layers(partners, chain[:length], layer, other)
        partners[qubit, layer], partners[check, layer] = check, qubit


@subroutine
def find_chain(partners: Indices, start: int, a: int, b: int, chain: Indices) -> int:
    """Write the nodes that layers a and b connect to `start` into `chain`, and count them."""
    chain[0], length = start, 1
    for layer in (a, b):
        node = partners[start, layer]
        while node >= 0 and node != start:
            chain[length] = node
            length += 1
            layer = a + b - layer
            node = partners[node, layer]
        if node == start:
            break
    return length


@subroutine
def swap_layers(partners: Indices, chain: Indices, a: int, b: int) -> None:
    """Exchange two layers along a whole chain, which keeps the colouring valid."""
    for node in chain:
        partners[node, a], partners[node, b] = partners[node, b], partners[node, a]
