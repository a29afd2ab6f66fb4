"""Measure frame error rates, and add them to a sinter CSV.

Running the same command again resumes from the CSV.
"""

import argparse
import logging

from nbqldpc._cli.arguments import add_code_argument, add_criterion_argument, code_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_code_argument(parser)
    add = parser.add_argument
    add("--p", type=float, nargs="+", required=True, help="probabilities of an error on a qubit")
    add(
        "--decoders",
        nargs="+",
        default=["joint-bp"],
        metavar="NAME",
        help="joint-bp (default), joint-bp-post, separate-bp, bp-osd or bp-lsd",
    )
    add("--max-shots", type=int, required=True, metavar="N", help="end a task at this many shots")
    add("--max-errors", type=int, metavar="N", help="or at this many errors")
    add_criterion_argument(parser, "what --max-errors counts")
    add(
        "--bias",
        type=float,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="the ratio px : py : pz (default: depolarizing)",
    )
    add("--out", metavar="CSV", help="the results file, made or added to (default: none)")
    add(
        "--route",
        choices=("auto", "stim", "sampler"),
        default="auto",
        help="who draws the errors (default: stim up to 5,000 qubits)",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> None:
    from nbqldpc._study.sweep import simulate
    from nbqldpc._study.table import format_table

    # Dask would log a traceback for a lost scheduler, which gets its one line from us.
    logging.getLogger("distributed.client").disabled = True
    results = simulate(
        code_from(arguments),
        p=arguments.p,
        decoders=arguments.decoders,
        max_shots=arguments.max_shots,
        max_errors=arguments.max_errors,
        criterion=arguments.criterion,
        bias=arguments.bias,
        workers=arguments.workers,
        out=arguments.out,
        route=arguments.route,
        scheduler=arguments.scheduler,
        print_progress=not arguments.quiet,
    )
    print(format_table(results))
