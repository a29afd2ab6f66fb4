"""Sum-product decoding of a binary code, with a frame in each lane of a vector.

A check's message is the bias P(0) − P(1), and a node keeps the product of its messages as odds,
P(1) / P(0). Lanes share no arithmetic, so a frame's result does not depend on its neighbours.
A lane takes the next frame as soon as its own has ended.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from nbqldpc._decoding.batch import Batch
from nbqldpc._decoding.chances import stated_chances
from nbqldpc._decoding.symbols.graph import Graph, aligned
from nbqldpc._decoding.vector.float_mode import flush_denormals, restore_float_mode
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import FLOAT, INDEX, WORD, Value, Vectors
from nbqldpc._jit import inlined

MOST_CHECKS = 6
"""Of one kind on a qubit. With more, the odds that fit in a float32 make each message too weak."""
_MOST_ODDS, _MOST_ODDS_OF_ONE = 1e18, 2e5


class Lanes(NamedTuple):
    """A thread's state. The last axis of each float array counts the lanes."""

    surest: float
    """The greatest bias."""
    joint: bool
    biases: NDArray[np.float32]
    odds: NDArray[np.float32]
    noise: NDArray[np.float32]
    """For each qubit, its chances of I, X, Z and Y."""
    noise_and_erasures: NDArray[np.float32]
    scratch: NDArray[np.float32]
    signs: NDArray[np.uint32]
    """The syndromes, with a bit for each lane."""
    flips: NDArray[np.uint32]
    """Likewise the decisions."""
    erased: NDArray[np.uint32]
    """Likewise the erasures."""
    frames: NDArray[np.int64]


def new_lanes(graph: Graph, layout: Layout, joint: bool) -> Lanes:
    nodes, lanes = len(graph.node_spans), layout.lanes
    weight = int(np.diff(graph.node_spans).max(initial=1))
    most = min(_MOST_ODDS ** (1 / weight), _MOST_ODDS_OF_ONE)
    widest = int(np.diff(graph.check_starts).max(initial=1))

    def floats(rows: int) -> NDArray[np.float32]:
        return aligned((rows, lanes), np.float32)

    noise = floats(2 * nodes)
    noise.fill(1)  # Lanes without a frame compute too.
    return Lanes(
        surest=(most - 1) / (most + 1),
        joint=joint,
        biases=floats(len(graph.edge_nodes)),
        odds=floats(nodes),
        noise=noise,
        noise_and_erasures=floats(2 * nodes),
        scratch=floats(4 * widest),
        signs=np.zeros(len(graph.check_sources), np.uint32),
        flips=np.zeros(nodes, np.uint32),
        erased=np.zeros(nodes // 2, np.uint32),
        frames=np.zeros(lanes, dtype=np.int64),
    )


def _in_lanes(v: Vectors, mask: Value) -> Value:
    bits = ir.Constant(v.words, [1 << lane for lane in range(v.layout.lanes)])
    chosen = v.ir.and_(v.broadcast(v.ir.trunc(mask, WORD)), bits)
    return v.ir.icmp_unsigned("==", chosen, bits)


def _chances(v: Vectors, odds: Value, priors: Value, rows: Value, node: Value) -> list[Value]:
    """Those of a node's 0 and 1, from its prior and the messages to its qubit's other node."""
    other = v.load(odds, v.ir.xor(node, INDEX(1)))
    prior = v.address(priors, v.floats, v.ir.shl(v.ir.and_(node, rows), INDEX(1)))
    own = v.ir.add(v.ir.and_(node, INDEX(1)), INDEX(1))
    pairs = (0, v.ir.xor(own, INDEX(3))), (own, 3)
    return [v.multiply_add(v.load(prior, both), other, v.load(prior, one)) for one, both in pairs]


@routine()
def _update_check(
    v: Vectors,
    nodes: Value,
    biases: Value,
    odds: Value,
    priors: Value,
    rows: Value,
    scratch: Value,
    first: Value,
    degree: Value,
    signs: Value,
    fresh: Value,
    surest: Value,
) -> None:
    """The `fresh` lanes have just begun a frame, so their stored biases are void."""
    one, void = v.constant(1.0), _in_lanes(v, fresh)
    top, bottom = v.broadcast(surest), v.broadcast(v.ir.fneg(surest))

    def places(index: Value) -> tuple[Value, Value, Value]:
        edge = v.ir.add(first, index)
        node = v.ir.zext(v.load(nodes, edge, WORD), INDEX)
        return edge, node, v.address(scratch, v.floats, v.ir.shl(index, INDEX(2)))

    sign = v.ir.select(_in_lanes(v, signs), v.constant(-1.0), one)
    earlier, later = (cgutils.alloca_once_value(v.ir, start) for start in (sign, one))
    with cgutils.for_range(v.ir, degree) as loop:
        edge, node, row = places(loop.index)
        old, own = v.ir.select(void, v.constant(0.0), v.load(biases, edge)), v.load(odds, node)
        # The odds without this check's message stay a fraction, which saves a division.
        below, above = v.ir.fsub(one, old), v.multiply_add(own, old, own)
        clear, set_ = _chances(v, odds, priors, rows, node)
        clear, set_ = v.ir.fmul(clear, below), v.ir.fmul(set_, above)
        bias = v.ir.fdiv(v.ir.fsub(clear, set_), v.ir.fadd(clear, set_))
        for at, vector in enumerate((below, above, bias, v.ir.load(earlier))):
            v.store(vector, row, at)
        v.ir.store(v.ir.fmul(v.ir.load(earlier), bias), earlier)
    with cgutils.for_range(v.ir, degree) as loop:
        edge, node, row = places(v.ir.sub(degree, v.ir.add(loop.index, INDEX(1))))
        below, above, bias, before = (v.load(row, at) for at in range(4))
        new = v.minimum(v.maximum(v.ir.fmul(before, v.ir.load(later)), bottom), top)
        v.ir.store(v.ir.fmul(v.ir.load(later), bias), later)
        v.store(new, biases, edge)
        above = v.ir.fmul(above, v.ir.fsub(one, new))
        v.store(v.ir.fdiv(above, v.multiply_add(below, new, below)), odds, node)


@routine(types.int64)
def _decide(v: Vectors, odds: Value, priors: Value, rows: Value, node: Value) -> Value:
    """The lanes in which the node is likelier 1 than 0."""
    clear, set_ = _chances(v, odds, priors, rows, node)
    likelier = v.ir.fcmp_ordered(">", v.ir.fmul(set_, v.load(odds, node)), clear)
    return v.ir.zext(v.ir.bitcast(likelier, ir.IntType(v.layout.lanes)), INDEX)


@routine()
def _forget(v: Vectors, odds: Value, node: Value, fresh: Value) -> None:
    v.store(v.ir.select(_in_lanes(v, fresh), v.constant(1.0), v.load(odds, node)), odds, node)


@routine()
def _erase(v: Vectors, noise: Value, erased: Value, tilt: Value, out: Value) -> None:
    """Copy a qubit's four chances, but make them even in the `erased` lanes."""
    even = [v.broadcast(v.ir.fmul(tilt, FLOAT(0.25))), *[v.constant(0.25)] * 3]
    chosen = _in_lanes(v, erased)
    for at, chance in enumerate(even):
        v.store(v.ir.select(chosen, chance, v.load(noise, at)), out, at)


@inlined
def _take_noise(
    lanes: Lanes, paulis: NDArray[np.float64], tilts: NDArray[np.float64], lane: int, qubits: int
) -> None:
    noise, joint = lanes.noise, lanes.joint
    for qubit in range(qubits):
        px, py, pz = stated_chances(paulis, qubit)
        none = max(1 - px - py - pz, 0.0) * (tilts[qubit] if len(tilts) else 1.0)
        if not joint:  # Independent bits, with the same marginals.
            no_x, x, no_z, z = none + pz, px + py, none + px, pz + py
            none, px, pz, py = no_x * no_z, x * no_z, no_x * z, x * z
        row, column = np.uint64(4 * qubit), np.uint64(lane)
        noise[row, column], noise[row + np.uint64(1), column] = none, px
        noise[row + np.uint64(2), column], noise[row + np.uint64(3), column] = pz, py


@inlined
def _expects_flips(paulis: NDArray[np.float64]) -> bool:
    """Whether some flip is likelier than not."""
    found = False
    for qubit in range(len(paulis)):
        px, py, pz = stated_chances(paulis, qubit)
        found |= max(px, pz) + py > 0.5
    return found


@inlined
def _unsatisfied(graph: Graph, lanes: Lanes, busy: int) -> int:
    """Those of the `busy` lanes whose decisions do not give the syndrome."""
    found = 0
    for check in range(len(graph.check_sources)):
        parity = np.int64(lanes.signs[graph.check_sources[check]])
        for edge in range(graph.check_starts[check], graph.check_starts[check + 1]):
            parity ^= lanes.flips[graph.edge_nodes[edge]]
        found |= int(parity) & busy
        if found == busy:
            break
    return found


@inlined
def _take_bits(words: NDArray[np.uint32], bits: NDArray[np.uint8], lane: int) -> bool:
    """Returns whether any is set."""
    seen, shift = np.uint8(0), np.uint32(lane)
    for at in range(len(bits)):
        words[at] = words[at] & ~(np.uint32(1) << shift) | bits[at] << shift
        seen |= bits[at]
    return seen != 0


def decode_in_lanes(
    layout: Layout,
    graph: Graph,
    lanes: Lanes,
    batch: Batch,
    tilts: NDArray[np.float64],
    most_iterations: int,
) -> None:
    """Fill in the batch's results. `tilts`, if any, multiply each qubit's chance of no error."""
    shots, qubits = batch.x.shape
    odds, frames, starts = lanes.odds, lanes.frames, graph.check_starts
    shared, erasing = len(batch.paulis) == 1, batch.erased.shape[1] > 0
    alike = batch.paulis.shape[1] == 1 and len(tilts) == 0
    priors = lanes.noise_and_erasures if erasing else lanes.noise
    rows = 0 if alike and not erasing else -2
    mode = flush_denormals(layout)
    waiting = busy = ready = 0
    always_guessing = shared and _expects_flips(batch.paulis[0])
    while True:
        fresh = ~busy
        for lane in range(len(frames)):
            while waiting < shots and not busy >> lane & 1:
                paulis = batch.paulis[0 if shared else waiting]
                frames[lane], batch.iterations[waiting] = waiting, 0
                if _take_bits(lanes.signs, batch.syndromes[waiting], lane) or (
                    always_guessing if shared else _expects_flips(paulis)
                ):
                    busy |= 1 << lane
                    if not (shared and ready >> lane & 1):
                        _take_noise(lanes, paulis, tilts, lane, 1 if alike else qubits)
                        ready |= 1 << lane
                    if erasing:
                        _take_bits(lanes.erased, batch.erased[waiting], lane)
                else:
                    batch.converged[waiting] = True
                    for qubit in range(qubits):
                        batch.x[waiting, qubit] = batch.z[waiting, qubit] = 0
                waiting += 1
        if not busy:
            break
        if fresh & ((1 << len(frames)) - 1):
            for node in range(2 * qubits):
                _forget(layout, odds, node, fresh)
            for qubit in range(qubits if erasing else 0):
                noise, tilt = (
                    lanes.noise[0 if alike else 4 * qubit],
                    tilts[qubit] if len(tilts) else 1.0,
                )
                _erase(layout, noise, lanes.erased[qubit], tilt, priors[4 * qubit])
        for check in range(len(graph.check_sources)):
            first, degree = np.int64(starts[check]), np.int64(starts[check + 1] - starts[check])
            signs = lanes.signs[graph.check_sources[check]]
            _update_check(
                layout, graph.edge_nodes, lanes.biases, odds, priors, rows, lanes.scratch,
                first, degree, signs, fresh, lanes.surest,
            )  # fmt: skip
        for node in range(2 * qubits):
            lanes.flips[node] = _decide(layout, odds, priors, rows, node)
        unsatisfied = _unsatisfied(graph, lanes, busy)
        for lane, frame in enumerate(frames):
            if busy >> lane & 1:
                batch.iterations[frame] += 1
                batch.converged[frame] = not unsatisfied >> lane & 1
                if batch.converged[frame] or batch.iterations[frame] >= most_iterations:
                    busy ^= 1 << lane
                    x, z, shift = batch.x[frame], batch.z[frame], np.uint32(lane)
                    for qubit in range(qubits):
                        x[qubit] = lanes.flips[2 * qubit] >> shift & 1
                        z[qubit] = lanes.flips[2 * qubit + 1] >> shift & 1
    restore_float_mode(layout, mode)
