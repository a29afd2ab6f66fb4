"""Frees a stalled frame by solving its few unsatisfied checks on the symbols that are trapped.

Sum-product decoding cannot choose between errors that differ by a stabilizer or by a light
codeword, and goes round the short cycle that carries it for ever. Linear algebra does not mind.
"""

import heapq
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nbqldpc._bits import block_images, unpack_symbols
from nbqldpc._decoding.graph import Graph, State

_MOST_UNSATISFIED = 10
_MOST_NODES = 64
# Growth goes on for this many nodes past a solution, in case a likelier one is close by.
_FURTHER_NODES = 12


def solve_trapped(graph: Graph, state: State) -> None:
    """Correct the decisions of each side, X and Z, for which a plausible correction is found."""
    unsatisfied = np.flatnonzero(state.mismatch)
    if (graph.check_starts[unsatisfied] == graph.check_starts[unsatisfied + 1]).any():
        return  # A check on no qubits cannot be satisfied.
    sides = graph.edge_nodes[graph.check_starts[unsatisfied]] & 1
    for checks in (unsatisfied[sides == 0], unsatisfied[sides == 1]):
        if 0 < len(checks) <= _MOST_UNSATISFIED:
            _solve_side(graph, state, checks.tolist())


def _solve_side(graph: Graph, state: State, unsatisfied: list[int]) -> None:
    system = _System(graph, state, unsatisfied)
    # Any large enough region has some solution, but of unlikely values, and to accept that would
    # turn a detected failure into an undetected one. A trap leaves two checks unsatisfied, and is
    # allowed e bits of likelihood.
    highest_cost = (len(unsatisfied) // 2 + 3) * graph.blocks.shape[1] * math.log(2)
    best, limit = None, _MOST_NODES
    for node in _restless_nodes(graph, state, unsatisfied):
        flips = system.add(node)
        if flips is not None and system.cost(flips) <= highest_cost:
            best = flips
            limit = min(limit, len(system.nodes) + _FURTHER_NODES)
        if len(system.nodes) >= limit:
            break
    if best is not None:
        state.decisions[system.nodes[: len(best)]] ^= best
        state.mismatch[unsatisfied] = 0


def _restless_nodes(graph: Graph, state: State, unsatisfied: list[int]) -> Iterator[int]:
    """Grow a region from the unsatisfied checks, always by its most restless neighbour."""
    frontier: list[tuple[float, int]] = []
    seen: set[int] = set()
    checks = unsatisfied
    while True:
        for check in checks:
            nodes = graph.edge_nodes[graph.check_starts[check] : graph.check_starts[check + 1]]
            for node in set(nodes.tolist()) - seen:
                seen.add(node)
                heapq.heappush(frontier, (-float(state.unrest[node]), node))
        if not frontier:
            return
        _, node = heapq.heappop(frontier)
        yield node
        checks = graph.slot_checks[graph.node_starts[node] : graph.node_starts[node + 1]].tolist()


class _System:
    """H·flips = mismatch on a growing set of nodes, by elimination on integers as bit vectors."""

    def __init__(self, graph: Graph, state: State, unsatisfied: list[int]) -> None:
        self._graph, self._state = graph, state
        self._bits = graph.blocks.shape[1]
        self.nodes: list[int] = []
        self._rows = {check: row for row, check in enumerate(unsatisfied)}
        self._pivots: dict[int, tuple[int, int]] = {}
        rows = enumerate(state.mismatch[unsatisfied].tolist())
        self._remainder = sum(value << (self._bits * row) for row, value in rows)
        self._solution = 0
        self._costs = np.zeros((_MOST_NODES, 1 << self._bits))
        self._best: NDArray[np.uint16] | None = None
        self._codewords: list[list[int]] = []

    def add(self, node: int) -> NDArray[np.uint16] | None:
        """Take in a node. Returns the likeliest flips found so far, once there is a solution."""
        first = len(self.nodes) * self._bits
        self._costs[len(self.nodes)] = self._flip_costs(node)
        self.nodes.append(node)
        codewords = []
        for bit, column in enumerate(self._columns(node)):
            column, sources = self._reduce(column, 1 << (first + bit))
            if column:
                self._pivots[column.bit_length()] = column, sources
            else:
                codewords.append(sources)
        self._codewords += [codewords] if codewords else []
        self._remainder, self._solution = self._reduce(self._remainder, self._solution)
        if self._remainder:
            return None
        best = self._symbols(self._solution)
        if self._best is not None:
            best = np.append(self._best, np.uint16(0))
        # Each node's own codewords are searched in full, one node after another.
        while self._codewords:
            basis = np.stack([self._symbols(word) for word in self._codewords.pop()], axis=1)
            candidates = best ^ block_images(basis).T
            best = candidates[np.argmin(self.cost(candidates))]
        self._best = best
        return best

    def cost(self, flips: NDArray[np.uint16]) -> NDArray[np.float64]:
        """How much the flips lower the log-probability of the decisions."""
        return self._costs[np.arange(len(self.nodes)), flips].sum(axis=-1)

    def _flip_costs(self, node: int) -> NDArray[np.float64]:
        priors = self._graph.priors[node % len(self._graph.priors)]
        own, other = unpack_symbols(self._state.decisions[[[node], [node ^ 1]]], self._bits)
        qubits = np.arange(self._bits)
        logs = np.log(np.maximum(priors[qubits, :, other], 1e-30))
        costs = np.zeros(1)
        for cost in logs[qubits, own] - logs[qubits, 1 - own]:
            costs = np.concatenate([costs, costs + cost])
        return costs

    def _columns(self, node: int) -> list[int]:
        graph, columns = self._graph, [0] * self._bits
        for slot in range(graph.node_starts[node], graph.node_starts[node + 1]):
            row = self._rows.setdefault(int(graph.slot_checks[slot]), len(self._rows))
            for bit, column in enumerate(graph.blocks[graph.slot_kinds[slot]].tolist()):
                columns[bit] |= column << (self._bits * row)
        return columns

    def _reduce(self, vector: int, sources: int) -> tuple[int, int]:
        while pivot := self._pivots.get(vector.bit_length()):
            vector, sources = vector ^ pivot[0], sources ^ pivot[1]
        return vector, sources

    def _symbols(self, flips: int) -> NDArray[np.uint16]:
        shifts = range(0, len(self.nodes) * self._bits, self._bits)
        return np.array([(flips >> at) % (1 << self._bits) for at in shifts], dtype=np.uint16)
