"""Routines on whole messages, each a straight run of vector instructions.

A *stored* message is in the layout's storage format. All others are float32 rows of scratch.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from nbqldpc._decoding.symbols.plans import plan_fields
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import (
    BYTE,
    FLOAT,
    INDEX,
    SIGN_BIT,
    WORD,
    Source,
    Sum,
    Value,
    Vectors,
)

# A float32 transform leaves noise of about this size, some of it negative, in a message of sum 1.
CHECK_FLOOR = 1e-8
_PRODUCT_FLOOR_BITS = 50
_MANTISSA_BITS, _EXPONENT_OF_ONE = 23, 127
# A byte of the table is a float of five bits of exponent and three of mantissa, from 2^-31 to 2.
_BYTE_SHIFT, _BYTE_ZERO = _MANTISSA_BITS - 3, (_EXPONENT_OF_ONE - 31) << _MANTISSA_BITS


def _stored(v: Vectors, message: Value) -> Source:
    """Read a stored message. Packed, a word holds a value of each half of the message."""
    half = v.layout.vectors // 2

    def read(index: int) -> Value:
        if not v.layout.packed or index < half:
            # The other value's bits are left in: they lie below bfloat16's precision.
            return v.load(message, index)
        return v.as_floats(v.ir.shl(v.load(message, index - half, v.words), v.constant(16)))

    return read


def _store(v: Vectors, vectors: Iterable[tuple[int, Value]], message: Value) -> None:
    half = v.layout.vectors // 2
    waiting = {}
    for index, vector in vectors:
        if not v.layout.packed:
            v.store(vector, message, index)
        elif index < half:
            waiting[index] = v.ir.and_(v.as_words(vector), v.constant(0xFFFF0000))
        else:
            lower = v.ir.lshr(v.as_words(vector), v.constant(16))
            v.store(v.ir.or_(waiting[index - half], lower), message, index - half)


def _product(v: Vectors, first: Value, second: Value) -> Source:
    return lambda index: v.ir.fmul(_stored(v, first)(index), _stored(v, second)(index))


def _weigh(v: Vectors, prior: Iterable[tuple[int, Value]], own: Value, out: Value) -> Value:
    total = Sum(v)
    for index, vector in prior:
        weighed = v.ir.fmul(vector, _stored(v, own)(index))
        v.store(weighed, out, index)
        total.add(weighed)
    return total.total()


def _kronecker(
    v: Vectors,
    source: Source,
    within: Callable[[int, Value], Value],
    across: Callable[[int, Value, Value], tuple[Value, Value]],
) -> Iterator[tuple[int, Value]]:
    """Apply a 2×2 matrix for each bit of a value, `within` vectors or `across` them."""
    return v.butterflies(
        source,
        lambda bit, low, high: across(bit + v.layout.lane_bits, low, high),
        _for_each_lane_bit(v, within),
    )


def _for_each_lane_bit(
    v: Vectors, step: Callable[[int, Value], Value]
) -> list[Callable[[int, Value], Value]]:
    def for_bit(bit: int) -> Callable[[int, Value], Value]:
        return lambda _number, vector: step(bit, vector)

    return [for_bit(bit) for bit in range(v.layout.lane_bits)]


def _prior_entries(v: Vectors, prior: Value) -> list[list[Value]]:
    bits = range(v.layout.bits)
    return [[v.broadcast(v.load(prior, 4 * bit + at, FLOAT)) for at in range(4)] for bit in bits]


@routine(types.float32)
def weigh_pauli(
    v: Vectors, prior: Value, first: Value, second: Value, own: Value, out: Value
) -> Value:
    """out = own × (prior applied to first × second), all three stored; returns its sum.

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
    """`weigh_pauli` in half the arithmetic, for matrices of the form [[w, 1], [1, 1]]."""
    weights = [entries[0] for entries in _prior_entries(v, prior)]

    def within(bit: int, vector: Value) -> Value:
        factors = v.by_lane_bit(bit, weights[bit], v.constant(1.0))
        return v.multiply_add(factors, vector, v.partners(vector, bit))

    def across(bit: int, low: Value, high: Value) -> tuple[Value, Value]:
        return v.multiply_add(weights[bit], low, high), v.ir.fadd(low, high)

    return _weigh(v, _kronecker(v, _product(v, first, second), within, across), own, out)


@routine(types.float32)
def weigh_marginal(v: Vectors, prior: Value, own: Value, out: Value) -> Value:
    """`weigh_pauli` when nothing is known of the other side."""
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


def _plan_byte(v: Vectors, plan: Value, offset: int, kind: ir.Type = INDEX) -> Value:
    return v.ir.zext(v.load(plan, offset, BYTE), kind)


def _exchanged(v: Vectors, message: Value, plan: Value) -> Callable[[Value], Value]:
    """Read a message, by byte offset, through the exchange that `plan` points at."""
    distance = v.ir.mul(_plan_byte(v, plan, 0), INDEX(4 * v.layout.lanes))
    in_lanes = v.ir.icmp_signed("<", v.parity_signs(_plan_byte(v, plan, 1)), v.constant(0))

    def read(offset: Value) -> Value:
        near, far = (v.address(message, BYTE, at) for at in (offset, v.ir.xor(offset, distance)))
        return v.ir.select(in_lanes, v.load(far, 0), v.load(near, 0))

    return read


def _transform(
    v: Vectors, message: Value, plan: Value, scale: Value
) -> Iterator[tuple[int, Value]]:
    """The Walsh–Hadamard transform of `scale` × the message, permuted as `plans` describes."""
    layout, fields = v.layout, plan_fields(v.layout)

    def steps(start: int, kind: ir.Type = INDEX) -> list[Value]:
        return [_plan_byte(v, plan, start + bit, kind) for bit in range(layout.vector_bits)]

    read = _exchanged(v, message, plan)
    vector_bytes = INDEX(4 * layout.lanes)
    offsets = v.xor_walk(INDEX(0), [v.ir.mul(s, vector_bytes) for s in steps(fields.vector_steps)])
    order = v.load(v.address(plan, BYTE, fields.lane_order), 0, ir.VectorType(BYTE, layout.lanes))
    controls = v.xor_walk(
        v.shuffle_control(v.ir.zext(order, v.words)),
        [
            v.shuffle_control(v.broadcast(s), difference=True)
            for s in steps(fields.lane_steps, WORD)
        ],
    )
    factors = v.xor_walk(
        v.as_words(v.broadcast(scale)), [v.parity_signs(s) for s in steps(fields.sign_steps)]
    )

    def twiddle(number: int, vector: Value) -> Value:
        return v.ir.fmul(vector, v.as_floats(factors(number)))

    def within(bit: int, vector: Value) -> Value:
        signs = v.by_lane_bit(bit, v.constant(1.0), v.constant(-1.0))
        return v.multiply_add(signs, vector, v.partners(vector, bit))

    return v.butterflies(
        lambda number: v.shuffle(read(offsets(number)), controls(number)),
        lambda _bit, low, high: (v.ir.fadd(low, high), v.ir.fsub(low, high)),
        [twiddle, *_for_each_lane_bit(v, within)],
    )


@routine()
def exchange(v: Vectors, message: Value, plan: Value, out: Value) -> None:
    """Apply one of a plan's further exchanges. `out` may be `message`."""
    read = _exchanged(v, message, plan)
    offsets = range(0, 4 * v.layout.size, 4 * v.layout.lanes)
    for index, vector in enumerate([read(INDEX(offset)) for offset in offsets]):
        v.store(vector, out, index)


@routine()
def syndrome_spectrum(v: Vectors, syndrome: Value, out: Value) -> None:
    """The transform of certainty about `syndrome`."""
    lane_signs = v.parity_signs(v.ir.and_(syndrome, INDEX(v.layout.lanes - 1)))
    word = v.ir.trunc(syndrome, WORD)
    flips = [
        v.broadcast(v.ir.and_(v.ir.shl(word, WORD(31 - bit)), WORD(SIGN_BIT)))
        for bit in range(v.layout.lane_bits, v.layout.bits)
    ]
    signs = v.xor_walk(v.ir.xor(v.as_words(v.constant(1.0)), lane_signs), flips)
    for index in range(v.layout.vectors):
        v.store(signs(index), out, index)


@routine()
def enter_check(
    v: Vectors,
    message: Value,
    plan: Value,
    scale: Value,
    spectrum: Value,
    before: Value,
    out: Value,
) -> None:
    """spectrum = the transform of the permuted message, and out = before × spectrum."""
    for index, vector in _transform(v, message, plan, scale):
        v.store(vector, spectrum, index)
        v.store(v.ir.fmul(vector, v.load(before, index)), out, index)


@routine()
def take_in_later_edges(v: Vectors, rows: Value, degree: Value) -> None:
    """Multiply row 3i by the spectra of all later edges, which are in the rows 3j + 2."""
    vectors = v.layout.vectors
    last = v.ir.sub(degree, INDEX(1))

    def edge_rows(edge: Value) -> Value:
        return v.address(rows, v.floats, v.ir.mul(edge, INDEX(3 * vectors)))

    with v.ir.if_then(v.ir.icmp_signed(">", last, INDEX(0))):
        for first in range(0, vectors, 8):
            later = {
                index: cgutils.alloca_once_value(v.ir, v.load(edge_rows(last), 2 * vectors + index))
                for index in range(first, min(first + 8, vectors))
            }
            with cgutils.for_range(v.ir, last) as loop:
                own = edge_rows(v.ir.sub(last, v.ir.add(loop.index, INDEX(1))))
                for index, cell in later.items():
                    product = v.ir.load(cell)
                    v.store(v.ir.fmul(product, v.load(own, index)), own, index)
                    v.ir.store(v.ir.fmul(product, v.load(own, 2 * vectors + index)), cell)


@routine(types.float32)
def leave_check(v: Vectors, spectrum: Value, plan: Value, incoming: Value, out: Value) -> Value:
    """Store the floored message that has this spectrum; return its dot product with `incoming`."""
    total = Sum(v)

    def floored() -> Iterator[tuple[int, Value]]:
        for index, vector in _transform(v, spectrum, plan, FLOAT(1 / v.layout.size)):
            vector = v.maximum(vector, v.constant(CHECK_FLOOR))
            total.add_product(vector, v.load(incoming, index))
            yield index, vector

    _store(v, floored(), out)
    return total.total()


def as_bytes(stored: NDArray[np.uint32], layout: Layout) -> NDArray[np.uint8]:
    """Round rows of stored messages to a byte for each value."""
    words = (np.hstack([stored, stored << 16]) if layout.packed else stored).view(np.int32)
    steps = (words + ((1 << _BYTE_SHIFT - 1) - _BYTE_ZERO)) >> _BYTE_SHIFT
    return steps.astype(np.uint8)


@routine()
def store_shifted(v: Vectors, row: Value, shift: Value, out: Value) -> None:
    """Store the message whose entry i is entry i XOR `shift` of a row of bytes."""
    lanes = v.layout.lanes
    in_vector = v.broadcast(v.ir.trunc(v.ir.and_(shift, INDEX(lanes - 1)), WORD))
    control = v.shuffle_control(v.ir.xor(ir.Constant(v.words, [*range(lanes)]), in_vector))
    first = v.ir.lshr(shift, INDEX(v.layout.lane_bits))

    def read(index: int) -> Value:
        entries = v.load(row, v.ir.xor(first, INDEX(index)), ir.VectorType(BYTE, lanes))
        words = v.ir.shl(v.ir.zext(entries, v.words), v.constant(_BYTE_SHIFT))
        return v.shuffle(v.as_floats(v.ir.add(words, v.constant(_BYTE_ZERO))), control)

    _store(v, ((index, read(index)) for index in range(v.layout.vectors)), out)


@routine(types.float32)
def weigh(v: Vectors, message: Value, scale: Value, stored: Value) -> Value:
    """Multiply a message by `scale` and by a stored one; returns its sum."""
    scales, vectors = v.broadcast(scale), range(v.layout.vectors)
    scaled = ((index, v.ir.fmul(v.load(message, index), scales)) for index in vectors)
    return _weigh(v, scaled, stored, message)


def _change_product(v: Vectors, apply: Callable[[Value, Value], Value], *rows: Value) -> None:
    """A running product has a mantissa and an integer exponent for each value.

    So it never underflows, and a message can be divided out again exactly.
    """
    product, message, changed, out = rows
    vectors, shift = v.layout.vectors, v.constant(_MANTISSA_BITS)
    top = None
    for index in range(vectors):
        factor = _stored(v, message)(index)
        if v.layout.packed:
            factor = v.as_floats(v.ir.and_(v.as_words(factor), v.constant(0xFFFF0000)))
        words = v.as_words(apply(v.load(product, index), factor))
        step = v.ir.sub(v.ir.lshr(words, shift), v.constant(_EXPONENT_OF_ONE))
        exponent = v.ir.add(v.load(product, vectors + index, v.words), step)
        v.store(v.ir.sub(words, v.ir.shl(step, shift)), changed, index)
        v.store(exponent, changed, vectors + index)
        top = exponent if top is None else v.maximum(top, exponent)
    top = v.broadcast(v.reduce(top, v.maximum))

    def scaled(index: int) -> Value:
        below = v.ir.sub(v.load(changed, vectors + index, v.words), top)
        below = v.maximum(below, v.constant(-_PRODUCT_FLOOR_BITS))
        return v.as_floats(v.ir.add(v.load(changed, index, v.words), v.ir.shl(below, shift)))

    _store(v, ((index, scaled(index)) for index in range(vectors)), out)


@routine()
def multiply_product(
    v: Vectors, product: Value, message: Value, changed: Value, out: Value
) -> None:
    """changed = product × a stored message; `out` stores that, with its top from 1 to 2."""
    _change_product(v, v.ir.fmul, product, message, changed, out)


@routine()
def divide_product(v: Vectors, product: Value, message: Value, changed: Value, out: Value) -> None:
    """The inverse of `multiply_product`."""
    _change_product(v, v.ir.fdiv, product, message, changed, out)


@routine()
def empty_product(v: Vectors, product: Value) -> None:
    for index in range(2 * v.layout.vectors):
        v.store(v.constant(1.0), product, index)


@routine(types.int64)
def likeliest(v: Vectors, message: Value, stored: Value) -> Value:
    """The value at which message × stored is largest.

    Each product carries its value in its lowest bits, and positive floats order as integers do.
    Of equal products the smallest value wins.
    """
    last, lanes = v.layout.size - 1, v.layout.lanes
    best = v.constant(0)
    for index in range(v.layout.vectors):
        product = v.as_words(v.ir.fmul(v.load(message, index), _stored(v, stored)(index)))
        values = ir.Constant(v.words, [index * lanes + lane for lane in range(lanes)])
        best = v.maximum(v.ir.xor(v.ir.or_(product, v.constant(last)), values), best)
    return v.ir.zext(v.ir.and_(v.ir.not_(v.reduce(best, v.maximum)), WORD(last)), INDEX)


@routine(types.float32)
def stored_entry(v: Vectors, message: Value, value: Value) -> Value:
    if not v.layout.packed:
        return v.load(message, value, FLOAT)
    word = v.load(message, v.ir.and_(value, INDEX(v.layout.stored_words - 1)), WORD)
    in_upper_half = v.ir.icmp_unsigned(">=", value, INDEX(v.layout.stored_words))
    return v.ir.bitcast(v.ir.select(in_upper_half, v.ir.shl(word, WORD(16)), word), FLOAT)
