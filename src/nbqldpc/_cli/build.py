"""Build a code and save it.

The code has field_bits·row_weight·lift_size qubits and rate 1 − 4/row_weight.
"""

import argparse
import re


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--row-weight", type=int, required=True, metavar="L", help="symbols in a check; even")
    add("--lift-size", type=int, required=True, metavar="P", help="size of the permutations")
    add("--field-bits", type=int, default=8, metavar="E", help="qubits per symbol (default: 8)")
    add("--polynomial", type=_polynomial, help="the field's primitive polynomial, such as 0x11d")
    add("--seed", type=int, default=0, help="selects permutations and labels (default: 0)")
    add(
        "--labels",
        choices=("repaired", "random"),
        default="repaired",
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
    from nbqldpc._construction.build import build_code
    from nbqldpc._files import check_writable

    check_writable(arguments.out, overwrite=arguments.overwrite)
    code = build_code(
        row_weight=arguments.row_weight,
        lift_size=arguments.lift_size,
        field_bits=arguments.field_bits,
        seed=arguments.seed,
        labels=arguments.labels,
        girth=arguments.girth,
        permutations=arguments.permutations,
        max_draws=arguments.max_draws,
        f=arguments.f,
        g=arguments.g,
        polynomial=arguments.polynomial,
    )
    code.save(arguments.out, overwrite=arguments.overwrite)
    print(f"{arguments.out}: n = {code.n}, k = {code.k}, girth {code.girth}")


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
