"""From noise to the fields of a `Graph` that depend on it, quickly enough for every frame."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.chances import qubit_chances
from nbqldpc._decoding.symbols.graph import DEPOLARIZING, MARGINAL, PAULI, Graph
from nbqldpc._jit import jit

_ALIKE = 1e-6


class Priors:
    """The graph under one noise at a time. A thread that loads noise needs its own."""

    def __init__(self, graph: Graph, joint: bool, alike: bool) -> None:
        """With `alike`, there is room only for noise that is the same on all qubits."""
        nodes, bits = len(graph.node_spans), graph.blocks.shape[1]
        graph = graph._replace(
            priors=np.empty((2 if alike else nodes, bits, 2, 2), dtype=np.float32),
            first_guess=np.zeros(nodes, dtype=np.uint16),
            first_guess_syndrome=np.zeros(len(graph.check_sources), dtype=np.uint16),
        )
        self._joint = joint
        self._graph = graph
        self._by_form = {
            form: graph._replace(prior_form=form) for form in (PAULI, DEPOLARIZING, MARGINAL)
        }
        self._guessing = False

    def load(self, paulis: NDArray[np.float64], erased: NDArray[np.uint8]) -> Graph:
        """Overwrite the last noise. `paulis` has one row, or one for each qubit."""
        graph = self._graph
        form, guessing = _fill_priors(paulis, erased, self._joint, graph.priors)
        if guessing or self._guessing:  # Nearly always, the first guess stays at no error.
            _guess(graph)
        self._guessing = guessing
        return self._by_form[form]


@jit
def _fill_priors(
    paulis: NDArray[np.float64], erased: NDArray[np.uint8], joint: bool, priors: NDArray[np.float32]
) -> tuple[int, bool]:
    """Returns the form of the priors, and whether some flip may be likelier than not."""
    symbols, bits = len(priors) // 2, priors.shape[1]
    # The depolarizing form grows a message by (identity / px)^e, which must fit in a float32.
    depolarizing, least = joint, 1e-28 ** (1 / bits)
    for qubit in range(symbols * bits):
        px, py, pz = qubit_chances(paulis, erased, qubit)
        depolarizing &= (abs(px - py) <= _ALIKE * py) & (abs(px - pz) <= _ALIKE * pz) & (px > least)
    guessing = False
    for symbol in range(symbols):
        for bit in range(bits):
            px, py, pz = qubit_chances(paulis, erased, symbol * bits + bit)
            unit = py if depolarizing else 1.0
            none = np.float32(max(1 - px - py - pz, 0.0) / unit)
            x, z = np.float32(px / unit), np.float32(pz / unit)
            y = np.float32(1.0 if depolarizing else py)
            for node, own, other in ((2 * symbol, x, z), (2 * symbol + 1, z, x)):
                priors[node, bit, 0, 0], priors[node, bit, 0, 1] = none, other
                priors[node, bit, 1, 0], priors[node, bit, 1, 1] = own, y
                guessing |= bool(own + y > none + other)
    return DEPOLARIZING if depolarizing else PAULI if joint else MARGINAL, guessing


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
