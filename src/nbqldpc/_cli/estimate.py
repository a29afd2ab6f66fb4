"""Estimate error rates that are too low to count: the waterfall, and the floor apart.

Running the same command again resumes from the CSV, and plot draws it.
"""

import argparse

from nbqldpc._cli import shared

_OPTIONS = {
    "max_shots": (shared.count, "N", "frames for the waterfall (default: 2500)"),
    "fer": (float, "RATE", "the error rate down to which it should be sharp (default: 1e-4)"),
    "prior": (float, "P", "one p to tell the decoder (default: one that follows the weight)"),
    "floor_shots": (
        shared.count,
        "N",
        "frames for the floor at each p, or 0 for none (default: 400)",
    ),
    "floor_p": (float, "P", "where to estimate the floor (default: where the waterfall is --fer)"),
    "max_symbols": (int, "N", "how far to search for light operators (default: by cost)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_code_argument(parser)
    add = parser.add_argument
    add("--decoder", nargs=1, metavar="NAME", help="as for simulate (default: joint-bp)")
    for name, (kind, metavar, text) in _OPTIONS.items():
        nargs = "+" if name == "floor_p" else None
        add(f"--{name.replace('_', '-')}", type=kind, nargs=nargs, metavar=metavar, help=text)
    shared.add_criterion_argument(parser, "what to estimate")
    add("--erasure", type=float, default=0.0, help="the probability of a heralded erasure")
    shared.add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from nbqldpc._estimates.run import estimate_curve
    from nbqldpc._reports.table import format_table

    given = {name: value for name in _OPTIONS if (value := getattr(arguments, name)) is not None}
    curve = estimate_curve(
        shared.code_from(arguments),
        decoder=shared.decoders_from(arguments.decoder, arguments),
        **given,
        **shared.run_options(arguments),
    )
    print(format_table(curve, criterion=arguments.criterion))
