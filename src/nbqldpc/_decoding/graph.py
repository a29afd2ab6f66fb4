"""The joint factor graph of a code and a channel, and a decoder's state on it, as flat arrays.

Symbol j has two *nodes*: 2j for its X part, which the checks of H_Z see, and 2j + 1 for its Z part.
Only the messages from checks to nodes are stored. Each has a *slot*, and a symbol's slots are
neighbours in memory. Checks are numbered in the order of the serial schedule.
"""

from typing import NamedTuple

import numpy as np
from numba.core import types
from numpy.typing import DTypeLike, NDArray

from nbqldpc._bits import pack_symbols
from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._decoding.layout import Layout
from nbqldpc._decoding.news import new_news
from nbqldpc._decoding.plans import label_plans
from nbqldpc._decoding.vectors import INDEX, Value, Vectors, routine
from nbqldpc._jit import inlined

PAULI, DEPOLARIZING, MARGINAL = range(3)
"""The forms of the prior step."""

SPARE_SLOTS = 3
"""After the edges' slots: a uniform message, then room for two products of many messages."""


class Graph(NamedTuple):
    """Indices are unsigned, which spares numba's test for counting from the end."""

    check_sources: NDArray[np.uint32]
    """Each check's place in the syndrome, counted in symbols."""
    check_starts: NDArray[np.uint32]
    edge_nodes: NDArray[np.uint32]
    edge_slots: NDArray[np.uint32]
    edge_kinds: NDArray[np.uint32]
    node_starts: NDArray[np.uint32]
    slot_checks: NDArray[np.uint32]
    slot_kinds: NDArray[np.uint32]
    blocks: NDArray[np.uint16]
    plans: NDArray[np.uint8]
    prior_form: int
    priors: NDArray[np.float32]
    """(nodes, e, 2, 2) matrices p(own bit, other bit); just two nodes if all qubits are alike."""
    first_guess: NDArray[np.uint16]
    """Each node's likeliest value before any syndrome is seen."""
    first_guess_syndrome: NDArray[np.uint16]


class State(NamedTuple):
    messages: NDArray[np.uint32]
    fresh_messages: NDArray[np.uint32]
    """Where checks write: `messages` itself, except under the flooding schedule."""
    scratch: NDArray[np.float32]
    syndrome: NDArray[np.uint16]
    mismatch: NDArray[np.uint16]
    """Each check's syndrome, less that of the decisions."""
    news: NDArray[np.float32]
    """How far the beliefs of a check's nodes have moved since it was last updated."""
    decisions: NDArray[np.uint16]
    confidence: NDArray[np.float32]
    """The posterior probability of each node's decision."""
    unrest: NDArray[np.float32]
    """A fading sum of each node's doubts and changes of mind, for post-processing."""


@routine(types.int64)
def _is_paired(v: Vectors) -> Value:
    return INDEX(int(v.layout.paired))


@inlined
def slot_span(layout: Layout, graph: Graph, node: int) -> tuple[np.int64, np.int64]:
    """The node's first slot, and the next node's."""
    if _is_paired(layout):
        return np.int64(2 * node), np.int64(2 * node + 2)
    return np.int64(graph.node_starts[node]), np.int64(graph.node_starts[node + 1])


def build_graph(
    hx: BlockMatrix, hz: BlockMatrix, paulis: NDArray[np.float64], layout: Layout, *, joint: bool
) -> Graph:
    # The two kinds of check take turns, so that each soon hears what the other has learnt.
    progress = [np.arange(matrix.num_checks) / max(matrix.num_checks, 1) for matrix in (hx, hz)]
    sources = np.argsort(np.concatenate(progress), kind="stable")
    checks = np.argsort(sources)[np.concatenate([hx.checks, hx.num_checks + hz.checks])]
    nodes = np.concatenate([2 * hx.symbols + 1, 2 * hz.symbols])
    kinds = np.concatenate([hx.kinds, len(hx.blocks) + hz.kinds])
    by_check = np.argsort(checks, kind="stable")
    checks, nodes, kinds = checks[by_check], nodes[by_check], kinds[by_check]
    by_node = np.argsort(nodes, kind="stable")
    blocks = np.concatenate([hx.blocks, hz.blocks])
    form, priors = _priors(paulis, layout.bits, joint=joint)
    guess = np.resize(_likeliest_values(priors), 2 * hx.num_symbols)
    guess_syndrome = np.concatenate([hx.apply(guess[1::2].copy()), hz.apply(guess[::2].copy())])
    return Graph(
        check_sources=sources.astype(np.uint32),
        check_starts=_starts(checks, len(sources)),
        edge_nodes=nodes.astype(np.uint32),
        edge_slots=np.argsort(by_node).astype(np.uint32),
        edge_kinds=kinds.astype(np.uint32),
        node_starts=_starts(nodes, 2 * hx.num_symbols),
        slot_checks=checks[by_node].astype(np.uint32),
        slot_kinds=kinds[by_node].astype(np.uint32),
        blocks=blocks,
        plans=np.ascontiguousarray(label_plans(blocks, layout)),
        prior_form=form,
        priors=priors,
        first_guess=guess,
        first_guess_syndrome=guess_syndrome[sources],
    )


def new_state(graph: Graph, layout: Layout, *, flooding: bool) -> State:
    num_checks, num_nodes = len(graph.check_sources), len(graph.first_guess)
    shape = (len(graph.edge_slots) + SPARE_SLOTS, layout.stored_words)
    messages = _aligned(shape, np.uint32)
    widest = int(np.diff(graph.check_starts).max(initial=1))
    return State(
        messages=messages,
        fresh_messages=_aligned(shape, np.uint32) if flooding else messages,
        scratch=_aligned((3 * widest + 2, layout.size), np.float32),
        syndrome=np.zeros(num_checks, dtype=np.uint16),
        mismatch=np.zeros(num_checks, dtype=np.uint16),
        news=new_news(num_checks),
        decisions=np.zeros(num_nodes, dtype=np.uint16),
        confidence=np.zeros(num_nodes, dtype=np.float32),
        unrest=np.zeros(num_nodes, dtype=np.float32),
    )


def start_frame(graph: Graph, layout: Layout, state: State, syndrome: NDArray[np.uint16]) -> None:
    """Forget the last frame. `syndrome` has a symbol per check: those of H_X, then of H_Z."""
    state.messages.fill(layout.uniform_word)
    state.fresh_messages[-SPARE_SLOTS] = layout.uniform_word
    np.take(syndrome, graph.check_sources, out=state.syndrome)
    np.bitwise_xor(state.syndrome, graph.first_guess_syndrome, out=state.mismatch)
    state.news.fill(1)
    state.decisions[:] = graph.first_guess
    state.confidence.fill(0)
    state.unrest.fill(0)


def _priors(
    paulis: NDArray[np.float64], bits: int, *, joint: bool
) -> tuple[int, NDArray[np.float32]]:
    px, py, pz = (np.tile(paulis, (bits, 1)) if len(paulis) == 1 else paulis).T
    identity = np.maximum(1 - px - py - pz, 0)
    of_x = np.stack([identity, pz, px, py], axis=1).reshape(-1, bits, 2, 2)
    priors = np.stack([of_x, of_x.swapaxes(2, 3)], axis=1).reshape(-1, bits, 2, 2)
    form = PAULI if joint else MARGINAL
    # The depolarizing form grows a message by (identity / px)^e, which must fit in a float32.
    alike = np.allclose(px, py, rtol=1e-6, atol=0) and np.allclose(px, pz, rtol=1e-6, atol=0)
    if joint and alike and (px > 1e-28 ** (1 / bits)).all():
        form, priors = DEPOLARIZING, priors / priors[:, :, 1:, 1:]
    return form, np.ascontiguousarray(priors, dtype=np.float32)


def _likeliest_values(priors: NDArray[np.float32]) -> NDArray[np.uint16]:
    marginals = priors.sum(axis=3)
    return pack_symbols(marginals[:, :, 1] > marginals[:, :, 0], priors.shape[1])[:, 0]


def _starts(owners: NDArray[np.integer], count: int) -> NDArray[np.uint32]:
    return np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))]).astype(np.uint32)


def _aligned(shape: tuple[int, int], dtype: DTypeLike) -> NDArray:
    """An empty array of 32-bit items that starts on a cache line."""
    size = shape[0] * shape[1]
    room = np.empty(size + 16, dtype=dtype)
    skip = -room.ctypes.data % 64 // 4
    return room[skip : skip + size].reshape(shape)
