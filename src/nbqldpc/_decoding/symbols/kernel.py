"""The sum-product updates of one node and of one check, inlined into the schedules."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._decoding.symbols import messages, prefetch
from nbqldpc._decoding.symbols.graph import (
    DEPOLARIZING,
    MARGINAL,
    SPARE_SLOT,
    UNIFORM_SLOT,
    Graph,
    State,
    is_paired,
    node_prior,
    prior_form,
    slot_span,
)
from nbqldpc._decoding.symbols.plans import MAX_EXCHANGES
from nbqldpc._decoding.symbols.priorities import OTHER_SIDE_SHARE, UNSATISFIED_DOUBT
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._jit import inlined

_SMALLEST_SUM = 1e-36
_UNREST_DECAY = np.float32(0.8)
_NOTHING = np.float32(-0.0)  # Unlike 0.0, the compiler need not add it.


@inlined
def _other_messages(layout: Layout, graph: Graph, state: State, node: int, slot: int) -> np.int64:
    """A slot with the product of the node's messages but the one in `slot`, which is to be renewed.

    That message leaves the running product, until `_add_to_product` brings its successor.
    """
    if slot < 2 * len(graph.node_spans):
        return np.int64(slot ^ 1)
    stored, product = state.messages, graph.node_spans[node, 1]
    rest, spare = state.fresh_messages[product], len(stored) + SPARE_SLOT
    messages.divide_product(layout, stored[product], stored[slot], rest, stored[spare])
    return np.int64(spare)


@inlined
def _add_to_product(
    layout: Layout, graph: Graph, stored: NDArray[np.uint32], node: int, slot: int
) -> None:
    product = stored[graph.node_spans[node, 1]]
    messages.multiply_product(layout, product, stored[slot], product, stored[2 * node])


@inlined
def renew_product(layout: Layout, graph: Graph, state: State, node: int) -> None:
    """A running product survives neither a flooding sweep nor a start from the table."""
    if not is_paired(graph, node):
        start, end = slot_span(graph, node)
        messages.empty_product(layout, state.messages[end])
        for slot in range(start, end):
            _add_to_product(layout, graph, state.messages, node, slot)


@inlined
def _node_message(
    layout: Layout, graph: Graph, state: State, node: int, slot: int, out: NDArray[np.float32]
) -> float:
    """The node's belief if `slot` were all its messages (the paper's μ); returns its sum."""
    stored, prior, form = state.messages, node_prior(graph, node), prior_form(graph, node)
    own = stored[slot]
    if form == MARGINAL:
        total = messages.weigh_marginal(layout, prior, own, out)
    else:
        first, second = stored[2 * (node ^ 1)], stored[2 * (node ^ 1) + 1]
        if form == DEPOLARIZING:
            total = messages.weigh_depolarizing(layout, prior, first, second, own, out)
        else:
            total = messages.weigh_pauli(layout, prior, first, second, own, out)
    if not total > _SMALLEST_SUM:  # The evidence rules out every value, so it tells nothing.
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
    for turn in range(1, MAX_EXCHANGES):
        if plan[2 * turn] == 0:
            break
        messages.exchange(layout, message, plan[2 * turn :], spare)
        message = spare
    return message


@inlined
def _enter(layout: Layout, graph: Graph, state: State, edge: int, row: int, total: float) -> None:
    """A check's edge i has the rows 3i to 3i + 2 of scratch: the product of all earlier spectra,
    its message, and its spectrum. Before and after, the spectrum's room holds a sum.
    """
    scratch, plan = state.scratch, graph.plans[graph.edge_kinds[edge], 0]
    message = _after_extra_exchanges(layout, scratch[row + 1], plan, scratch[-1])
    spectrum, before, after = scratch[row + 2], scratch[row], scratch[row + 3]
    messages.enter_check(layout, message, plan, np.float32(1) / total, spectrum, before, after)


@inlined
def _leave(layout: Layout, graph: Graph, state: State, edge: int, row: int) -> None:
    scratch, plan = state.scratch, graph.plans[graph.edge_kinds[edge], 1]
    others = _after_extra_exchanges(layout, scratch[row], plan, scratch[-1])
    incoming, outgoing = scratch[row + 1], state.fresh_messages[graph.edge_slots[edge]]
    scratch[row + 2, 0] = messages.leave_check(layout, others, plan, incoming, outgoing)


@inlined
def image(block: NDArray[np.uint16], value: int) -> np.int64:
    product = np.int64(0)
    for bit in range(len(block)):
        product ^= np.int64(block[bit]) * (value >> bit & 1)
    return product


@inlined
def _decide(graph: Graph, state: State, node: int, value: int) -> int:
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
def _tell_checks(graph: Graph, state: State, node: int, residual: float, doubt: float) -> None:
    if is_paired(graph, node):
        for place in range(2):
            state.residuals[graph.slot_checks[2 * node + place]] += residual
            state.doubts[graph.slot_checks[2 * node + place]] += doubt
    else:
        for slot in range(graph.node_spans[node, 0], graph.node_spans[node, 1]):
            state.residuals[graph.slot_checks[slot]] += residual
            state.doubts[graph.slot_checks[slot]] += doubt


@inlined
def _edges(graph: Graph, check: int) -> tuple[np.int64, np.int64]:
    """The first, and their number. numba makes a float of a signed or an unsigned integer."""
    first = np.int64(graph.check_starts[check])
    return first, np.int64(graph.check_starts[check + 1]) - first


@inlined
def first_messages(layout: Layout, graph: Graph, state: State, check: int) -> None:
    """What a check says when it has heard only the priors."""
    first, degree = _edges(graph, check)
    scratch, uniform = state.scratch, state.messages[UNIFORM_SLOT]
    messages.syndrome_spectrum(layout, state.syndrome[check], scratch[0])
    for index in range(degree):
        prior = node_prior(graph, graph.edge_nodes[first + index])
        total = messages.weigh_marginal(layout, prior, uniform, scratch[3 * index + 1])
        _enter(layout, graph, state, first + index, 3 * index, total)
    messages.take_in_later_edges(layout, scratch, degree)
    for index in range(degree):
        _leave(layout, graph, state, first + index, 3 * index)


@inlined
def update_check(layout: Layout, graph: Graph, state: State, check: int, upcoming: int) -> int:
    """Renew a check's messages and its nodes' decisions, while fetching what `upcoming` needs.

    Returns the change in the number of unsatisfied checks.
    """
    first, degree = _edges(graph, check)
    ahead, last_edge = np.int64(graph.check_starts[upcoming]), len(graph.edge_nodes) - 1
    prefetch.edges(layout, graph, ahead, ahead + degree - 1)
    scratch = state.scratch
    messages.syndrome_spectrum(layout, state.syndrome[check], scratch[0])
    for index in range(degree):
        edge, row = first + index, 3 * index
        node = graph.edge_nodes[edge]
        slot = _other_messages(layout, graph, state, node, graph.edge_slots[edge])
        scratch[row + 2, 0] = _node_message(layout, graph, state, node, slot, scratch[row + 1])
        coming = min(ahead + index, last_edge)
        if index == 0:
            prefetch.pages(layout, graph, state, ahead, min(ahead + degree, last_edge + 1))
        prefetch.node_and_slot(layout, graph, state, coming)
    # Each step has a loop of its own, so that no branch waits for a transform to end.
    for index in range(degree):
        _enter(layout, graph, state, first + index, 3 * index, scratch[3 * index + 2, 0])
        prefetch.paired_slot(layout, graph, state, min(ahead + index, last_edge))

    messages.take_in_later_edges(layout, scratch, degree)
    for index in range(degree):
        prefetch.rest_of_symbol(layout, graph, state, min(ahead + index, last_edge))
        _leave(layout, graph, state, first + index, 3 * index)

    change = 0
    for index in range(degree):
        edge, row = first + index, 3 * index
        node, total = graph.edge_nodes[edge], scratch[row + 2, 0] + np.float32(_SMALLEST_SUM)
        slot = graph.edge_slots[edge]
        incoming, outgoing = scratch[row + 1], state.fresh_messages[slot]
        if slot >= 2 * len(graph.node_spans):
            _add_to_product(layout, graph, state.fresh_messages, node, slot)
        value = state.decisions[node]
        confidence = incoming[value] * messages.stored_entry(layout, outgoing, value) / total
        moved = abs(confidence - state.confidence[node])
        if confidence < 0.5:  # Otherwise no other value can be likelier.
            value = messages.likeliest(layout, incoming, outgoing)
            if value != state.decisions[node]:
                change += _decide(graph, state, node, value)
                confidence = (
                    incoming[value] * messages.stored_entry(layout, outgoing, value) / total
                )
                moved += confidence / np.float32(2)
                state.unrest[node] += 1
        state.unrest[node] = _UNREST_DECAY * state.unrest[node] + abs(np.float32(1) - confidence)
        # A check learns little from a node that is still unsure, however far that node has moved.
        residual = moved * confidence
        _tell_checks(graph, state, node, residual, state.confidence[node] - confidence)
        state.confidence[node] = confidence
        if prior_form(graph, node) != MARGINAL:
            _tell_checks(graph, state, node ^ 1, OTHER_SIDE_SHARE * residual, _NOTHING)
    state.residuals[check], state.altered[check] = 0, True
    return change


@inlined
def update_node(layout: Layout, graph: Graph, state: State, node: int) -> float:
    """Decide a node from all its messages. Its belief is left in scratch; the sum is returned."""
    belief, stored = state.scratch[0], state.messages
    total = _node_message(layout, graph, state, node, 2 * node, belief)
    total = messages.weigh(layout, belief, np.float32(1) / total, stored[2 * node + 1])
    value = state.decisions[node]
    if 2 * belief[value] <= total:
        value = messages.likeliest(layout, belief, stored[UNIFORM_SLOT])
        if value != state.decisions[node]:
            _decide(graph, state, node, value)
    confidence = belief[value] / total
    _tell_checks(graph, state, node, _NOTHING, state.confidence[node] - confidence)
    state.confidence[node] = confidence
    return total
