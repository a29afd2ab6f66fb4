"""A search for light logical operators on small subgraphs of the X checks or of the Z checks.

Checks are the vertices, and symbols (columns over GF(q)) with two checks are the edges. The
subgraphs have one or two cycles. A `steps` argument is a budget of work, in the units of
`search_cost`.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nbqldpc._analysis.weights import least_weights, symbol_weights, weigh_multiples
from nbqldpc._bits import random_tags, unpack_symbols
from nbqldpc._code.block_code import BlockCode
from nbqldpc._code.blocks import label_blocks
from nbqldpc._field import Field, galois_field
from nbqldpc._graphs.codewords import (
    STEPS_PER_CODEWORD,
    Codewords,
    affordable_size,
    search_cost,
    small_codewords,
)
from nbqldpc._graphs.paths import GainGraph

_MOST_HEAVY = 0.25  # At most this share of the columns may have more than two entries.
_MAX_SYMBOLS = 256  # No larger subgraph is searched.
_LEAST_ROOTS = 16
"""A sample starts from at least this many vertices, or each one's paths take too much memory."""
_MAX_STEPS = 1_000_000_000_000  # A longer search would take hours, and is refused.


class GraphSearch:
    """A search for operators of one basis, which the checks of the other must not detect."""

    @classmethod
    def of(cls, code: BlockCode, basis: str) -> "GraphSearch | None":
        """Return a search, or None unless those checks have labels from a field and short cycles.

        The graph has their columns of weight 2 as its edges. Other columns must be heavier and few.
        """
        checks = code.detecting(basis)
        field = galois_field(1) if checks.bits == 1 else code.field
        weights = np.bincount(checks.symbols, minlength=checks.num_symbols)
        if field is None or weights.min() < 2 or np.mean(weights > 2) > _MOST_HEAVY:
            return None
        order = field.size - 1
        graph = GainGraph.from_rows(checks.starts, checks.symbols, checks.kinds % order, order)
        if graph.girth is None or graph.girth > _MAX_SYMBOLS:
            return None
        return cls(code, basis, graph, field, graph.girth)

    def __init__(
        self, code: BlockCode, basis: str, graph: GainGraph, field: Field, girth: int
    ) -> None:
        self.girth = girth
        """The number of symbols in a shortest cycle."""
        self.whole = len(graph.arcs) == len(code.detecting(basis).symbols)
        """Whether the graph has all columns."""
        self.depth = 0  # All subgraphs of up to this many symbols have been searched.
        self.lightest: NDArray[np.uint8] | None = None  # The best logical so far, as n bits.
        self._graph, self._field = graph, field
        self._blocks = label_blocks(field)[(basis == "X") != code.swapped]
        self._weights = symbol_weights(self._blocks)
        self._stabilizers = code.column_basis(basis)
        own = code.stabilizers(basis)
        self._num_symbols = own.num_symbols
        # The sum of its symbols' tags identifies a support. The last tag is for the padding, −1.
        self._tags = np.append(random_tags(own.num_symbols).view(np.int64), 0)
        self._check_tags = np.diff(np.append(0, np.cumsum(self._tags[own.symbols]))[own.starts])

    def fits(self, max_symbols: int, steps: int) -> bool:
        """Whether a search of up to `max_symbols` is expected to take at most `steps`."""
        size = min(max_symbols, self._num_symbols)
        if size < self.girth:
            return True
        return size <= _MAX_SYMBOLS and search_cost(self._graph, self.girth, size) <= steps

    def check_depth(self, max_symbols: int) -> None:
        """Raise ValueError if a search of up to `max_symbols` would take many hours."""
        if not self.fits(max_symbols, _MAX_STEPS):
            deepest = min(max_symbols, _MAX_SYMBOLS, self._num_symbols)
            most = affordable_size(self._graph, self.girth, deepest, _MAX_STEPS)
            raise ValueError(
                f"max_symbols={max_symbols} would take many hours on this code; the most is {most}"
            )

    @property
    def multiples(self) -> NDArray[np.uint16]:
        """Entry [i, j] is the bits of α^(i + j)."""
        exponents = np.arange(self._graph.order)
        return self._blocks[(exponents[:, None] + exponents) % len(exponents), 0]

    def codewords(self, max_symbols: int, roots: int | None = None) -> Iterator[Codewords]:
        """Yield the codewords of all subgraphs of up to `max_symbols`, except single checks."""
        size = min(max_symbols, self._num_symbols)
        if size >= self.girth:
            for edges, values in small_codewords(self._graph, self._field, self.girth, size, roots):
                # Single checks are by far the commonest stabilizers, and need no solving.
                others = ~np.isin(self._tags[edges].sum(axis=1), self._check_tags)
                yield Codewords(edges[others], values[others])

    @property
    def least_weight(self) -> float:
        return np.inf if self.lightest is None else int(np.count_nonzero(self.lightest))

    def sample(self, max_symbols: int, steps: int) -> None:
        """Search subgraphs of up to `max_symbols` from as many start vertices as `steps` allow."""
        size, vertices = min(max_symbols, self._num_symbols), self._graph.num_vertices
        roots = vertices * steps // search_cost(self._graph, self.girth, size)
        if size <= _MAX_SYMBOLS and roots >= _LEAST_ROOTS:
            self.extend(max_symbols, steps, roots if roots < vertices else None)

    def extend(self, max_symbols: int, steps: float, roots: int | None = None) -> bool:
        """Search subgraphs of up to `max_symbols`. Returns False if `steps` ran out first.

        A structured code can exceed the estimate of `fits`. `roots` limits the start vertices.
        """
        for words in self.codewords(max_symbols, roots):
            self._consider(words)
            steps -= STEPS_PER_CODEWORD * len(words.edges)
            if steps < 0:
                return False
        self.depth = self.depth if roots else max_symbols
        return True

    def _consider(self, words: Codewords) -> None:
        """Take the lightest logical operator among `words`, if it is the lightest so far."""
        least = least_weights(words.edges, words.values, self._weights)
        lighter = np.flatnonzero(least < self.least_weight)
        totals = np.empty(self._graph.order, dtype=np.int16)
        for word in lighter[np.argsort(least[lighter], kind="stable")]:
            edges, exponents = words.edges[word], words.values[word]
            weigh_multiples(edges, exponents, self._weights, totals)
            scaled = (exponents[edges >= 0] + totals.argmin()) % self._graph.order
            values = np.zeros(self._num_symbols, dtype=np.uint16)
            values[edges[edges >= 0]] = self._blocks[scaled, 0]
            if self._stabilizers.modulo_rows(values).any():
                self.lightest = unpack_symbols(values, self._field.bits)
                return
