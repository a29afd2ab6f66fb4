"""`build_code`: from the arguments to permutations, labels and a `Code`."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nbqldpc._arguments import bounded_integer, check_choice, check_integer
from nbqldpc._code.blocks import binary_blocks
from nbqldpc._code.code import Code
from nbqldpc._construction.conditions import Permutations, check_conditions, describe, tabulate
from nbqldpc._construction.families import COMMUTING_GIRTH, KINDS, families
from nbqldpc._construction.lift_sizes import check_row_weight, least_lift_size, suggest_lift_sizes
from nbqldpc._construction.protograph import Protograph
from nbqldpc._construction.repair import repair_shortest_cycles
from nbqldpc._construction.rescale import rescale_columns
from nbqldpc._construction.search import SearchFailedError, search_permutations
from nbqldpc._field import galois_field
from nbqldpc._limits import check_size, require_memory
from nbqldpc._progress import activity

_LABELS = ("repaired", "random")
_USUAL_GIRTHS = {2: (16, 12, 8, 4), 3: (8, 6, 4)}  # By the number of block rows.

# These three set the default of `max_draws`, as the docstring of `build_code` describes it.
_DRAWS_FOR_A_TARGET = 20_000_000
_DRAWS_FOR_A_TRY = 100_000
_TRIES_PER_SHIFT = 500
_RESCALE_PAST_GIRTH, _RESCALE_STEPS = 3, 100_000_000  # See `rescale_columns`.
_BYTES_PER_SYMBOL = 500


@activity("building")
def build_code(
    *,
    row_weight: int,
    lift_size: int,
    column_weight: int = 2,
    field_bits: int = 8,
    seed: int = 0,
    labels: Literal["repaired", "random"] = "repaired",
    girth: int | None = None,
    permutations: Literal["circulant", "affine", "general"] | None = None,
    max_draws: int | None = None,
    f: Permutations | None = None,
    g: Permutations | None = None,
    polynomial: int | None = None,
) -> Code:
    """Build a `Code` of n = ePL qubits and rate 1 − 4/L, as in Komoto and Kasai (arXiv:2412.21171).

    The same arguments give the same code on every machine. With `column_weight=3`, it is a binary
    code in the same layout, with n = PL qubits and a rate of at least 1 − 6/L.

    Args:
        row_weight: L, the number of symbols (groups of e qubits) in a check. It must be even, and
            at least twice `column_weight`.
        lift_size: P, the size of the permutation matrices.
        column_weight: The number of X checks, and of Z checks, on each symbol: 2 or 3. With 3, the
            search compares up to 256 codes, and takes the best by its lightest logical operator.
        field_bits: e, from 1 to 10. The *labels*, the check matrices' nonzero entries, come from
            GF(2^e). With `column_weight=3`, give 1.
        seed: Selects the permutations and the labels.
        labels: "random" is the paper's choice. "repaired" starts from it and removes light logical
            operators.
        girth: The least Tanner girth to accept. By default, the best that a short search reaches.
        permutations: The kind to search. By default circulant ones up to girth 12, which is their
            limit, and affine ones beyond. With `column_weight=3`, the default is affine ones that
            do not all commute, and "general" is not offered.
        max_draws: The most candidates that the search tries for one girth: by default 20 million
            if `girth` is given, and otherwise 500·P or 100,000, whichever is less.
        f: Your own L/2 permutations in place of the search, each a pair (a, b) for ax + b mod P,
            or a list of its P values.
        g: The L/2 permutations that go with `f`.
        polynomial: The field's primitive polynomial, such as 0x11d for x⁸ + x⁴ + x³ + x² + 1.

    Raises:
        ValueError: If the search or a condition fails. The message says what to change.

    >>> code = build_code(row_weight=8, lift_size=16, seed=1)
    >>> code.n, code.k, code.girth
    (1024, 512, 8)
    >>> code = build_code(row_weight=12, column_weight=3, field_bits=1, lift_size=48)
    >>> code.n, code.k, code.girth
    (576, 292, 6)
    """
    rows = bounded_integer("column_weight", column_weight, 2, 3)
    field = galois_field(field_bits, polynomial)
    row_weight, lift_size = _check_shape(row_weight, lift_size, rows, field.bits)
    seed = check_integer("seed", seed, 0)
    check_choice("labels", labels, _LABELS)
    if girth is not None:
        girth = _check_girth(girth, row_weight, lift_size, rows)

    if f is None and g is None:
        maps = _search(row_weight, lift_size, rows, girth, permutations, seed, max_draws)
    elif f is None or g is None:
        raise ValueError("give both f and g, or neither")
    elif permutations is not None or max_draws is not None:
        raise ValueError("permutations and max_draws steer the search, which f and g replace")
    else:
        half = row_weight // 2
        maps = np.array([tabulate("f", f, half, lift_size), tabulate("g", g, half, lift_size)])
        check_conditions(maps, rows)
    protograph = Protograph.from_permutations(maps, rows)
    if f is not None and girth is not None and (reached := protograph.girth()) < girth:
        raise ValueError(
            f"condition (c) fails: f and g give girth {reached}, not {girth}; "
            f"change them or ask for girth={reached}"
        )

    origin: dict[str, Any] = {"row_weight": row_weight, "lift_size": lift_size, "seed": seed}
    origin |= {"labels": labels} if rows == 2 else {"column_weight": rows}
    affine_f, affine_g = describe(maps[0]), describe(maps[1])
    if affine_f and affine_g:
        origin |= {"f": affine_f, "g": affine_g}
    if rows == 3:
        hx, hz = protograph.matrices()
        return Code(binary_blocks(hx), binary_blocks(hz), field, origin)

    complex_, exponents = protograph.complex, protograph.random_labels(field, seed)
    if labels == "repaired" and field.bits > 1:
        exponents = repair_shortest_cycles(protograph, exponents, field, seed)
        lifted = protograph.num_symbols // 2
        rescale_columns(complex_, exponents, field, _RESCALE_PAST_GIRTH, _RESCALE_STEPS, lifted)
    x, z = (complex_.check_matrix(side, exponents, field) for side in range(2))
    return Code(x, z, field, origin)


def _search(
    row_weight: int,
    size: int,
    rows: int,
    girth: int | None,
    kind: str | None,
    seed: int,
    draws: int | None,
) -> NDArray[np.int64]:
    """Permutations of the given girth, or else of the best one that comes quickly."""
    if kind is not None:
        check_choice("permutations", kind, KINDS)
    if rows == 3 and kind == "general":
        raise ValueError("column_weight=3 takes circulant or affine permutations, or your f and g")
    if draws is None:
        draws = _DRAWS_FOR_A_TARGET if girth else min(_DRAWS_FOR_A_TRY, _TRIES_PER_SHIFT * size)
    draws = check_integer("max_draws", draws, 1)
    for target in [girth] if girth else _USUAL_GIRTHS[rows]:
        name = kind or ("affine" if target > 12 or rows == 3 else "circulant")
        choices = families(name, row_weight, size, target, rows)
        if not choices:
            failure = _why_no_family(name, size, rows, target)
        elif target <= 2 * row_weight and size >= least_lift_size(row_weight, target):
            try:
                return search_permutations(choices, row_weight, target, seed, draws, rows)
            except SearchFailedError as error:
                failure = f"{error}; raise lift_size or max_draws, or change the seed"
                failure += ", or lower girth" if target > 4 else ""
    if girth == 16 and kind in (None, "affine"):
        sizes = suggest_lift_sizes(row_weight=row_weight, at_least=size + 1, count=3)
        failure += f"; lift sizes that suit girth 16 are {', '.join(map(str, sizes))}"
    raise ValueError(failure)


def _why_no_family(kind: str, size: int, rows: int, girth: int) -> str:
    if girth <= (most := COMMUTING_GIRTH[rows]):
        advice = "an even one" if rows == 2 else "a multiple of 3 or 4"
        return (
            f"lift_size={size} has no small factor that suits {kind} permutations under "
            f"condition (a) (f and g commute); choose {advice}, or circulant permutations"
        )
    if kind == "affine":
        return (
            f"lift_size={size} lacks the small coprime factors with which affine permutations meet "
            f"both condition (a) (f and g commute) and (c) (girth {girth})"
        )
    return f"{kind} permutations fail condition (c) past girth {most} here; use affine ones"


def _check_shape(row_weight: int, lift_size: int, rows: int, bits: int) -> tuple[int, int]:
    row_weight, lift_size = check_row_weight(row_weight), check_integer("lift_size", lift_size, 1)
    if rows == 3 and bits != 1:
        raise ValueError("column_weight=3 is only for binary codes; add field_bits=1")
    if rows == 3 and row_weight < 6:
        raise ValueError(f"column_weight=3 needs a row_weight of at least 6, not {row_weight}")
    if rows == 2 and lift_size < row_weight // 2:
        raise ValueError(
            f"condition (b) cannot hold at lift_size={lift_size}: "
            f"row_weight={row_weight} needs a lift_size of at least {row_weight // 2}"
        )
    check_size(bits * row_weight * lift_size, "qubits")
    require_memory(_BYTES_PER_SYMBOL * row_weight * lift_size, "building this code")
    return row_weight, lift_size


def _check_girth(girth: int, row_weight: int, lift_size: int, rows: int) -> int:
    """Round `girth` up to a multiple of 4 (of 2 for three block rows), or refuse it if too high."""
    step = 4 if rows == 2 else 2
    girth = -(-check_integer("girth", girth, 4) // step) * step
    if rows == 3 and girth > 8:
        raise ValueError("condition (c) cannot hold: with column_weight=3 the girth is at most 8")
    if girth > 2 * row_weight:
        raise ValueError(
            f"condition (c) cannot hold: the girth is at most 2·row_weight = {2 * row_weight}; "
            f"lower girth or raise row_weight"
        )
    if lift_size < (least := least_lift_size(row_weight, girth)):
        raise ValueError(
            f"condition (c) cannot hold: girth {girth} at row_weight={row_weight} needs a "
            f"lift_size of at least {least:,}, not {lift_size}; raise lift_size or lower girth"
        )
    return girth
