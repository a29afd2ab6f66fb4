"""The lightest logical operator on the small subgraphs of one side's check graph."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._analysis.weights import least_weights, symbol_weights, weigh_multiples
from nbqldpc._bits import unpack_symbols
from nbqldpc._code.blocks import label_blocks
from nbqldpc._code.code import Code
from nbqldpc._field import Field, galois_field
from nbqldpc._graphs.circuits import (
    STEPS_PER_CODEWORD,
    Codewords,
    affordable_size,
    search_cost,
    small_codewords,
)
from nbqldpc._graphs.girth import tanner_girth
from nbqldpc._graphs.paths import GainGraph

_MAX_SYMBOLS = 256


class GraphSearch:
    """A search for operators of one basis, which the checks of the other must not detect."""

    @classmethod
    def of(cls, code: Code, basis: str) -> "GraphSearch | None":
        """None unless those checks form a graph with short cycles and labels from a field."""
        checks = code._hz_blocks if basis == "X" else code._hx_blocks
        field = galois_field(1) if code.field_bits == 1 else code._field
        if field is None or (np.bincount(checks.symbols, minlength=checks.num_symbols) != 2).any():
            return None
        girth = tanner_girth(checks.starts, checks.symbols, checks.num_symbols)
        if girth is None or girth // 2 > _MAX_SYMBOLS:
            return None
        order = field.size - 1
        graph = GainGraph.from_rows(checks.starts, checks.symbols, checks.kinds % order, order)
        return cls(code, basis, graph, field, girth // 2)

    def __init__(self, code: Code, basis: str, graph: GainGraph, field: Field, girth: int) -> None:
        self.girth = girth
        """In symbols."""
        self.depth = 0
        self.lightest: NDArray[np.uint8] | None = None
        self._graph, self._field = graph, field
        self._blocks = label_blocks(field)[basis == "X"]
        self._weights = symbol_weights(self._blocks)
        self._stabilizers = code._hx_basis if basis == "X" else code._hz_basis
        # A sum of random tags names a set of symbols; the last tag is for the padding.
        own = code._hx_blocks if basis == "X" else code._hz_blocks
        self._tags = np.append(np.random.default_rng(0).integers(2**54, size=own.num_symbols), 0)
        self._check_tags = np.diff(np.append(0, np.cumsum(self._tags[own.symbols]))[own.starts])

    def fits(self, max_symbols: int, steps: int) -> bool:
        size = min(max_symbols, len(self._tags) - 1)
        if size < self.girth:
            return True
        return size <= _MAX_SYMBOLS and search_cost(self._graph, self.girth, size) <= steps

    def affordable(self, most: int, steps: int) -> int:
        most = min(most, _MAX_SYMBOLS, len(self._tags) - 1)
        return affordable_size(self._graph, self.girth, most, steps)

    @property
    def record(self) -> float:
        return np.inf if self.lightest is None else int(np.count_nonzero(self.lightest))

    def extend(self, max_symbols: int, steps: float) -> bool:
        """Search all subgraphs of up to `max_symbols`, or give up once past `steps`.

        Commuting permutations make far more subgraphs than `fits` expects of a random graph.
        """
        size = min(max_symbols, len(self._tags) - 1)
        if size >= self.girth:
            for words in small_codewords(self._graph, self._field, self.girth, size):
                self._consider(words)
                steps -= STEPS_PER_CODEWORD * len(words.edges)
                if steps < 0:
                    return False
        self.depth = max_symbols
        return True

    def _consider(self, words: Codewords) -> None:
        least = least_weights(words.edges, words.values, self._weights)
        lighter = np.flatnonzero(least < self.record)
        # Single checks are by far the commonest stabilizers, and need no solving.
        lighter = lighter[~np.isin(self._tags[words.edges[lighter]].sum(axis=1), self._check_tags)]
        totals = np.empty(self._graph.order, dtype=np.int16)
        for word in lighter[np.argsort(least[lighter], kind="stable")]:
            edges, exponents = words.edges[word], words.values[word]
            weigh_multiples(edges, exponents, self._weights, totals)
            scaled = (exponents[edges >= 0] + totals.argmin()) % self._graph.order
            values = np.zeros(len(self._tags) - 1, dtype=np.uint16)
            values[edges[edges >= 0]] = self._blocks[scaled, 0]
            if not self._stabilizers.row_space_contains(values):
                self.lightest = unpack_symbols(values, self._field.bits)
                return
