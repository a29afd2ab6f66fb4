"""Asks for what the next check will read, since a long code's state does not fit in the caches.

The functions are called in this order, with work in between: each reads what an earlier one asked
for. An address past the end of a table does no harm.
"""

from llvmlite import ir
from numpy.typing import NDArray

from nbqldpc._decoding.symbols.graph import MARGINAL, Graph, State, node_prior, prior_form
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import BYTE, WORD, Value, Vectors
from nbqldpc._jit import inlined

_CACHE_LINE = 64
_FIRST_LEVEL, _SECOND_LEVEL = 3, 2


def _ask(v: Vectors, pointer: Value, offset: int | Value, cache: int) -> None:
    line = v.address(pointer, BYTE, offset)
    v.call("llvm.prefetch.p0", ir.VoidType(), line, WORD(0), WORD(cache), WORD(1))


@routine()
def _byte(v: Vectors, table: Value, offset: Value) -> None:
    _ask(v, table, offset, _FIRST_LEVEL)


@routine()
def _message(v: Vectors, stored: Value) -> None:
    for offset in range(0, 4 * v.layout.stored_words, _CACHE_LINE):
        _ask(v, stored, offset, _SECOND_LEVEL)


@routine()
def _product(v: Vectors, stored: Value) -> None:
    for offset in range(0, 8 * v.layout.size, _CACHE_LINE):
        _ask(v, stored, offset, _SECOND_LEVEL)


@routine()
def _prior(v: Vectors, prior: Value) -> None:
    for offset in range(0, 16 * v.layout.bits + _CACHE_LINE - 1, _CACHE_LINE):
        _ask(v, prior, offset, _SECOND_LEVEL)


@inlined
def _entry(layout: Layout, table: NDArray, index: int) -> None:
    _byte(layout, table, index * table.strides[0])


@inlined
def edges(layout: Layout, graph: Graph, first: int, last: int) -> None:
    for edge in (first, last):
        _entry(layout, graph.edge_nodes, edge)
        _entry(layout, graph.edge_slots, edge)
        _entry(layout, graph.edge_kinds, edge)


@inlined
def pages(layout: Layout, graph: Graph, state: State, first: int, end: int) -> None:
    """Touch the page of each edge's message, so that the address translations overlap."""
    for edge in range(first, end):
        _entry(layout, state.messages, graph.edge_slots[edge])


@inlined
def node_and_slot(layout: Layout, graph: Graph, state: State, edge: int) -> None:
    node, slot = graph.edge_nodes[edge], graph.edge_slots[edge]
    _entry(layout, graph.slot_checks, slot)
    _entry(layout, graph.slot_kinds, slot)
    _entry(layout, graph.plans, graph.edge_kinds[edge])
    _entry(layout, state.decisions, node)
    _entry(layout, state.confidence, node)
    _entry(layout, state.unrest, node)
    _message(layout, state.messages[slot])
    if len(graph.priors) > 1:
        _prior(layout, node_prior(graph, node))


@inlined
def paired_slot(layout: Layout, graph: Graph, state: State, edge: int) -> None:
    """Or else the running product."""
    slot = graph.edge_slots[edge]
    if slot < 2 * len(graph.node_spans):
        _message(layout, state.messages[slot ^ 1])
    else:
        _product(layout, state.messages[graph.node_spans[graph.edge_nodes[edge], 1]])


@inlined
def rest_of_symbol(layout: Layout, graph: Graph, state: State, edge: int) -> None:
    """The messages of the symbol's other node, and the residuals of both nodes' checks."""
    node = graph.edge_nodes[edge]
    joint = prior_form(graph, node) != MARGINAL
    for place in range(2):
        _entry(layout, state.residuals, graph.slot_checks[2 * node + place])
        _entry(layout, state.doubts, graph.slot_checks[2 * node + place])
        if joint:
            _entry(layout, state.residuals, graph.slot_checks[2 * (node ^ 1) + place])
            _message(layout, state.messages[2 * (node ^ 1) + place])
