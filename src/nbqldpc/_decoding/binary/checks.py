"""A sweep over the checks of one side, under the min-sum or the sum-product rule.

Beliefs and messages are log-odds against a flip, as int16 in 32nds of a bit, with a shot in each
lane. The bits of a bfloat16 are nearly a logarithm too.
"""

from typing import NamedTuple

from llvmlite import ir

from nbqldpc._decoding.binary.graph import AHEAD
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.shorts import Emitter, Shorts, Variable
from nbqldpc._decoding.vector.vectors import INDEX, Value

BIT = 32
"""One bit of log-odds."""
MOST_MESSAGE = 60 * BIT
OCTAVE, EVEN = 128, 127 * 128
"""A factor of two, and the number 1, in the bits of a bfloat16."""
SUM_PRODUCT, MIN_SUM, PACKED_MIN_SUM = range(3)
"""The rules of a check. The last two give the same messages, and store them differently."""


class _Check(NamedTuple):
    """The check that is being updated, and the arrays of `Lanes` that remember its messages."""

    number: Value
    first_edge: Value
    going_on: Shorts
    """A mask of the lanes whose stored messages count, since their runs have not just begun."""
    most: Shorts
    offset: Shorts
    messages: Value
    sizes: Value
    marks: Value


class _Rule:
    """Emits the update of one check, which hears the size of each belief and then answers each."""

    def __init__(self, e: Emitter, check: _Check) -> None:
        self._e, self._check = e, check

    def place(self, edge: Value) -> Value:
        """The row of `messages` that holds what the check has heard along an edge."""
        return edge

    def recall(self, edge: Value) -> Shorts:
        """The message that the check last sent along an edge."""
        return self._e.shorts(self._check.messages, edge) & self._check.going_on

    def _within_check(self, edge: Value) -> Value:
        return self._e.ir.sub(edge, self._check.first_edge)


class _MinSum(_Rule):
    """Answers each edge with the least size that it has heard along the others.

    That size overstates what the check knows, so an offset is taken from it.
    """

    def __init__(self, e: Emitter, check: _Check) -> None:
        super().__init__(e, check)
        self._weakest, self._second = Variable(check.most), Variable(check.most)
        self._answers: list[Shorts] = []  # The usual size of an answer, and that to the weakest.

    def hear(self, edge: Value, size: Shorts) -> None:
        self._second.set(self._second.get().min(self._weakest.get().max(size)))
        self._weakest.set(self._weakest.get().min(size))

    def conclude(self) -> None:
        heard = self._weakest.get(), self._second.get()
        self._answers = [(size - self._check.offset).max(0) for size in heard]

    def answer(self, edge: Value, size: Shorts, signs: Shorts) -> Shorts:
        is_weakest = size.equals(self._weakest.get())
        message = _min_sum_message(self._answers, is_weakest, signs >> 15)
        self._remember(edge, message, is_weakest, signs)
        return message

    def _remember(self, edge: Value, message: Shorts, is_weakest: Shorts, signs: Shorts) -> None:
        self._e.store(message, self._check.messages, edge)


class _PackedMinSum(_MinSum):
    """Min-sum that stores only a check's two least sizes, and two bits for each edge.

    That takes more instructions, but keeps a large problem from waiting for memory.
    """

    def __init__(self, e: Emitter, check: _Check) -> None:
        super().__init__(e, check)
        self._old = [e.shorts(check.sizes, at) & check.going_on for at in e.pair(check.number)]

    def place(self, edge: Value) -> Value:
        return self._within_check(edge)

    def recall(self, edge: Value) -> Shorts:
        negative, is_weakest = (self._e.mask(self._check.marks, at) for at in self._e.pair(edge))
        return _min_sum_message(self._old, is_weakest, negative)

    def conclude(self) -> None:
        super().conclude()
        for size, at in zip(self._answers, self._e.pair(self._check.number), strict=True):
            self._e.store(size, self._check.sizes, at)

    def _remember(self, edge: Value, message: Shorts, is_weakest: Shorts, signs: Shorts) -> None:
        for mask, at in zip((signs, is_weakest), self._e.pair(edge), strict=True):
            self._e.store(mask.sign_bits(), self._check.marks, at)


def _min_sum_message(sizes: list[Shorts], is_weakest: Shorts, negative: Shorts) -> Shorts:
    """One of a check's two sizes, with a sign. The last two arguments are masks."""
    size = sizes[0] + (is_weakest & (sizes[1] - sizes[0]))
    return (size ^ negative) - negative


class _SumProduct(_Rule):
    """Keeps the probability q of an odd number of wrong beliefs, and takes each one's p out again.

    Without a part, the odds of that are (q − p) / (1 − q − p).
    """

    def __init__(self, e: Emitter, check: _Check) -> None:
        super().__init__(e, check)
        self._one = e.constant(EVEN).as_floats()
        self._odd = Variable(e.constant(0).as_floats())

    def hear(self, edge: Value, size: Shorts) -> None:
        probability = self._probability(size)
        self._e.store(probability, self._check.sizes, self._within_check(edge))
        wrong = probability.as_floats()
        self._odd.set(self._odd.get() * (self._one - (wrong + wrong)) + wrong)

    def conclude(self) -> None:
        pass

    def answer(self, edge: Value, size: Shorts, signs: Shorts) -> Shorts:
        wrong = self._e.shorts(self._check.sizes, self._within_check(edge)).as_floats()
        odd, negative = self._odd.get(), signs >> 15
        # Twenty bits below q, the difference is mostly rounding.
        without = (odd - wrong).as_shorts().max(odd.as_shorts() - 20 * OCTAVE)
        size = (((self._one - odd - wrong).as_shorts() - without + 2) >> 2).min(self._check.most)
        message = (size ^ negative) - negative
        self._e.store(message, self._check.messages, edge)
        return message

    def _probability(self, size: Shorts) -> Shorts:
        """1 / (1 + 2^size) as bfloat16, within 7%, and always below a half."""
        size = size.min(MOST_MESSAGE)
        return self._e.constant(EVEN) - (size << 2).max(size * 3 + (OCTAVE + 1))


_RULES: dict[int, type[_MinSum | _SumProduct]] = {
    SUM_PRODUCT: _SumProduct,
    MIN_SUM: _MinSum,
    PACKED_MIN_SUM: _PackedMinSum,
}


@routine()
def sweep_checks(
    builder: ir.IRBuilder,
    first: Value,
    stop: Value,
    rule_number: Value,
    offset: Value,
    sweep: Value,
    most_message: Value,
    detectors: Value,
    starts: Value,
    parts: Value,
    starting: Value,
    syndromes: Value,
    messages: Value,
    sizes: Value,
    marks: Value,
    beliefs: Value,
) -> None:
    """Update the checks from `first` up to `stop`, one after the other.

    In an iteration's sweep 0, the stored messages are void in the lanes that are `starting` a run.
    """
    e = Emitter(builder)
    going_on = (e.shorts(starting, 0) & e.broadcast(sweep).equals(0)) ^ -1
    most, less = e.broadcast(most_message), e.broadcast(offset)

    def emit(kind: type[_MinSum | _SumProduct]) -> None:
        with e.loop(first, stop) as check:
            edges = e.span(starts, check)
            rule = kind(e, _Check(check, edges[0], going_on, most, less, messages, sizes, marks))
            signs = Variable(e.mask(syndromes, e.index(detectors, check)))
            with e.loop(*edges) as edge:
                if kind is not _MinSum:  # That one serves only problems that fit in the cache.
                    e.prefetch(beliefs, e.index(parts, builder.add(edge, INDEX(AHEAD))), Shorts)
                heard = e.shorts(beliefs, e.index(parts, edge)) - rule.recall(edge)
                e.store(heard, messages, rule.place(edge))
                signs.set(signs.get() ^ heard)
                rule.hear(edge, abs(heard))
            rule.conclude()
            with e.loop(*edges) as edge:
                heard = e.shorts(messages, rule.place(edge))
                message = rule.answer(edge, abs(heard), heard ^ signs.get())
                e.store(heard + message, beliefs, e.index(parts, edge))

    for number, kind in _RULES.items():
        with builder.if_then(builder.icmp_signed("==", rule_number, INDEX(number))):
            emit(kind)
