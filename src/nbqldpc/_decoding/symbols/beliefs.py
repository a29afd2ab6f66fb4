"""The arithmetic at a node, each operation emitted as a straight run of vector instructions.

A node's belief is its prior times the messages from its checks, entry by entry. The module
`messages` says what a *stored* message is. All other messages here are float32 rows of scratch.
"""

import functools
from collections.abc import Callable, Iterable, Iterator

from llvmlite import ir
from numba.core import types

from nbqldpc._decoding.symbols.messages import load_stored
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import (
    FLOAT,
    INDEX,
    WORD,
    Source,
    Sum,
    Value,
    Vectors,
)

# Each prior of a qubit is a 2×2 matrix.
_PRIOR_ENTRIES = 4


def _product(v: Vectors, first: Value, second: Value) -> Source:
    return lambda index: v.ir.fmul(load_stored(v, first)(index), load_stored(v, second)(index))


def _weigh(v: Vectors, prior: Iterable[tuple[int, Value]], own: Value, out: Value) -> Value:
    """Write `prior` times the stored message `own` to `out`, and return the sum."""
    total = Sum(v)
    for index, vector in prior:
        weighed = v.ir.fmul(vector, load_stored(v, own)(index))
        v.store(weighed, out, index)
        total.add(weighed)
    return total.total()


def _kronecker(
    v: Vectors,
    source: Source,
    within: Callable[[int, Value], Value],
    across: Callable[[int, Value, Value], tuple[Value, Value]],
) -> Iterator[tuple[int, Value]]:
    """Multiply a message by a Kronecker product of e 2×2 matrices, one for each bit of a value.

    `within` applies the matrix of a bit that picks a lane, and `across` that of a bit that picks a
    vector.
    """

    def step(bit: int, _number: int, vector: Value) -> Value:
        return within(bit, vector)

    return v.butterflies(
        source,
        lambda bit, low, high: across(bit + v.layout.lane_bits, low, high),
        [functools.partial(step, bit) for bit in range(v.layout.lane_bits)],
    )


def _prior_entries(v: Vectors, prior: Value) -> list[list[Value]]:
    """Load each qubit's 2×2 prior, as four vectors that have one entry in every lane."""
    bits, entries = range(v.layout.bits), range(_PRIOR_ENTRIES)
    return [
        [v.broadcast(v.load(prior, _PRIOR_ENTRIES * bit + at, FLOAT)) for at in entries]
        for bit in bits
    ]


@routine(types.float32)
def weigh_pauli(
    v: Vectors, prior: Value, first: Value, second: Value, own: Value, out: Value
) -> Value:
    """Write a node's belief under any Pauli noise to `out`, and return its sum.

    The belief is `own` times the joint prior applied to `first` × `second`. Those two stored
    messages are the ones to the symbol's other node, and `own` is a stored message to this node.
    `prior` holds a matrix p(this side's bit, the other side's bit) for each qubit.
    """
    entries = _prior_entries(v, prior)

    def within(bit: int, vector: Value) -> Value:
        p00, p01, p10, p11 = entries[bit]
        crossed = v.ir.fmul(v.by_lane_bit(bit, p01, p10), v.partners(vector, bit))
        return v.multiply_add(v.by_lane_bit(bit, p00, p11), vector, crossed)

    def across(bit: int, low: Value, high: Value) -> tuple[Value, Value]:
        p00, p01, p10, p11 = entries[bit]
        return (
            v.multiply_add(p00, low, v.ir.fmul(p01, high)),
            v.multiply_add(p10, low, v.ir.fmul(p11, high)),
        )

    return _weigh(v, _kronecker(v, _product(v, first, second), within, across), own, out)


@routine(types.float32)
def weigh_depolarizing(
    v: Vectors, prior: Value, first: Value, second: Value, own: Value, out: Value
) -> Value:
    """Do what `weigh_pauli` does in half the arithmetic, for priors [[w, 1], [1, 1]]."""
    weights = [entries[0] for entries in _prior_entries(v, prior)]

    def within(bit: int, vector: Value) -> Value:
        factors = v.by_lane_bit(bit, weights[bit], v.constant(1.0))
        return v.multiply_add(factors, vector, v.partners(vector, bit))

    def across(bit: int, low: Value, high: Value) -> tuple[Value, Value]:
        return v.multiply_add(weights[bit], low, high), v.ir.fadd(low, high)

    return _weigh(v, _kronecker(v, _product(v, first, second), within, across), own, out)


@routine(types.float32)
def weigh_marginal(v: Vectors, prior: Value, own: Value, out: Value) -> Value:
    """Write the node's marginal prior times the stored `own` to `out`, and return the sum."""
    entries = _prior_entries(v, prior)
    marginals = [(v.ir.fadd(p00, p01), v.ir.fadd(p10, p11)) for p00, p01, p10, p11 in entries]
    lanes = v.constant(1.0)
    for bit in range(v.layout.lane_bits):
        lanes = v.ir.fmul(lanes, v.by_lane_bit(bit, *marginals[bit]))

    def expand(index: int, bit: int, vector: Value) -> Iterator[tuple[int, Value]]:
        if bit == v.layout.vector_bits:
            yield index, vector
            return
        for value, factor in enumerate(marginals[v.layout.lane_bits + bit]):
            yield from expand(index | value << bit, bit + 1, v.ir.fmul(vector, factor))

    return _weigh(v, expand(0, 0, lanes), own, out)


@routine(types.float32)
def weigh(v: Vectors, message: Value, scale: Value, stored: Value) -> Value:
    """Multiply `message` in place by `scale` and by the message `stored`, and return its sum."""
    scales, vectors = v.broadcast(scale), range(v.layout.vectors)
    scaled = ((index, v.ir.fmul(v.load(message, index), scales)) for index in vectors)
    return _weigh(v, scaled, stored, message)


@routine(types.int64)
def likeliest(v: Vectors, message: Value, stored: Value) -> Value:
    """Return the value at which `message` × `stored` is largest, or the smallest such value.

    The lowest bits of each product are overwritten to encode its value. Positive floats have the
    order of their bits, so one integer maximum finds both the product and the value.
    """
    last, lanes = v.layout.size - 1, v.layout.lanes
    best = v.constant(0)
    for index in range(v.layout.vectors):
        product = v.as_words(v.ir.fmul(v.load(message, index), load_stored(v, stored)(index)))
        values = ir.Constant(v.words, [index * lanes + lane for lane in range(lanes)])
        best = v.maximum(v.ir.xor(v.ir.or_(product, v.constant(last)), values), best)
    return v.ir.zext(v.ir.and_(v.ir.not_(v.reduce(best, v.maximum)), WORD(last)), INDEX)
