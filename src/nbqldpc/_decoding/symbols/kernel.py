"""The sum-product updates of one node and of one check, inlined into the schedules."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.symbols import beliefs, messages, prefetch, spectra
from nbqldpc._decoding.symbols.graph import (
    DEPOLARIZING,
    MARGINAL,
    SPARE_SLOT,
    UNIFORM_SLOT,
    State,
    SymbolGraph,
    is_paired,
    node_prior,
    prior_form,
    slot_span,
)
from nbqldpc._decoding.symbols.plans import MAX_EXCHANGES
from nbqldpc._decoding.symbols.priorities import OTHER_SIDE_SHARE, UNSATISFIED_DOUBT
from nbqldpc._decoding.symbols.spectra import ROWS_PER_EDGE
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._jit import inlined

# A belief whose sum is no greater than this has underflowed.
_SMALLEST_SUM = 1e-36
# Each update of a node multiplies its unrest by this.
_UNREST_DECAY = np.float32(0.8)
# A decision with at least this probability is the likeliest value, so no search is needed.
_MAJORITY = 0.5
# The compiler can drop an addition of -0.0, but not one of 0.0.
_NOTHING = np.float32(-0.0)


@inlined
def _other_messages(
    layout: Layout, graph: SymbolGraph, state: State, node: int, slot: int
) -> np.int64:
    """Return a slot that holds the product of the node's messages, except the one in `slot`.

    If the node is not paired, that message is divided out of its running product. The caller must
    then multiply the new message in, with `_add_to_product`.
    """
    if slot < 2 * len(graph.node_spans):
        return np.int64(slot ^ 1)
    stored, product = state.messages, graph.node_spans[node, 1]
    rest, spare = state.fresh_messages[product], len(stored) + SPARE_SLOT
    messages.divide_product(layout, stored[product], stored[slot], rest, stored[spare])
    return np.int64(spare)


@inlined
def _add_to_product(
    layout: Layout, graph: SymbolGraph, stored: NDArray[np.uint32], node: int, slot: int
) -> None:
    """Multiply the running product of a node that is not paired by the message in `slot`."""
    product = stored[graph.node_spans[node, 1]]
    messages.multiply_product(layout, product, stored[slot], product, stored[2 * node])


@inlined
def renew_product(layout: Layout, graph: SymbolGraph, state: State, node: int) -> None:
    """Recompute the node's running product, if it has one.

    That is needed after a flooding sweep or a start from the table, which write only messages.
    """
    if not is_paired(graph, node):
        start, end = slot_span(graph, node)
        messages.empty_product(layout, state.messages[end])
        for slot in range(start, end):
            _add_to_product(layout, graph, state.messages, node, slot)


@inlined
def _node_message(
    layout: Layout, graph: SymbolGraph, state: State, node: int, slot: int, out: NDArray[np.float32]
) -> float:
    """Write the node's message to a check (the paper's μ) to `out`, and return its sum.

    It is the product of `slot` and the node's prior, given the messages to the symbol's other node.
    """
    stored, prior, form = state.messages, node_prior(graph, node), prior_form(graph, node)
    own = stored[slot]
    if form == MARGINAL:
        total = beliefs.weigh_marginal(layout, prior, own, out)
    else:
        first, second = stored[2 * (node ^ 1)], stored[2 * (node ^ 1) + 1]
        if form == DEPOLARIZING:
            total = beliefs.weigh_depolarizing(layout, prior, first, second, own, out)
        else:
            total = beliefs.weigh_pauli(layout, prior, first, second, own, out)
    if not total > _SMALLEST_SUM:  # The messages contradict each other, so send a uniform one.
        for value in range(len(out)):
            out[value] = 1
        total = np.float32(len(out))
    return total


@inlined
def _after_extra_exchanges(
    layout: Layout,
    message: NDArray[np.float32],
    plan: NDArray[np.uint8],
    spare: NDArray[np.float32],
) -> NDArray[np.float32]:
    """Apply all of the plan's exchanges but the first, which is part of the transform.

    Returns `spare` with the result, or `message` itself if the plan has no further exchange.
    """
    for turn in range(1, MAX_EXCHANGES):
        if plan[2 * turn] == 0:
            break
        spectra.exchange(layout, message, plan[2 * turn :], spare)
        message = spare
    return message


@inlined
def _enter(
    layout: Layout, graph: SymbolGraph, state: State, edge: int, row: int, total: float
) -> None:
    """Normalise, permute and transform a node's message, and extend the product of the spectra.

    The edge has three rows of scratch, from `row` on: the product of the check's earlier spectra,
    the node's message, and the spectrum of that. `total` is the sum of the message. While the third
    row holds no spectrum, its first entry carries a sum from one step of the update to the next.
    """
    scratch, plan = state.scratch, graph.plans[graph.edge_kinds[edge], 0]
    message = _after_extra_exchanges(layout, scratch[row + 1], plan, scratch[-1])
    spectrum, before, after = scratch[row + 2], scratch[row], scratch[row + ROWS_PER_EDGE]
    spectra.enter_check(layout, message, plan, np.float32(1) / total, spectrum, before, after)


@inlined
def _leave(layout: Layout, graph: SymbolGraph, state: State, edge: int, row: int) -> None:
    """Transform the product of the other edges' spectra back, and store the check's message.

    The product is in `row` of scratch. The sum of the node's new belief is left in `row + 2`.
    """
    scratch, plan = state.scratch, graph.plans[graph.edge_kinds[edge], 1]
    others = _after_extra_exchanges(layout, scratch[row], plan, scratch[-1])
    incoming, outgoing = scratch[row + 1], state.fresh_messages[graph.edge_slots[edge]]
    scratch[row + 2, 0] = spectra.leave_check(layout, others, plan, incoming, outgoing)


@inlined
def image(block: NDArray[np.uint16], value: int) -> np.int64:
    """Multiply the bits of `value` by the binary matrix whose columns are `block`."""
    product = np.int64(0)
    for bit in range(len(block)):
        product ^= np.int64(block[bit]) * (value >> bit & 1)
    return product


@inlined
def _decide(graph: SymbolGraph, state: State, node: int, value: int) -> int:
    """Change a node's decision; returns the change in the number of unsatisfied checks."""
    flips = value ^ state.decisions[node]
    state.decisions[node] = value
    change = 0
    start, end = slot_span(graph, node)
    for slot in range(start, end):
        check = graph.slot_checks[slot]
        was = np.int64(state.mismatch[check] != 0)
        state.mismatch[check] ^= image(graph.blocks[graph.slot_kinds[slot]], flips)
        step = np.int64(state.mismatch[check] != 0) - was
        state.doubts[check] += UNSATISFIED_DOUBT * np.float32(step)
        change += int(step)
    return change


@inlined
def _tell_checks(
    graph: SymbolGraph, state: State, node: int, residual: float, doubt: float
) -> None:
    """Add `residual` and `doubt` to those of each of the node's checks."""
    if is_paired(graph, node):
        for place in range(2):
            state.residuals[graph.slot_checks[2 * node + place]] += residual
            state.doubts[graph.slot_checks[2 * node + place]] += doubt
    else:
        for slot in range(graph.node_spans[node, 0], graph.node_spans[node, 1]):
            state.residuals[graph.slot_checks[slot]] += residual
            state.doubts[graph.slot_checks[slot]] += doubt


@inlined
def _edges(graph: SymbolGraph, check: int) -> tuple[np.int64, np.int64]:
    """Return the check's first edge and its number of edges.

    Both are signed, since numba makes a float of a value that may be signed or unsigned.
    """
    first = np.int64(graph.check_starts[check])
    return first, np.int64(graph.check_starts[check + 1]) - first


@inlined
def first_messages(layout: Layout, graph: SymbolGraph, state: State, check: int) -> None:
    """Store the check's messages of the first iteration, in which nodes send only their priors."""
    first, degree = _edges(graph, check)
    scratch, uniform = state.scratch, state.messages[UNIFORM_SLOT]
    spectra.syndrome_spectrum(layout, state.syndrome[check], scratch[0])
    for index in range(degree):
        prior = node_prior(graph, graph.edge_nodes[first + index])
        total = beliefs.weigh_marginal(layout, prior, uniform, scratch[ROWS_PER_EDGE * index + 1])
        _enter(layout, graph, state, first + index, ROWS_PER_EDGE * index, total)
    spectra.take_in_later_edges(layout, scratch, degree)
    for index in range(degree):
        _leave(layout, graph, state, first + index, ROWS_PER_EDGE * index)


@inlined
def update_check(
    layout: Layout, graph: SymbolGraph, state: State, check: int, upcoming: int
) -> int:
    """Renew a check's messages and its nodes' decisions.

    Meanwhile the data of the check `upcoming` is prefetched. Returns the change in the number of
    unsatisfied checks.
    """
    first, degree = _edges(graph, check)
    ahead, last_edge = np.int64(graph.check_starts[upcoming]), len(graph.edge_nodes) - 1
    prefetch.edges(layout, graph, ahead, ahead + degree - 1)
    scratch = state.scratch
    spectra.syndrome_spectrum(layout, state.syndrome[check], scratch[0])
    for index in range(degree):
        edge, row = first + index, ROWS_PER_EDGE * index
        node = graph.edge_nodes[edge]
        slot = _other_messages(layout, graph, state, node, graph.edge_slots[edge])
        scratch[row + 2, 0] = _node_message(layout, graph, state, node, slot, scratch[row + 1])
        coming = min(ahead + index, last_edge)
        if index == 0:
            prefetch.pages(layout, graph, state, ahead, min(ahead + degree, last_edge + 1))
        prefetch.node_and_slot(layout, graph, state, coming)
    # Each step has its own loop over the edges, so that no branch waits for a transform's result.
    for index in range(degree):
        _enter(
            layout,
            graph,
            state,
            first + index,
            ROWS_PER_EDGE * index,
            scratch[ROWS_PER_EDGE * index + 2, 0],
        )
        prefetch.paired_slot(layout, graph, state, min(ahead + index, last_edge))

    spectra.take_in_later_edges(layout, scratch, degree)
    for index in range(degree):
        prefetch.rest_of_symbol(layout, graph, state, min(ahead + index, last_edge))
        _leave(layout, graph, state, first + index, ROWS_PER_EDGE * index)

    change = 0
    for index in range(degree):
        edge, row = first + index, ROWS_PER_EDGE * index
        node, total = graph.edge_nodes[edge], scratch[row + 2, 0] + np.float32(_SMALLEST_SUM)
        slot = graph.edge_slots[edge]
        incoming, outgoing = scratch[row + 1], state.fresh_messages[slot]
        if slot >= 2 * len(graph.node_spans):
            _add_to_product(layout, graph, state.fresh_messages, node, slot)
        value = state.decisions[node]
        confidence = incoming[value] * messages.stored_entry(layout, outgoing, value) / total
        moved = abs(confidence - state.confidence[node])
        if confidence < _MAJORITY:
            value = beliefs.likeliest(layout, incoming, outgoing)
            if value != state.decisions[node]:
                change += _decide(graph, state, node, value)
                confidence = (
                    incoming[value] * messages.stored_entry(layout, outgoing, value) / total
                )
                moved += confidence / np.float32(2)
                state.unrest[node] += 1
        state.unrest[node] = _UNREST_DECAY * state.unrest[node] + abs(np.float32(1) - confidence)
        # The residual is scaled by the confidence, since a check learns little from an unsure node.
        residual = moved * confidence
        _tell_checks(graph, state, node, residual, state.confidence[node] - confidence)
        state.confidence[node] = confidence
        if prior_form(graph, node) != MARGINAL:
            _tell_checks(graph, state, node ^ 1, OTHER_SIDE_SHARE * residual, _NOTHING)
    state.residuals[check], state.altered[check] = 0, True
    return change


@inlined
def update_node(layout: Layout, graph: SymbolGraph, state: State, node: int) -> float:
    """Decide a node from all its messages. Leave its belief in scratch[0], and return the sum."""
    belief, stored = state.scratch[0], state.messages
    total = _node_message(layout, graph, state, node, 2 * node, belief)
    total = beliefs.weigh(layout, belief, np.float32(1) / total, stored[2 * node + 1])
    value = state.decisions[node]
    if 2 * belief[value] <= total:
        value = beliefs.likeliest(layout, belief, stored[UNIFORM_SLOT])
        if value != state.decisions[node]:
            _decide(graph, state, node, value)
    confidence = belief[value] / total
    _tell_checks(graph, state, node, _NOTHING, state.confidence[node] - confidence)
    state.confidence[node] = confidence
    return total
