"""Measure the error rates of a code or of stim circuits, and add them to a sinter CSV.

Running the same command again resumes from the CSV.
"""

import argparse
from collections.abc import Callable
from typing import Any

from nbqldpc._cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_code_argument(parser, or_circuits=True)
    add = parser.add_argument
    add(
        "--p",
        type=float,
        nargs="+",
        help="for a code, probabilities of an error on a qubit or gate",
    )
    add(
        "--decoders",
        nargs="+",
        metavar="NAME",
        help="joint-bp (default), joint-bp-post, separate-bp, bp-osd, bp-lsd, or one of sinter's",
    )
    add(
        "--max-shots",
        type=shared.count,
        required=True,
        metavar="N",
        help="end a task at this many shots",
    )
    add("--max-errors", type=shared.count, metavar="N", help="or at this many errors")
    shared.add_criterion_argument(parser, "what --max-errors and the table count")
    add("--erasure", type=float, nargs="+", default=0.0, help="probabilities of a heralded erasure")
    shared.add_rounds_arguments(parser, "+")
    add(
        *_both_spellings("postselect_detectors_with_non_zero_4th_coord"),
        action="store_true",
        help="discard a circuit's shot if such a detector fires",
    )
    for kind, parameters, event in (
        ("detectors", "index, metadata, coords", "a detector fires"),
        ("observables", "index, metadata", "an observable is predicted wrongly"),
    ):
        add(
            *_both_spellings(f"postselected_{kind}_predicate"),
            type=_function_of(parameters),
            metavar="PYTHON",
            help=f"discard a shot if {event} for which this expression of {parameters} is true",
        )
    add("--route", choices=("auto", "stim", "sampler"), default="auto", help=argparse.SUPPRESS)
    shared.add_run_arguments(parser)


def _both_spellings(name: str) -> tuple[str, str]:
    """Return a flag as we spell it, and as sinter does."""
    return f"--{name.replace('_', '-')}", f"--{name}"


def _function_of(parameters: str) -> Callable[[str], Any]:
    """Return an argparse type that turns a Python expression into a function, as sinter does."""

    def parse(text: str) -> Any:
        try:
            return eval(f"lambda {parameters}: ({text}\n)", {})
        except SyntaxError as error:
            raise argparse.ArgumentTypeError(f"{text!r} is no expression: {error.msg}") from None

    return parse


def run(arguments: argparse.Namespace) -> None:
    from nbqldpc._reports.table import format_table
    from nbqldpc._study.given_circuits import is_circuit
    from nbqldpc._study.sweep import simulate

    files = [each for each in (arguments.code, arguments.z_file, *arguments.more) if each]
    if circuits := any(map(is_circuit, files)):
        if arguments.field_bits is not None:
            arguments.misused("--field-bits goes only with a code")
    elif arguments.more:
        arguments.misused(f"a code has at most two files, and {arguments.more[0]} is no .stim file")
    elif arguments.p is None:
        arguments.misused("for a code, this argument is required: --p; a circuit is a .stim file")
    results = simulate(
        files if circuits else shared.code_from(arguments),
        p=arguments.p,
        rounds=arguments.rounds,
        measurement=arguments.measurement,
        gates=arguments.gates,
        basis=arguments.basis,
        schedule=shared.schedule_from(arguments),
        decoders=shared.decoders_from(arguments.decoders, arguments),
        max_shots=arguments.max_shots,
        max_errors=arguments.max_errors,
        route=arguments.route,
        **{name: value for name, value in vars(arguments).items() if name.startswith("postselect")},
        **shared.run_options(arguments),
    )
    print(format_table(results, criterion=arguments.criterion))
    if results._given_up:
        raise ValueError(f"{results._given_up} of the {len(results)} tasks could not finish")
