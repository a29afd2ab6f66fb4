"""Measure frame error rates, and add them to a sinter CSV.

Running the same command again resumes from the CSV.
"""

import argparse

from nbqldpc._cli.arguments import (
    add_code_argument,
    add_criterion_argument,
    add_run_arguments,
    code_from,
    count,
    decoders_from,
    run_options,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_code_argument(parser)
    add = parser.add_argument
    add("--p", type=float, nargs="+", required=True, help="probabilities of an error on a qubit")
    add(
        "--decoders",
        nargs="+",
        metavar="NAME",
        help="joint-bp (default), joint-bp-post, separate-bp, bp-osd, bp-lsd, or one of sinter's",
    )
    add("--max-shots", type=count, required=True, metavar="N", help="end a task at this many shots")
    add("--max-errors", type=count, metavar="N", help="or at this many errors")
    add_criterion_argument(parser, "what --max-errors and the table count")
    add("--erasure", type=float, nargs="+", default=0.0, help="probabilities of a heralded erasure")
    add("--route", choices=("auto", "stim", "sampler"), default="auto", help=argparse.SUPPRESS)
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from nbqldpc._reports.table import format_table
    from nbqldpc._study.sweep import simulate

    results = simulate(
        code_from(arguments),
        p=arguments.p,
        decoders=decoders_from(arguments.decoders, arguments),
        max_shots=arguments.max_shots,
        max_errors=arguments.max_errors,
        route=arguments.route,
        **run_options(arguments),
    )
    print(format_table(results, criterion=arguments.criterion))
