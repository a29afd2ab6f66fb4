"""The arithmetic at a check, each operation emitted as a straight run of vector instructions.

A message's *spectrum* is its Walsh–Hadamard transform. A check convolves the messages of its nodes,
each permuted by its edge's label, and it does so by multiplying their spectra entry by entry.
"""

import functools
from collections.abc import Callable, Iterator

from llvmlite import ir
from numba.core import cgutils, types

from nbqldpc._decoding.symbols.messages import store
from nbqldpc._decoding.symbols.plans import plan_fields
from nbqldpc._decoding.vector.layout import WORD_BYTES
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import (
    BYTE,
    FLOAT,
    INDEX,
    SIGN_BIT,
    WORD,
    Sum,
    Value,
    Vectors,
)

# A check's update uses this many rows of scratch for each edge. `kernel._enter` lists them.
ROWS_PER_EDGE = 3
# No entry of a check's message is below this. It is about the rounding error, which may be
# negative, that a float32 transform leaves in a message of sum 1.
CHECK_FLOOR = 1e-8
_SIGN_PLACE = 31  # This bit of a float32 is its sign.
# This many vectors of a product are kept in registers while it passes over a check's edges.
_VECTORS_AT_ONCE = 8


def _plan_byte(v: Vectors, plan: Value, offset: int, kind: ir.Type = INDEX) -> Value:
    return v.ir.zext(v.load(plan, offset, BYTE), kind)


def _exchanged(v: Vectors, message: Value, plan: Value) -> Callable[[Value], Value]:
    """Return a function that loads the vector at a byte offset, after the plan's first exchange."""
    distance = v.ir.mul(_plan_byte(v, plan, 0), INDEX(WORD_BYTES * v.layout.lanes))
    in_lanes = v.ir.icmp_signed("<", v.parity_signs(_plan_byte(v, plan, 1)), v.constant(0))

    def read(offset: Value) -> Value:
        near, far = (v.address(message, BYTE, at) for at in (offset, v.ir.xor(offset, distance)))
        return v.ir.select(in_lanes, v.load(far, 0), v.load(near, 0))

    return read


def _transform(
    v: Vectors, message: Value, plan: Value, scale: Value
) -> Iterator[tuple[int, Value]]:
    """Permute `scale` × the message by `plan`, and yield the numbered vectors of its spectrum."""
    layout, fields = v.layout, plan_fields(v.layout)

    def steps(start: int, kind: ir.Type = INDEX) -> list[Value]:
        return [_plan_byte(v, plan, start + bit, kind) for bit in range(layout.vector_bits)]

    read = _exchanged(v, message, plan)
    vector_bytes = INDEX(WORD_BYTES * layout.lanes)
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

    def within(bit: int, _number: int, vector: Value) -> Value:
        signs = v.by_lane_bit(bit, v.constant(1.0), v.constant(-1.0))
        return v.multiply_add(signs, vector, v.partners(vector, bit))

    return v.butterflies(
        lambda number: v.shuffle(read(offsets(number)), controls(number)),
        lambda _bit, low, high: (v.ir.fadd(low, high), v.ir.fsub(low, high)),
        [twiddle, *(functools.partial(within, bit) for bit in range(layout.lane_bits))],
    )


@routine()
def exchange(v: Vectors, message: Value, plan: Value, out: Value) -> None:
    """Apply the exchange that `plan` points at to a message. `out` may be `message` itself."""
    read = _exchanged(v, message, plan)
    offsets = range(0, WORD_BYTES * v.layout.size, WORD_BYTES * v.layout.lanes)
    for index, vector in enumerate([read(INDEX(offset)) for offset in offsets]):
        v.store(vector, out, index)


@routine()
def syndrome_spectrum(v: Vectors, syndrome: Value, out: Value) -> None:
    """Write to `out` the spectrum of the message that is 1 at `syndrome` and 0 elsewhere."""
    lane_signs = v.parity_signs(v.ir.and_(syndrome, INDEX(v.layout.lanes - 1)))
    word = v.ir.trunc(syndrome, WORD)
    flips = [
        v.broadcast(v.ir.and_(v.ir.shl(word, WORD(_SIGN_PLACE - bit)), WORD(SIGN_BIT)))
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
    """Write the transform of the permuted message to `spectrum`, and that × `before` to `out`."""
    for index, vector in _transform(v, message, plan, scale):
        v.store(vector, spectrum, index)
        v.store(v.ir.fmul(vector, v.load(before, index)), out, index)


@routine()
def take_in_later_edges(v: Vectors, rows: Value, degree: Value) -> None:
    """Give each edge of a check the product of the spectra of all its other edges.

    Row 3i of `rows` comes with the product for the edges before edge i. It is multiplied by the
    spectra of all later edges j, which are in the rows 3j + 2.
    """
    vectors = v.layout.vectors
    last = v.ir.sub(degree, INDEX(1))

    def edge_rows(edge: Value) -> Value:
        return v.address(rows, v.floats, v.ir.mul(edge, INDEX(ROWS_PER_EDGE * vectors)))

    with v.ir.if_then(v.ir.icmp_signed(">", last, INDEX(0))):
        for first in range(0, vectors, _VECTORS_AT_ONCE):
            later = {
                index: cgutils.alloca_once_value(v.ir, v.load(edge_rows(last), 2 * vectors + index))
                for index in range(first, min(first + _VECTORS_AT_ONCE, vectors))
            }
            with cgutils.for_range(v.ir, last) as loop:
                own = edge_rows(v.ir.sub(last, v.ir.add(loop.index, INDEX(1))))
                for index, cell in later.items():
                    product = v.ir.load(cell)
                    v.store(v.ir.fmul(product, v.load(own, index)), own, index)
                    v.ir.store(v.ir.fmul(product, v.load(own, 2 * vectors + index)), cell)


@routine(types.float32)
def leave_check(v: Vectors, spectrum: Value, plan: Value, incoming: Value, out: Value) -> Value:
    """Transform `spectrum` back, and store it in `out` with no entry below `CHECK_FLOOR`.

    Returns the dot product of that message with the node's message `incoming`.
    """
    total = Sum(v)

    def floored() -> Iterator[tuple[int, Value]]:
        for index, vector in _transform(v, spectrum, plan, FLOAT(1 / v.layout.size)):
            vector = v.maximum(vector, v.constant(CHECK_FLOOR))
            total.add_product(vector, v.load(incoming, index))
            yield index, vector

    store(v, floored(), out)
    return total.total()
