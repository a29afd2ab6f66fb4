"""Arguments that several commands share."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nbqldpc._code.code import Code


def add_code_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "code", metavar="CODE", help="a code file or prefix, a catalogue name, or the file of H_X"
    )
    parser.add_argument("z_file", metavar="Z_FILE", nargs="?", help="the file of H_Z, after H_X's")
    parser.add_argument(
        "--field-bits",
        type=int,
        metavar="E",
        help="qubits per symbol of binary matrices; 1 for a plain CSS code (default: detected)",
    )


def code_from(arguments: argparse.Namespace) -> "Code":
    from nbqldpc._formats.load import load_code

    return load_code(arguments.code, arguments.z_file, field_bits=arguments.field_bits)


def add_criterion_argument(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--criterion",
        choices=("logical", "strict"),
        default="logical",
        help=f"{purpose}: logical failures (default), or any mismatch, as in the paper",
    )
