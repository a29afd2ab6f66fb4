"""The joint factor graph of a code and a channel, and a decoder's state on it, as flat arrays.

Symbol j has two *nodes*: 2j for its X part, which the checks of H_Z see, and 2j + 1 for its Z part.
A node takes one of 2^e values, and its *decision* is the value that the decoder now holds to be
right. Only the messages from checks to nodes are stored, each in a row that is called a *slot*.
Checks are numbered in the order of the serial schedule.

The product of the slots 2i and 2i + 1 is always the product of all messages to node i. A node with
exactly two checks is *paired*, and its two messages are in those slots. Any other node has its
messages in later slots, followed by their running product, and slot 2i holds a copy of that
product. So the arithmetic for an edge does not depend on the number of its node's checks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.block_code import BlockCode
from nbqldpc._decoding.symbols.plans import label_plans
from nbqldpc._decoding.symbols.priorities import UNSATISFIED_DOUBT, new_priorities
from nbqldpc._decoding.symbols.spectra import ROWS_PER_EDGE
from nbqldpc._decoding.vector.layout import Layout, aligned
from nbqldpc._jit import inlined

PAULI, DEPOLARIZING, MARGINAL = range(3)
"""The ways to apply a symbol's prior: any Pauli noise, depolarizing noise, or each side alone."""

UNIFORM_SLOT, SPARE_SLOT = -2, -1
"""The last two slots. The first always holds ones, and the second is for intermediate results."""

# The entry of `SymbolGraph.slot_checks` for a slot that holds no check's message.
_NO_CHECK = 2**32 - 1
# After the edges' rows, scratch has one for the product of all spectra and one for exchanges.
_SPARE_ROWS = 2
# The length of `State.pace`.
_PACE_COUNTERS = 5


class SymbolGraph(NamedTuple):
    """The checks, nodes and priors of a code. Decoding does not change them.

    Indices are unsigned, so that numba need not test whether they count from an array's end.
    """

    check_sources: NDArray[np.uint32]
    """Each check's place in the syndrome, counted in symbols."""
    check_starts: NDArray[np.uint32]
    """Check c has the edges from `check_starts[c]` up to `check_starts[c + 1]`."""
    edge_nodes: NDArray[np.uint32]
    """Each edge's node."""
    edge_slots: NDArray[np.uint32]
    """The slot that holds each edge's message."""
    edge_kinds: NDArray[np.uint32]
    """Each edge's label, as an index into `blocks` and `plans`."""
    node_spans: NDArray[np.uint32]
    """For each node, the first slot of its messages, and the slot after the last."""
    slot_checks: NDArray[np.uint32]
    """The check that writes each slot."""
    slot_kinds: NDArray[np.uint32]
    """The label of each slot's edge, as an index into `blocks`."""
    blocks: NDArray[np.uint16]
    """Entry [k, j] is column j of label k's e×e binary matrix, as an integer."""
    plans: NDArray[np.uint8]
    """For each label, how to permute a message on its way to the check, and on its way back."""
    prior_rows: NDArray[np.uint32]
    """Each symbol's row of `prior_forms` and `priors`. It has one entry if all are alike."""
    prior_forms: NDArray[np.uint8]
    """For each row of `priors`, one of `PAULI`, `DEPOLARIZING` and `MARGINAL`."""
    priors: NDArray[np.float32]
    """Entry [row, side, qubit, a, b] is proportional to the probability that the qubit's error
    has the bit a on that side, and the bit b on the other. Side 0 is X."""
    first_guess: NDArray[np.uint16]
    """Each node's likeliest value before any syndrome is seen."""
    first_guess_syndrome: NDArray[np.uint16]
    """Each check's syndrome of `first_guess`."""


class State(NamedTuple):
    """All that changes while a frame is decoded. Each thread has its own."""

    messages: NDArray[np.uint32]
    """A row for each slot, which holds a message in the layout's storage format."""
    fresh_messages: NDArray[np.uint32]
    """The array that checks write to. It is `messages`, except under the flooding schedule."""
    scratch: NDArray[np.float32]
    """Rows of 2^e floats, for the intermediate results of one update."""
    syndrome: NDArray[np.uint16]
    """Each check's e measured bits, as an integer."""
    mismatch: NDArray[np.uint16]
    """Each check's syndrome XOR that of the decisions. It is 0 if the check is satisfied."""
    residuals: NDArray[np.float32]
    """How far the beliefs of a check's nodes have moved since it was last updated."""
    doubts: NDArray[np.float32]
    """How many of a check's decisions are expected to be wrong, with more if it is unsatisfied."""
    priorities: NDArray[np.float32]
    """How much each check is worth an update, from its residual and its doubt."""
    altered: NDArray[np.bool_]
    """Whether a check's messages differ from those in the table of the first iteration."""
    decisions: NDArray[np.uint16]
    """Each node's likeliest value when it was last updated."""
    confidence: NDArray[np.float32]
    """The posterior probability of each node's decision."""
    unrest: NDArray[np.float32]
    """For each node, a decaying sum of its doubts and changes of decision. Post-processing
    looks at the nodes with the most unrest first."""
    pace: NDArray[np.float64]
    """The counters with which `update_checks` last ended, so that it can resume after a stall."""


@inlined
def is_paired(graph: SymbolGraph, node: int) -> bool:
    """Whether the node has exactly two checks. It reads memory that an update needs anyway."""
    return graph.slot_checks[2 * node] != _NO_CHECK


@inlined
def slot_span(graph: SymbolGraph, node: int) -> tuple[np.int64, np.int64]:
    """Return the first slot of the node's messages, and the slot after the last."""
    if is_paired(graph, node):
        return np.int64(2 * node), np.int64(2 * node + 2)
    return np.int64(graph.node_spans[node, 0]), np.int64(graph.node_spans[node, 1])


@inlined
def _prior_row(graph: SymbolGraph, node: int) -> np.uint32:
    return graph.prior_rows[np.int64(node) >> 1 if len(graph.prior_rows) > 1 else 0]


@inlined
def prior_form(graph: SymbolGraph, node: int) -> np.uint8:
    return graph.prior_forms[_prior_row(graph, node)]


@inlined
def node_prior(graph: SymbolGraph, node: int) -> NDArray[np.float32]:
    """Return the (e, 2, 2) part of `SymbolGraph.priors` that belongs to the node."""
    return graph.priors[_prior_row(graph, node), node & 1]


def symbol_rows(graph: SymbolGraph) -> NDArray[np.uint32]:
    """Return `graph.prior_rows` with an entry for each symbol, also if all qubits are alike."""
    return np.broadcast_to(graph.prior_rows, len(graph.node_spans) // 2)


def node_spans(code: BlockCode, layout: Layout) -> tuple[NDArray[np.uint32], int]:
    """Assign slots to the nodes, and return `SymbolGraph.node_spans` and the number of slots."""
    sides = [np.bincount(each.symbols, minlength=each.num_symbols) for each in (code.hz, code.hx)]
    weights = np.column_stack(sides).ravel()
    rooms = np.where(weights == 2, 0, weights + layout.product_slots)
    ends = 2 * len(weights) + np.cumsum(rooms)
    starts = np.where(weights == 2, 2 * np.arange(len(weights)), ends - rooms)
    return np.column_stack([starts, starts + weights]).astype(np.uint32), int(ends[-1])


def build_graph(code: BlockCode, layout: Layout) -> SymbolGraph:
    """Return the code's graph with empty priors and first guess, which `Priors` fills in."""
    hx, hz = code.hx, code.hz
    # X and Z checks alternate in the schedule, so that each side soon gets the other's messages.
    progress = [np.arange(matrix.num_checks) / max(matrix.num_checks, 1) for matrix in (hx, hz)]
    sources = np.argsort(np.concatenate(progress), kind="stable")
    checks = np.argsort(sources)[np.concatenate([hx.checks, hx.num_checks + hz.checks])]
    nodes = np.concatenate([2 * hx.symbols + 1, 2 * hz.symbols])
    kinds = np.concatenate([hx.kinds, len(hx.blocks) + hz.kinds])
    by_check = np.argsort(checks, kind="stable")
    checks, nodes, kinds = checks[by_check], nodes[by_check], kinds[by_check]
    spans, num_slots = node_spans(code, layout)
    by_node = np.argsort(nodes, kind="stable")
    slots = np.empty(len(nodes), dtype=np.uint32)
    slots[by_node] = np.arange(len(nodes))
    slots += spans[nodes, 0] - _starts(nodes, len(spans))[nodes]
    slot_checks, slot_kinds = np.full((2, num_slots), _NO_CHECK, dtype=np.uint32)
    slot_checks[slots], slot_kinds[slots] = checks, kinds
    blocks = np.concatenate([hx.blocks, hz.blocks])
    return SymbolGraph(
        check_sources=sources.astype(np.uint32),
        check_starts=_starts(checks, len(sources)),
        edge_nodes=nodes.astype(np.uint32),
        edge_slots=slots,
        edge_kinds=kinds.astype(np.uint32),
        node_spans=spans,
        slot_checks=slot_checks,
        slot_kinds=slot_kinds,
        blocks=blocks,
        plans=np.ascontiguousarray(label_plans(blocks, layout)),
        prior_rows=np.zeros(0, dtype=np.uint32),
        prior_forms=np.zeros(0, dtype=np.uint8),
        priors=np.zeros((0, 2, hx.bits, 2, 2), dtype=np.float32),
        first_guess=np.zeros(0, dtype=np.uint16),
        first_guess_syndrome=np.zeros(0, dtype=np.uint16),
    )


def new_state(graph: SymbolGraph, layout: Layout, *, flooding: bool) -> State:
    """Allocate a state for `graph`. Flooding needs a second copy of the messages."""
    num_checks, num_nodes = len(graph.check_sources), len(graph.first_guess)
    shape = (len(graph.slot_checks) - UNIFORM_SLOT, layout.stored_words)
    messages = aligned(shape, np.uint32)
    messages.fill(layout.uniform_word)
    widest = int(np.diff(graph.check_starts).max(initial=1))
    return State(
        messages=messages,
        fresh_messages=aligned(shape, np.uint32) if flooding else messages,
        scratch=aligned((ROWS_PER_EDGE * widest + _SPARE_ROWS, layout.size), np.float32),
        syndrome=np.zeros(num_checks, dtype=np.uint16),
        mismatch=np.zeros(num_checks, dtype=np.uint16),
        residuals=np.zeros(num_checks, dtype=np.float32),
        doubts=np.zeros(num_checks, dtype=np.float32),
        priorities=new_priorities(num_checks),
        altered=np.ones(num_checks, dtype=np.bool_),
        decisions=np.zeros(num_nodes, dtype=np.uint16),
        confidence=np.zeros(num_nodes, dtype=np.float32),
        unrest=np.zeros(num_nodes, dtype=np.float32),
        pace=np.zeros(_PACE_COUNTERS),
    )


def start_frame(
    graph: SymbolGraph, layout: Layout, state: State, syndrome: NDArray[np.uint16]
) -> None:
    """Reset `state` for a frame. `syndrome` has an entry for each check of H_X, and then of H_Z."""
    state.messages.fill(layout.uniform_word)
    if state.fresh_messages is not state.messages:
        state.fresh_messages.fill(layout.uniform_word)
    np.take(syndrome, graph.check_sources, out=state.syndrome)
    np.bitwise_xor(state.syndrome, graph.first_guess_syndrome, out=state.mismatch)
    state.residuals.fill(1)
    state.doubts[:] = np.diff(graph.check_starts) + UNSATISFIED_DOUBT * (state.mismatch != 0)
    state.altered.fill(True)
    state.decisions[:] = graph.first_guess
    state.confidence.fill(0)
    state.unrest.fill(0)


def _starts(owners: NDArray[np.integer], count: int) -> NDArray[np.uint32]:
    """Return where each of `count` owners' items start once sorted by owner, and the end."""
    return np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))]).astype(np.uint32)
