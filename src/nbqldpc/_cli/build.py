"""Build a code and save it.

The paper's codes have field_bits * row_weight * lift_size qubits and rate 1 - 4/row_weight.
With --column-weight 3 --field-bits 1 they are binary, of rate at least 1 - 6/row_weight.
With --irregular, give --rate and --length instead.
"""

import argparse
import re
from fractions import Fraction
from typing import Any

# For each family: the options that it needs, and those that it may have.
_OPTIONS = {
    "the paper's codes": (
        ("row_weight", "lift_size"),
        ("column_weight", "polynomial", "labels", "girth", "permutations", "max_draws", "f", "g"),
    ),
    "--irregular": (("rate", "length"), ("base",)),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--row-weight", type=int, metavar="L", help="symbols in a check; even")
    add("--lift-size", type=int, metavar="P", help="size of the permutations")
    add("--column-weight", type=int, metavar="J", help="2 (default), or 3 for a binary code")
    add("--irregular", action="store_true", help="a few heavy columns: nearer the hashing bound")
    add("--rate", type=_rate, help="with --irregular: 1/3, 1/2, 3/5 or 3/4")
    add("--length", type=int, metavar="N", help="with --irregular: the qubits, to within 5%%")
    add(
        "--base",
        choices=("long", "short"),
        help="with --irregular: for long (default) or short codes",
    )
    add("--field-bits", type=int, metavar="E", help="qubits per symbol (default: 8; irregular: 7)")
    add("--polynomial", type=_polynomial, help="the field's primitive polynomial, such as 0x11d")
    add("--seed", type=int, default=0, help="selects permutations and labels (default: 0)")
    add(
        "--labels",
        choices=("repaired", "random"),
        help="without light logical operators (default), or at random as in the paper",
    )
    add("--girth", type=int, help="the least girth to accept (default: the best found quickly)")
    add(
        "--permutations",
        choices=("circulant", "affine", "general"),
        help="the kind to search (default: circulant up to girth 12, then affine)",
    )
    add("--max-draws", type=int, metavar="N", help="the search's budget of candidates")
    for letter in "fg":
        add(
            f"--{letter}",
            type=_affine_map,
            nargs="+",
            metavar="AX+B",
            help=f"your own L/2 permutations {letter}, such as 5x+4",
        )
    add("--out", required=True, metavar="PATH", help="the code file to write")
    add("--overwrite", action="store_true", help="replace the file if it exists")


def run(arguments: argparse.Namespace) -> None:
    given = _given_options(arguments)
    from nbqldpc._construction.build import build_code
    from nbqldpc._construction.irregular import build_irregular_code
    from nbqldpc._files import check_writable

    check_writable(arguments.out, overwrite=arguments.overwrite)
    code = build_irregular_code(**given) if arguments.irregular else build_code(**given)
    code.save(arguments.out, overwrite=arguments.overwrite)
    print(f"{arguments.out}: n = {code.n}, k = {code.k}, girth {code.girth}")


def _given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    names = ["field_bits", "seed"]
    for family, (needed, optional) in _OPTIONS.items():
        if (family == "--irregular") == arguments.irregular:
            names += [*needed, *optional]
            missing = [name for name in needed if name not in given]
        elif foreign := [name for name in (*needed, *optional) if name in given]:
            arguments.misused(f"{_flags(foreign)}: only for {family}")
    if missing:
        arguments.misused(f"the following arguments are required: {_flags(missing)}")
    return {name: given[name] for name in names if name in given}


def _flags(names: list[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def _rate(text: str) -> Fraction:
    try:
        return Fraction(text)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate such as 1/2 or 0.5") from None


def _polynomial(text: str) -> int:
    try:
        return int(text, 0)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not an integer such as 0x11d") from None


def _affine_map(text: str) -> tuple[int, int]:
    """Read a map as the paper prints it, with or without a comma after it."""
    found = re.fullmatch(r"(?:(\d+)\*?)?x([+-]\d+)?,?", text.replace(" ", "").lower())
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not an affine map such as 5x+4")
    return int(found[1] or 1), int(found[2] or 0)
