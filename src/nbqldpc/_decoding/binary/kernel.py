"""One iteration of joint decoding, with a shot in each lane.

Beliefs and the checks' messages are log-odds against a flip, as int16 in 32nds of a bit. Odds are
bfloat16, whose bits are nearly a logarithm too, so a shift turns one into the other and a
subtraction divides. Lanes share no arithmetic.

If at most one error of a part happens, and L is the odds that its checks give it, then part i has
the prior odds S_i = r_i + Σ_j t_ji, where t_ji = r_ij / (1/L_j + S_j − t_ij). A link stores one
number, since each direction overwrites the other.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from nbqldpc._decoding.binary.checks import (
    BIT,
    EVEN,
    MIN_SUM,
    MOST_MESSAGE,
    OCTAVE,
    PACKED_MIN_SUM,
    SUM_PRODUCT,
    sweep_checks,
)
from nbqldpc._decoding.binary.graph import AHEAD, PartGraph
from nbqldpc._decoding.binary.solutions import solution_words
from nbqldpc._decoding.vector.layout import aligned
from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.shorts import LANES, Emitter, Floats, LaneBits, Shorts, Variable
from nbqldpc._decoding.vector.vectors import INDEX, Value
from nbqldpc._jit import inlined, subroutine

STARTING, DEAF, KEY, MEMORY, SPREAD, TILT, UNSATISFIED = range(7)
"""The rows of `Lanes.controls`: masks of the runs that begin, and of those whose second side then
ignores the first; a leg's random key, mean memory, spread of memories and tilt; and the number of
unsatisfied checks after the last iteration."""
ONE = 2**15
"""The value that stands for 1 in the three controls that are fractions."""

_RANGE = 40  # In bits, either way from even odds. Beyond it, an error counts as impossible.
_LEAST_ODDS, _LEAST_LINK = EVEN - _RANGE * OCTAVE, EVEN - 2 * _RANGE * OCTAVE
_MOST_MEMORY = 200 * BIT
_ROOM_FOR_MESSAGES = 2**15 - 1 - _MOST_MEMORY - 3 * _RANGE * BIT
_MOST_COUNTED = 2**15 - 2
_MEAN_EXCESS = 6  # A quotient that is taken by subtracting bits is this much too large on average.
_CACHE_BYTES = 1 << 21  # Messages beyond this much memory are prefetched, and min-sum packs them.


class Lanes(NamedTuple):
    """A thread's messages. The last axis of an array of two counts the lanes."""

    rule: int
    """One of the rules in `checks.py`."""
    large: int
    """1 if the messages do not fit in the processor's cache, and otherwise 0."""
    most_message: int
    """The bound on a message, which is small enough that no part's belief can overflow."""
    controls: NDArray[np.int16]
    odds: NDArray[np.int16]
    """The problem's odds as bfloat16. If all shots have the same, they lie side by side."""
    odds_by_lane: NDArray[np.int16]
    """The odds again with a row for each lane, and a spare row, to find those that change."""
    messages: NDArray[np.int16]
    """Each edge's message, or if they are packed, room for the edges of one check."""
    sizes: NDArray[np.int16]
    """If packed, two rows for each check: the least and the next size that it has heard.

    Under sum-product, room for the probabilities that one check has heard.
    """
    marks: NDArray[np.unsignedinteger]
    """If packed, two words for each edge: its message's sign, and whether it was the least."""
    beliefs: NDArray[np.int16]
    priors: NDArray[np.int16]
    """What the beliefs hold besides the checks' messages."""
    costs: NDArray[np.int16]
    """The log-odds against each part, given the other side but not its own checks."""
    sums: NDArray[np.float32]
    """S while a side is swept, and 1/L + S afterwards."""
    terms: NDArray[np.int16]
    """Each link's last t."""
    syndromes: NDArray[np.unsignedinteger]
    """For each detector, a bit for each lane."""
    flips: NDArray[np.unsignedinteger]
    """For each part, a bit for each lane that has decided to flip it."""
    parities: NDArray[np.unsignedinteger]
    """For each check, the sum of its parts' `flips`, modulo 2."""
    mismatch: NDArray[np.unsignedinteger]
    """For each check, a bit for each lane whose decisions leave it unsatisfied."""


def new_lanes(graph: PartGraph, own_odds: bool, min_sum: bool) -> Lanes:
    parts, links, checks = (
        len(graph.keys),
        int(graph.link_starts[-1]) // 2,
        len(graph.check_detectors),
    )
    heaviest = int(np.diff(graph.part_starts).max(initial=1)) or 1
    edges, widest = int(graph.check_starts[-1]), int(np.diff(graph.check_starts).max(initial=0))
    columns, padded = LANES if own_odds else 1, ((parts + links) // LANES + 1) * LANES
    # Each edge and link takes a vector of int16, and each part as much as five of those.
    large = 2 * LANES * (edges + links + 5 * parts) > _CACHE_BYTES
    packed = min_sum and large
    lanes = Lanes(
        rule=PACKED_MIN_SUM if packed else MIN_SUM if min_sum else SUM_PRODUCT,
        large=int(large),
        most_message=min(MOST_MESSAGE, _ROOM_FOR_MESSAGES // heaviest),
        controls=aligned((UNSATISFIED + 1, LANES), np.int16),
        odds=aligned((padded, columns), np.int16),
        odds_by_lane=aligned((columns + 1, padded), np.int16),
        messages=aligned((widest if packed else edges, LANES), np.int16),
        sizes=aligned((2 * checks if packed else widest, LANES), np.int16),
        marks=np.zeros(2 * edges * packed, dtype=LaneBits),
        beliefs=aligned((parts, LANES), np.int16),
        priors=aligned((parts, LANES), np.int16),
        costs=aligned((parts, LANES), np.int16),
        sums=aligned((parts, LANES), np.float32),
        terms=aligned((links, LANES), np.int16),
        syndromes=np.zeros(checks, dtype=LaneBits),
        flips=np.zeros(64 * solution_words(graph), dtype=LaneBits),
        parities=np.zeros(checks, dtype=LaneBits),
        mismatch=np.zeros(checks, dtype=LaneBits),
    )
    for each in (lanes.odds, lanes.odds_by_lane):
        each.fill(_LEAST_ODDS)  # Lanes without a shot compute too.
    return lanes


@inlined
def take_odds(lanes: Lanes, odds: NDArray[np.float32], lane: int) -> None:
    """Give a lane its odds. A link's are negative if its parts coincide less than by chance."""
    _take_odds(lanes.odds, lanes.odds_by_lane, len(lanes.beliefs), odds, lane)


@subroutine
def _take_odds(
    stored: NDArray[np.int16],
    by_lane: NDArray[np.int16],
    parts: int,
    odds: NDArray[np.float32],
    lane: int,
) -> None:
    bits, column, new, old = odds.view(np.uint32), np.uint64(lane), by_lane[-1], by_lane[lane]
    _round(bits[:parts], new, _LEAST_ODDS)
    _round(bits[parts:], new[parts:], _LEAST_LINK)
    # Stores into one lane are slow, and erasures change few odds from shot to shot.
    for row in range(len(new) // LANES):
        changed = _exchange(new, old, row)
        while changed:
            at = np.uint64(LANES * row + trailing_zeros(changed))
            stored[at, column] = new[at]
            changed &= changed - 1


@routine(types.int64)
def _exchange(builder: ir.IRBuilder, new: Value, old: Value, row: Value) -> Value:
    """Copy a vector from `new` to `old`, and give a bit for each entry that has changed."""
    e = Emitter(builder)
    fresh = e.shorts(new, row)
    changed = fresh.equals(e.shorts(old, row)) ^ -1
    e.store(fresh, old, row)
    return builder.zext(changed.sign_bits(), INDEX)


@inlined
def _round(floats: NDArray[np.uint32], shorts: NDArray[np.int16], least: int) -> None:
    for at in range(len(floats)):
        rounded = np.int32(np.uint32(floats[at] + 0x8000) >> 16)
        size = max(np.int32(rounded & 0x7FFF), np.int32(least))
        shorts[at] = np.int32(rounded & 0x8000) | size


@inlined
def iterate(graph: PartGraph, lanes: Lanes, offset: int, sweeps: tuple[int, int]) -> None:
    """Renew each side's priors and sweep its checks. Then count the unsatisfied ones."""
    for side in range(2):
        first, stop = graph.part_sides[side], graph.part_sides[side + 1]
        _renew_priors(
            first, stop, side, lanes.large, lanes.odds.shape[1], len(graph.keys),
            graph.link_starts, graph.link_partners, graph.link_numbers, graph.keys, lanes.controls,
            lanes.odds, lanes.terms, lanes.sums, lanes.costs, lanes.priors, lanes.beliefs,
        )  # fmt: skip
        for sweep in range(sweeps[side]):
            sweep_checks(
                graph.check_sides[side], graph.check_sides[side + 1], lanes.rule, offset,
                sweep, lanes.most_message, graph.check_detectors, graph.check_starts,
                graph.check_parts, lanes.controls[STARTING], lanes.syndromes, lanes.messages,
                lanes.sizes, lanes.marks, lanes.beliefs,
            )  # fmt: skip
        if len(lanes.terms):
            _conclude_for_links(first, stop, lanes.beliefs, lanes.sums)
        _decide(graph, lanes, first, stop)
    for check in range(graph.first_needed, len(lanes.mismatch)):
        syndrome = lanes.syndromes[graph.check_detectors[check]]
        lanes.mismatch[check] = syndrome ^ lanes.parities[check]
    _count_lanes(lanes.mismatch, graph.first_needed, len(lanes.mismatch), lanes.controls)


@inlined
def _decide(graph: PartGraph, lanes: Lanes, first: int, stop: int) -> None:
    """Store each part's decisions. Few change, so the checks' parities are only corrected."""
    for part in range(first, stop):
        changed = LaneBits(_negative_lanes(lanes.beliefs, part)) ^ lanes.flips[part]
        if changed:
            lanes.flips[part] ^= changed
            for entry in range(graph.part_starts[part], graph.part_starts[part + 1]):
                lanes.parities[graph.part_checks[entry]] ^= changed


@routine(types.int64)
def _negative_lanes(builder: ir.IRBuilder, array: Value, row: Value) -> Value:
    return builder.zext(Emitter(builder).shorts(array, row).sign_bits(), INDEX)


def _log_odds(odds: Shorts) -> Shorts:
    return (Emitter(odds.ir).constant(EVEN) - odds) >> 2


@routine()
def _renew_priors(
    builder: ir.IRBuilder,
    first: Value,
    stop: Value,
    side: Value,
    large: Value,
    columns: Value,
    num_parts: Value,
    starts: Value,
    partners: Value,
    numbers: Value,
    keys: Value,
    controls: Value,
    odds: Value,
    terms: Value,
    sums: Value,
    costs: Value,
    priors: Value,
    beliefs: Value,
) -> None:
    """Renew one side's priors from its links, and then apply each lane's tilt and memory."""
    e = Emitter(builder)
    rows = (e.shorts(controls, row) for row in range(TILT + 1))
    starting, deaf, key, memory, spread, tilt = rows
    # At the start the first side has heard nothing, and takes each link's plain odds.
    going_on, heard = starting ^ -1, (starting & e.broadcast(side).equals(0).min(deaf)) ^ -1

    def emit(own_odds: bool, prefetching: bool) -> None:
        def odds_of(at: Value) -> Shorts:
            return e.shorts(odds, at) if own_odds else e.broadcast(e.short(odds, at))

        with e.loop(first, stop) as part:
            alone = odds_of(part)
            total = Variable(alone.as_floats())
            with e.loop(*e.span(starts, part)) as entry:
                link, later = e.index(numbers, entry), builder.add(entry, INDEX(AHEAD))
                if prefetching:
                    e.prefetch(terms, e.index(numbers, later), Shorts)
                    e.prefetch(sums, e.index(partners, later), Floats)
                if prefetching and own_odds:
                    e.prefetch(odds, builder.add(num_parts, e.index(numbers, later)), Shorts)
                rest = e.floats(sums, e.index(partners, entry)) - e.shorts(terms, link).as_floats()
                divisor = rest.as_shorts().max(_LEAST_ODDS) - (EVEN - _MEAN_EXCESS)
                term = odds_of(builder.add(num_parts, link)) - (divisor & heard)
                e.store(term, terms, link)
                total.set(total.get() + term.as_floats())
            # Negative links may cancel the rest, but only as far as the quotients are accurate.
            whole = total.get().max((alone - 5 * OCTAVE).as_floats())
            e.store(whole, sums, part)
            prior, belief = _log_odds(whole.as_shorts()), e.shorts(beliefs, part)
            e.store(prior, costs, part)
            from_checks = (belief - e.shorts(priors, part)) & going_on
            mixed = key * e.broadcast(e.short(keys, part))
            random = (mixed ^ (mixed >> 7)) * 0x5BD1
            strength = memory + random.times_fraction(spread)
            recalled = (belief - prior).min(_MOST_MEMORY).max(-_MOST_MEMORY) & going_on
            tilted = prior.times_fraction((random << 6).times_fraction(tilt))
            prior += (recalled << 1).times_fraction(strength) + (tilted << 2)
            e.store(prior, priors, part)
            e.store(prior + from_checks, beliefs, part)

    for own_odds in e.both_ways(builder.icmp_signed(">", columns, INDEX(1))):
        for prefetching in e.both_ways(builder.icmp_signed(">", large, INDEX(0))):
            emit(own_odds, prefetching)


@routine()
def _conclude_for_links(
    builder: ir.IRBuilder, first: Value, stop: Value, beliefs: Value, sums: Value
) -> None:
    """Store each part's 1/L + S, which the other side will need."""
    e = Emitter(builder)
    with e.loop(first, stop) as part:
        belief, whole = e.shorts(beliefs, part), e.floats(sums, part)
        odds = whole.as_shorts()
        against = (belief - _log_odds(odds)).min(_RANGE * BIT).max(-_RANGE * BIT)
        # A trace of S stays, so that rounding cannot make it cancel one of its terms.
        inverse = ((against << 2) + EVEN).max(odds - 18 * OCTAVE)
        e.store(whole + inverse.as_floats(), sums, part)


@routine()
def _count_lanes(
    builder: ir.IRBuilder, mismatch: Value, first: Value, stop: Value, controls: Value
) -> None:
    e = Emitter(builder)
    counts = Variable(e.constant(0))
    with e.loop(first, stop) as check:
        counts.set((counts.get() - e.mask(mismatch, check)).min(_MOST_COUNTED))
    e.store(counts.get(), controls, INDEX(UNSATISFIED))


@routine()
def read_lane(builder: ir.IRBuilder, flips: Value, lane: Value, words: Value, out: Value) -> None:
    """Pack one lane's decisions into the `words` 64-bit words of `out`."""
    e = Emitter(builder)
    with e.loop(INDEX(0), builder.mul(words, INDEX(64 // LANES))) as at:
        e.store(e.bits_of_lane(flips, at, lane), out, at)
