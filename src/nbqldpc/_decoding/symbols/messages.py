"""The formats in which messages are kept, and the vector instructions that read and write them.

A message has a probability for each *value*, one of the 2^e error patterns on a symbol of e qubits.
During an update it is a row of float32. A *stored* message may be *packed*, with two bfloat16 in a
word. The checks' first messages are computed once, as a *table* with a byte for each value. A
*running product* is that of a symbol's incoming messages, and is kept up to date.

The argument `v` emits LLVM instructions. `v.layout` says how many vectors make up a message, and
whether stored messages are packed.
"""

from collections.abc import Callable, Iterable

import numpy as np
from llvmlite import ir
from numba.core import types
from numpy.typing import NDArray

from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import BYTE, FLOAT, INDEX, WORD, Source, Value, Vectors

# In the stored copy of a running product, no entry's exponent is further than this below the top.
_PRODUCT_FLOOR_BITS = 50
# These describe a float32. A bfloat16 is its upper half.
_MANTISSA_BITS, _EXPONENT_OF_ONE = 23, 127
_HALF_BITS, _UPPER_HALF = 16, 0xFFFF0000
# A byte of the table is a float of five bits of exponent and three of mantissa, from 2^-31 to 2.
# Shifted left by _BYTE_SHIFT and added to _BYTE_ZERO, it gives the bits of a float32.
_BYTE_SHIFT, _BYTE_ZERO = _MANTISSA_BITS - 3, (_EXPONENT_OF_ONE - 31) << _MANTISSA_BITS


def load_stored(v: Vectors, message: Value) -> Source:
    """Return a function that emits the load of one vector of a stored message.

    In a packed message, the upper half of word i holds value i, and its lower half holds the
    value that comes half a message later.
    """
    half = v.layout.vectors // 2

    def read(index: int) -> Value:
        if not v.layout.packed or index < half:
            # The word's lower half is not masked off, since it lies below bfloat16's precision.
            return v.load(message, index)
        return v.as_floats(v.ir.shl(v.load(message, index - half, v.words), v.constant(_HALF_BITS)))

    return read


def store(v: Vectors, vectors: Iterable[tuple[int, Value]], message: Value) -> None:
    """Store numbered vectors as a message. Vector i must come before vector i + half."""
    half = v.layout.vectors // 2
    waiting = {}
    for index, vector in vectors:
        if not v.layout.packed:
            v.store(vector, message, index)
        elif index < half:
            waiting[index] = v.ir.and_(v.as_words(vector), v.constant(_UPPER_HALF))
        else:
            lower = v.ir.lshr(v.as_words(vector), v.constant(_HALF_BITS))
            v.store(v.ir.or_(waiting[index - half], lower), message, index - half)


@routine(types.float32)
def stored_entry(v: Vectors, message: Value, value: Value) -> Value:
    """Return the probability of `value` in a stored message."""
    if not v.layout.packed:
        return v.load(message, value, FLOAT)
    word = v.load(message, v.ir.and_(value, INDEX(v.layout.stored_words - 1)), WORD)
    in_upper_half = v.ir.icmp_unsigned(">=", value, INDEX(v.layout.stored_words))
    return v.ir.bitcast(v.ir.select(in_upper_half, v.ir.shl(word, WORD(_HALF_BITS)), word), FLOAT)


def as_bytes(stored: NDArray[np.uint32], layout: Layout) -> NDArray[np.uint8]:
    """Round rows of stored messages to a byte for each value."""
    words = (np.hstack([stored, stored << _HALF_BITS]) if layout.packed else stored).view(np.int32)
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

    store(v, ((index, read(index)) for index in range(v.layout.vectors)), out)


def _change_product(v: Vectors, apply: Callable[[Value, Value], Value], *rows: Value) -> None:
    """Multiply or divide a node's running product by a message, as `apply` does.

    `rows` are the arguments of `multiply_product`. A running product has a mantissa and an integer
    exponent for each value, so it never underflows, and a message can be divided out again.
    """
    product, message, changed, out = rows
    vectors, shift = v.layout.vectors, v.constant(_MANTISSA_BITS)
    top = None
    for index in range(vectors):
        factor = load_stored(v, message)(index)
        if v.layout.packed:
            factor = v.as_floats(v.ir.and_(v.as_words(factor), v.constant(_UPPER_HALF)))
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

    store(v, ((index, scaled(index)) for index in range(vectors)), out)


@routine()
def multiply_product(
    v: Vectors, product: Value, message: Value, changed: Value, out: Value
) -> None:
    """Write a running product times the stored `message` to the running product `changed`.

    `out` gets the result as a stored message, scaled so that its largest entry is from 1 to 2.
    """
    _change_product(v, v.ir.fmul, product, message, changed, out)


@routine()
def divide_product(v: Vectors, product: Value, message: Value, changed: Value, out: Value) -> None:
    """Do what `multiply_product` does, but divide by the message."""
    _change_product(v, v.ir.fdiv, product, message, changed, out)


@routine()
def empty_product(v: Vectors, product: Value) -> None:
    """Reset a running product to that of no messages, in which all entries are equal."""
    for index in range(2 * v.layout.vectors):
        v.store(v.constant(1.0), product, index)
