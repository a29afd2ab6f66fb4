"""`build_irregular_code`, which makes a code from copies of a small pair of Tanner graphs.

That pair is the *base*, and a few of its columns are *heavy*: they have more than two X or Z
checks. An m-fold *cover* wires m copies together. *Labels* are the check matrices' entries in
GF(2^e).
"""

import math
import warnings
from fractions import Fraction

import numpy as np

from nbqldpc._arguments import check_choice, check_integer, fraction
from nbqldpc._code.code import Code
from nbqldpc._construction.bases import BASES, LONG, RATES, SHORT, base_for
from nbqldpc._construction.complexes import Complex, Indices
from nbqldpc._construction.draws import Draws
from nbqldpc._construction.rescale import rescale_columns
from nbqldpc._construction.tuning import tuned_cocycle
from nbqldpc._field import Field, galois_field
from nbqldpc._limits import check_size, require_memory
from nbqldpc._progress import activity

_RATE_SLACK = 0.005  # A requested rate may be this far below a base's, so that 0.33 means 1/3.
_LENGTH_SLACK = Fraction(1, 20)
_LEAST_COPIES, _MOST_COVERS = 21, 20  # The fewest copies of a base, and the most attempts.
_SHORT_IS_BETTER_UP_TO = 50_000  # Up to this many qubits, a short base fails less often.
# The graph before the last cover must have no cycle of one or two symbols, since its copies would
# stay singular in pairs. That takes this many checks for each edge of a check. The labels are
# searched on that graph, so it should be no larger.
_CHECKS_PER_EDGE = Fraction(9, 2)
_RESCALE_PAST_GIRTH, _LIFTED_PER_SYMBOL = 6, 3  # This line and the next set up `rescale_columns`.
_RESCALE_STEPS, _STEPS_PER_QUBIT = 300_000_000, 3000
_BYTES_PER_SYMBOL = 900


def build_irregular_code(
    *,
    rate: float | Fraction,
    length: int,
    field_bits: int = 7,
    seed: int = 0,
    base: str | None = None,
) -> Code:
    """Build a `Code` with a few heavy columns, to get nearer the hashing bound than the paper's.

    The same arguments give the same code on every machine.

    Args:
        rate: 1/3, 1/2, 3/5 or 3/4. The code's k / n is at least that.
        length: The number of qubits. The code's n is within 5% of it.
        field_bits: e, from 1 to 10. Labels come from GF(2^e). 6 decodes faster than 7, but has a
            higher error floor.
        seed: Selects the covers and the labels.
        base: "short" tolerates more noise up to about 50,000 qubits, and "long" has the higher
            threshold. Default: "long", with a warning where the other is better.

    Raises:
        ValueError: If the rate or the length cannot be had. The message has the nearest that can.

    >>> code = build_irregular_code(rate=1 / 2, length=2400, base="short")
    >>> abs(code.n - 2400) <= 120, code.k / code.n
    (True, 0.5)
    """
    field = galois_field(field_bits)
    exact_rate, length = _known_rate(rate), check_integer("length", length, 1)
    seed = check_integer("seed", seed, 0)
    check_size(length, "qubits")
    require_memory(_BYTES_PER_SYMBOL * length // field.bits, "building this code")
    check_choice("base", kind := LONG if base is None else base, BASES)
    small = base_for(exact_rate, kind, length)
    early, last = cover_sizes(small, field.bits, length, kind)
    if base is None:
        warn_of_a_better_base(exact_rate, length)
    origin = {"family": "irregular", "design_rate": str(exact_rate), "seed": seed}
    origin |= {"base": kind} if kind == SHORT else {}
    return covering_code(small, early, last, field, seed, origin)


def warn_of_a_better_base(rate: Fraction, length: int) -> None:
    if length <= _SHORT_IS_BETTER_UP_TO and rate != Fraction(1, 3):  # Rate 1/3 has only one base.
        warnings.warn(
            f"the default base was chosen for long codes; at {length:,} qubits, a code on "
            'base="short" (--base short, or irregular-short-... in the catalogue) fails less often',
            stacklevel=3,
        )


@activity("building")
def covering_code(
    base: Complex,
    early: int,
    last: int,
    field: Field,
    seed: int,
    origin: dict[str, object],
    rescaled: bool = True,
) -> Code:
    """Cover `base` by each prime factor of `early`, then by `last` copies that share labels.

    `rescaled` adds `rescale_columns`, which takes most time and affects only the error floor.
    """
    draws = Draws(seed, "irregular")
    for _attempt in range(_MOST_COVERS):
        before = base
        for factor in _factors(early):
            before, _ = _tuned_cover(before, factor, draws)
        whole, parents = cover = _tuned_cover(before, last, draws)
        pairs = whole.checks.astype(np.int64) * whole.num_symbols + whole.symbols
        if len(np.unique(pairs)) == len(pairs):
            break
    else:
        raise ValueError("a check meets a symbol twice in every cover; change the length")
    with activity("labels"):
        labels = tuned_cocycle(before, field.size - 1, draws, cover)[parents]
    if field.bits > 1 and rescaled:
        steps = min(_RESCALE_STEPS, _STEPS_PER_QUBIT * field.bits * whole.num_symbols)
        lifted = _LIFTED_PER_SYMBOL * whole.num_symbols
        rescale_columns(whole, labels, field, _RESCALE_PAST_GIRTH, steps, lifted)
    hx, hz = (whole.check_matrix(side, labels, field) for side in range(2))
    return Code(hx, hz, field, origin)


def _tuned_cover(complex_: Complex, size: int, draws: Draws) -> tuple[Complex, Indices]:
    with activity(f"{size}-fold cover"):
        return complex_.cover(tuned_cocycle(complex_, size, draws), size)


def cover_sizes(base: Complex, bits: int, length: int, kind: str = LONG) -> tuple[int, int]:
    """Return how many copies of the base precede the last cover, and its size. Both are odd."""
    base_length = bits * base.num_symbols
    wanted = Fraction(length, base_length)
    least = max(_LEAST_COPIES, math.ceil(wanted * (1 - _LENGTH_SLACK)))
    near = range(least | 1, math.floor(wanted * (1 + _LENGTH_SLACK)) + 1, 2)
    if not near:
        nearest = max(_LEAST_COPIES, 2 * (wanted // 2) + 1) * base_length
        raise ValueError(
            f"no code of this rate and field has within 5% of {length:,} qubits; "
            f"the nearest has length={nearest}"
        )
    fewest = math.ceil(_CHECKS_PER_EDGE * base.num_x_edges / base.num_x_checks**2)
    # One cyclic cover has many short cycles, since all its shifts commute.
    composites = [each for each in range(fewest | 1, 8 * fewest, 2) if len(_factors(each)) > 1]

    def early(copies: int) -> int:
        return next((each for each in composites if copies % each == 0), copies)

    # A small early cover is quick to label. Among those up to `quick`, the nearest length wins.
    quick = (2 if kind == LONG else 8) * fewest
    copies = min(near, key=lambda each: (max(early(each), quick), abs(each - wanted)))
    return early(copies), copies // early(copies)


def _factors(odd: int) -> list[int]:
    factor = next((each for each in range(3, odd + 1, 2) if odd % each == 0), None)
    return [factor, *_factors(odd // factor)] if factor else []


def _known_rate(rate: float | Fraction) -> Fraction:
    asked = fraction("rate", float(rate) if isinstance(rate, Fraction) else rate)
    nearest = min(RATES, key=lambda each: abs(each - asked))
    if not nearest - _RATE_SLACK <= asked <= float(nearest):
        raise ValueError(
            f"there is no irregular code of rate {asked:g}; the nearest is {nearest}, "
            f"of {', '.join(map(str, RATES))}"
        )
    return nearest
