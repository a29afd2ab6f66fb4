"""From noise to the fields of a `Graph` that depend on it, quickly enough for every frame."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.paulis import qubit_paulis
from nbqldpc._decoding.symbols.graph import DEPOLARIZING, MARGINAL, PAULI, Graph
from nbqldpc._jit import jit

_ALIKE = 1e-6


class Priors:
    """The graph under one noise at a time. A thread that loads noise needs its own."""

    def __init__(self, graph: Graph, joint: bool, alike: bool) -> None:
        """With `alike`, there is room only for noise that is the same on all qubits."""
        nodes, bits = len(graph.node_spans), graph.blocks.shape[1]
        self._graph = graph._replace(
            prior_forms=np.empty(1 if alike else nodes // 2, dtype=np.uint8),
            priors=np.empty((2 if alike else nodes, bits, 2, 2), dtype=np.float32),
            first_guess=np.zeros(nodes, dtype=np.uint16),
            first_guess_syndrome=np.zeros(len(graph.check_sources), dtype=np.uint16),
        )
        self._joint = joint
        self._guessing = False

    def load(self, paulis: NDArray[np.float64], erased: NDArray[np.uint8]) -> Graph:
        """Overwrite the last noise. `paulis` has one row, or one for each qubit."""
        graph = self._graph
        guessing = _fill_priors(paulis, erased, self._joint, graph.prior_forms, graph.priors)
        if guessing or self._guessing:  # Nearly always, the first guess stays at no error.
            _guess(graph)
        self._guessing = guessing
        return graph


@jit
def _fill_priors(
    paulis: NDArray[np.float64],
    erased: NDArray[np.uint8],
    joint: bool,
    forms: NDArray[np.uint8],
    priors: NDArray[np.float32],
) -> bool:
    """Returns whether some flip may be likelier than not."""
    bits, guessing = priors.shape[1], False
    # The depolarizing form grows a message by (identity / px)^e, which must fit in a float32.
    least = 1e-28 ** (1 / bits)
    for symbol in range(len(forms)):
        depolarizing, independent = joint, True
        for qubit in range(symbol * bits, (symbol + 1) * bits):
            px, py, pz = qubit_paulis(paulis, erased, qubit)
            depolarizing &= (max(abs(px - py), abs(px - pz)) <= _ALIKE * py) & (px > least)
            independent &= abs((px + py) * (pz + py) - py) <= _ALIKE * py * (1 - px - py - pz)
        apart = independent or not joint
        forms[symbol] = DEPOLARIZING if depolarizing else MARGINAL if apart else PAULI
        for bit in range(bits):
            px, py, pz = qubit_paulis(paulis, erased, symbol * bits + bit)
            unit = py if depolarizing else 1.0
            none = np.float32(max(1 - px - py - pz, 0.0) / unit)
            x, z = np.float32(px / unit), np.float32(pz / unit)
            y = np.float32(1.0 if depolarizing else py)
            for node, own, other in ((2 * symbol, x, z), (2 * symbol + 1, z, x)):
                priors[node, bit, 0, 0], priors[node, bit, 0, 1] = none, other
                priors[node, bit, 1, 0], priors[node, bit, 1, 1] = own, y
                guessing |= bool(own + y > none + other)
    return guessing


@jit
def _guess(graph: Graph) -> None:
    """Renew each node's likeliest value, and the syndrome of those values."""
    graph.first_guess.fill(0)
    graph.first_guess_syndrome.fill(0)
    for node in range(len(graph.first_guess)):
        prior = graph.priors[node % len(graph.priors)]
        for bit in range(len(prior)):
            if prior[bit, 1, 0] + prior[bit, 1, 1] > prior[bit, 0, 0] + prior[bit, 0, 1]:
                graph.first_guess[node] |= 1 << bit
                for slot in range(graph.node_spans[node, 0], graph.node_spans[node, 1]):
                    column = graph.blocks[graph.slot_kinds[slot], bit]
                    graph.first_guess_syndrome[graph.slot_checks[slot]] ^= column
