"""Arithmetic on 16 or 32 16-bit integers at once, written with Python's operators.

LLVM makes each operation one instruction with AVX2 or AVX-512, and two with SSE or NEON. All are
exact, so every processor gives the same bits.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from nbqldpc._decoding.vector.vectors import BYTE, FLOAT, INDEX, WORD, Value
from nbqldpc._jit import target_features

LANES = 32 if "avx512bw" in target_features() else 16
LaneBits: Any = np.dtype(f"uint{LANES}").type
"""A word with a bit for each lane."""
_LANE_BITS, _FLAGS = ir.IntType(LANES), ir.VectorType(ir.IntType(1), LANES)
SHORT = ir.IntType(16)
_SHORTS, _WIDE = ir.VectorType(SHORT, LANES), ir.VectorType(WORD, LANES)
_WORDS, _FLOATS = ir.VectorType(WORD, LANES // 2), ir.VectorType(FLOAT, LANES // 2)


class Shorts:
    """An int16 in each lane. An operand may also be a Python integer."""

    def __init__(self, builder: ir.IRBuilder, value: Value) -> None:
        self.ir, self.value = builder, value

    def __add__(self, other: Any) -> Self:
        return self._apply(self.ir.add, other)

    def __sub__(self, other: Any) -> Self:
        return self._apply(self.ir.sub, other)

    def __mul__(self, other: Any) -> Self:
        return self._apply(self.ir.mul, other)

    def __and__(self, other: Any) -> Self:
        return self._apply(self.ir.and_, other)

    def __xor__(self, other: Any) -> Self:
        return self._apply(self.ir.xor, other)

    def __lshift__(self, other: Any) -> Self:
        return self._apply(self.ir.shl, other)

    def __rshift__(self, other: Any) -> Self:
        return self._apply(self.ir.ashr, other)

    def __abs__(self) -> Self:
        return self._intrinsic("abs", ir.IntType(1)(0))

    def min(self, other: Any) -> Self:
        return self._intrinsic("smin", self._operand(other))

    def max(self, other: Any) -> Self:
        return self._intrinsic("smax", self._operand(other))

    def times_fraction(self, other: Any) -> Self:
        """The product divided by 2^16, rounded down."""
        if "avx2" in target_features():  # LLVM would do two of these in a row in 32 bits.
            name = "x86.avx512.pmulh.w.512" if LANES == 32 else "x86.avx2.pmulh.w"
            return self._call(name, self._operand(other))
        wide = [self.ir.sext(each, _WIDE) for each in (self.value, self._operand(other))]
        high = self.ir.lshr(self.ir.mul(*wide), _WIDE([16] * LANES))
        return type(self)(self.ir, self.ir.trunc(high, _SHORTS))

    def equals(self, other: Any) -> Self:
        """A mask: −1 where they are equal, and 0 elsewhere."""
        same = self.ir.icmp_signed("==", self.value, self._operand(other))
        return type(self)(self.ir, self.ir.sext(same, _SHORTS))

    def sign_bits(self) -> Value:
        """A word with a bit for each negative lane."""
        return self.ir.bitcast(self.ir.icmp_signed("<", self.value, self._operand(0)), _LANE_BITS)

    def as_floats(self) -> "Floats":
        """Read as bfloat16."""
        words = self.ir.bitcast(self.value, _WORDS)
        even = self.ir.shl(words, _WORDS([16] * (LANES // 2)))
        odd = self.ir.and_(words, _WORDS([0xFFFF0000] * (LANES // 2)))
        return Floats(self.ir, [self.ir.bitcast(each, _FLOATS) for each in (even, odd)])

    def _operand(self, other: Any) -> Value:
        return other.value if isinstance(other, Shorts) else _SHORTS([other] * LANES)

    def _apply(self, operation: Any, other: Any) -> Self:
        return type(self)(self.ir, operation(self.value, self._operand(other)))

    def _intrinsic(self, name: str, operand: Value) -> Self:
        return self._call(f"{name}.v{LANES}i16", operand)

    def _call(self, name: str, operand: Value) -> Self:
        kind = ir.FunctionType(_SHORTS, [_SHORTS, operand.type])
        function = cgutils.get_or_insert_function(self.ir.module, kind, f"llvm.{name}")
        return type(self)(self.ir, self.ir.call(function, [self.value, operand]))


class Floats:
    """A float32 in each lane, as one vector of the even lanes and one of the odd."""

    def __init__(self, builder: ir.IRBuilder, halves: list[Value]) -> None:
        self.ir, self.halves = builder, halves

    def __add__(self, other: Self) -> Self:
        return type(self)(self.ir, list(map(self.ir.fadd, self.halves, other.halves)))

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.ir, list(map(self.ir.fsub, self.halves, other.halves)))

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.ir, list(map(self.ir.fmul, self.halves, other.halves)))

    def max(self, other: Self) -> Self:
        pairs = zip(self.halves, other.halves, strict=True)
        larger = [self.ir.select(self.ir.fcmp_ordered(">", a, b), a, b) for a, b in pairs]
        return type(self)(self.ir, larger)

    def as_shorts(self) -> Shorts:
        """Cut to bfloat16."""
        even, odd = (self.ir.bitcast(each, _WORDS) for each in self.halves)
        even = self.ir.lshr(even, _WORDS([16] * (LANES // 2)))
        picks = _WIDE([lane + LANES * (lane & 1) for lane in range(LANES)])
        both = (self.ir.bitcast(each, _SHORTS) for each in (even, odd))
        return Shorts(self.ir, self.ir.shuffle_vector(*both, picks))


class Emitter:
    """Loads, stores and loops. An array is a pointer, and an index counts its rows."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.ir = builder

    def constant(self, value: int) -> Shorts:
        return Shorts(self.ir, _SHORTS([value] * LANES))

    def broadcast(self, integer: Value) -> Shorts:
        short = integer if integer.type == SHORT else self.ir.trunc(integer, SHORT)
        first = self.ir.insert_element(_SHORTS(ir.Undefined), short, WORD(0))
        return Shorts(self.ir, self.ir.shuffle_vector(first, first, _WIDE([0] * LANES)))

    def mask(self, array: Value, at: Value) -> Shorts:
        """−1 in the lanes whose bit is set, in an entry of an array of `LaneBits`."""
        flags = self.ir.bitcast(self._load(array, _LANE_BITS, at), _FLAGS)
        return Shorts(self.ir, self.ir.sext(flags, _SHORTS))

    def bits_of_lane(self, array: Value, at: Value, lane: Value) -> Value:
        """One lane's bits of a row of `LANES` such entries, as a word."""
        row = ir.VectorType(_LANE_BITS, LANES)
        bit = self.ir.shl(_LANE_BITS(1), self.ir.trunc(lane, _LANE_BITS))
        first = self.ir.insert_element(row(ir.Undefined), bit, WORD(0))
        bits = self.ir.shuffle_vector(first, first, _WIDE([0] * LANES))
        found = self.ir.icmp_unsigned("==", self.ir.and_(self._load(array, row, at), bits), bits)
        return self.ir.bitcast(found, _LANE_BITS)

    def index(self, array: Value, at: Value) -> Value:
        """An entry of a uint32 array."""
        return self.ir.zext(self._load(array, WORD, at), INDEX)

    def short(self, array: Value, at: Value) -> Value:
        return self._load(array, SHORT, at)

    def shorts(self, array: Value, at: Value | int) -> Shorts:
        return Shorts(self.ir, self._load(array, _SHORTS, at))

    def floats(self, array: Value, at: Value) -> Floats:
        return Floats(self.ir, [self._load(array, _FLOATS, half) for half in self.pair(at)])

    def store(self, value: Shorts | Floats | Value, array: Value, at: Value) -> None:
        if isinstance(value, Floats):
            for half, place in zip(value.halves, self.pair(at), strict=True):
                self.store(half, array, place)
            return
        plain = value.value if isinstance(value, Shorts) else value
        self.ir.store(plain, self._address(array, plain.type, at), align=2)

    def prefetch(self, array: Value, at: Value, kind: type[Shorts | Floats]) -> None:
        signature = ir.FunctionType(ir.VoidType(), [BYTE.as_pointer(), WORD, WORD, WORD])
        function = cgutils.get_or_insert_function(self.ir.module, signature, "llvm.prefetch.p0")
        lines = self.pair(at) if kind is Floats else [at]  # A vector is at most one cache line.
        for line in lines:
            pointer = self.ir.bitcast(self._address(array, _SHORTS, line), BYTE.as_pointer())
            self.ir.call(function, [pointer, WORD(0), WORD(3), WORD(1)])

    @contextlib.contextmanager
    def loop(self, start: Value, stop: Value) -> Iterator[Value]:
        with cgutils.for_range(self.ir, stop, start=start, intp=INDEX) as loop:
            yield loop.index

    def both_ways(self, condition: Value) -> Iterator[bool]:
        """The body of a loop over this is emitted once for each outcome of `condition`."""
        with self.ir.if_else(condition) as branches:
            for outcome, branch in zip((True, False), branches, strict=True):
                with branch:
                    yield outcome

    def span(self, starts: Value, at: Value) -> tuple[Value, Value]:
        return self.index(starts, at), self.index(starts, self.ir.add(at, INDEX(1)))

    def pair(self, at: Value) -> list[Value]:
        """The two indices of entry `at`, in an array that has two rows for each entry."""
        even = self.ir.shl(at, INDEX(1))
        return [even, self.ir.add(even, INDEX(1))]

    def _address(self, array: Value, kind: ir.Type, at: Value | int) -> Value:
        place = INDEX(at) if isinstance(at, int) else at
        return self.ir.gep(self.ir.bitcast(array, kind.as_pointer()), [place])

    def _load(self, array: Value, kind: ir.Type, at: Value | int) -> Value:
        return self.ir.load(self._address(array, kind, at), align=2)


class Variable:
    """`Shorts` or `Floats` that a loop updates."""

    def __init__(self, start: Shorts | Floats) -> None:
        self._ir = start.ir
        values = start.halves if isinstance(start, Floats) else [start.value]
        self._cells = [cgutils.alloca_once_value(self._ir, value) for value in values]

    def get(self) -> Any:
        values = [self._ir.load(cell) for cell in self._cells]
        return Floats(self._ir, values) if len(values) > 1 else Shorts(self._ir, values[0])

    def set(self, new: Shorts | Floats) -> None:
        values = new.halves if isinstance(new, Floats) else [new.value]
        for value, cell in zip(values, self._cells, strict=True):
            self._ir.store(value, cell)
