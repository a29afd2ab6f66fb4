"""Arguments that several commands share."""

import argparse
import json
import logging
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nbqldpc._code.code import Code


def count(text: str) -> int:
    """A whole number, which may be spelled like 1e6."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def add_code_argument(parser: argparse.ArgumentParser, or_circuits: bool = False) -> None:
    parser.add_argument(
        "code",
        metavar="CODE",
        help="a code file, a catalogue name, a file or prefix of both matrices, or the file of H_X"
        + "; or a .stim circuit" * or_circuits,
    )
    parser.add_argument("z_file", metavar="Z_FILE", nargs="?", help="the file of H_Z, after H_X's")
    if or_circuits:
        parser.add_argument("more", metavar="CIRCUIT", nargs="*", help="further .stim circuits")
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
        choices=("logical", "strict", "observables"),
        default="logical",
        help=f"{purpose}: logical failures (default), any mismatch as in the paper, or wrong "
        "observables as in sinter",
    )


def add_bias_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--bias",
        type=float,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="the ratio px : py : pz (default: depolarizing)",
    )


def add_rounds_arguments(parser: argparse.ArgumentParser, nargs: str | None) -> None:
    """Add the flags for rounds of noisy syndromes and of noisy gates."""
    add = parser.add_argument
    add("--rounds", type=count, nargs=nargs, metavar="N", help="rounds of noise and measurement")
    add(
        "--measurement",
        type=float,
        nargs=nargs,
        metavar="Q",
        help="the chance that a syndrome bit is misread, but in the last round (default: p)",
    )
    add(
        "--gates",
        type=_gates,
        metavar="MODEL",
        help="measure the checks with noisy gates: uniform, no-idle, si1000, or multiples of p as "
        "in cx=1,idle=0.1,reset=1,measurement=1",
    )
    add("--basis", choices=("X", "Z"), nargs=nargs, help="with --gates, the memory's (default: Z)")
    add(
        "--schedule",
        metavar="JSON",
        help='with --gates, a file with layers of gates, each as ["X", check, qubit]',
    )


def _gates(text: str) -> str | dict[str, float]:
    """Parse a model's name, or multiples of p such as "cx=1,idle=0.1"."""
    if "=" not in text:
        return text
    pairs = [each.partition("=") for each in text.replace(",", " ").split()]
    try:
        multiples = {key: float(value) for key, _, value in pairs}
    except ValueError:
        multiples = {}
    if len(multiples) < len(pairs):
        raise argparse.ArgumentTypeError(f"give each kind once as KIND=NUMBER, not {text!r}")
    return multiples


def schedule_from(arguments: argparse.Namespace) -> Any:
    from nbqldpc._files import read_text

    try:
        return None if arguments.schedule is None else json.loads(read_text(arguments.schedule))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{arguments.schedule} is not JSON: {error}") from None


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_bias_argument(parser)
    add(
        "--custom-decoders",
        nargs="+",
        default=[],
        metavar="MODULE:FUNCTION",
        help="a function that returns more decoders by name, as for sinter collect; "
        "if no decoder is named, these run",
    )
    add("--out", metavar="CSV", help="the results file, made or added to (default: none)")
    add("--seed", type=int, help="fixes the frames (default: new ones in every run)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--quiet", action="store_true", help="show no progress")


def decoders_from(names: list[str] | None, arguments: argparse.Namespace) -> dict[str, Any]:
    from nbqldpc._sinter.registry import import_decoders, resolve_decoders

    custom = import_decoders(arguments.custom_decoders)
    return resolve_decoders(names or list(custom) or "joint-bp", custom)


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    # Dask would log a traceback for a lost scheduler, which gets its one line from us.
    logging.getLogger("distributed.client").disabled = True
    names = ("criterion", "bias", "erasure", "seed", "workers", "out", "scheduler")
    options = {name: getattr(arguments, name) for name in names}
    return options | {"print_progress": not arguments.quiet}
