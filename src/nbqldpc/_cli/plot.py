"""Plot frame error rates from sinter CSV files."""

import argparse

from nbqldpc._cli.arguments import add_criterion_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", nargs="+", metavar="CSV", help="results of simulate, estimate or sinter"
    )
    parser.add_argument(
        "--out", required=True, metavar="IMAGE", help="a png, pdf, svg, eps or jpg file to write"
    )
    add_criterion_argument(parser, "what to plot")
    parser.add_argument("--no-hashing", action="store_true", help="leave out the hashing bound")


def run(arguments: argparse.Namespace) -> None:
    from nbqldpc._reports.plot import plot_results

    plot_results(
        arguments.results,
        out=arguments.out,
        criterion=arguments.criterion,
        hashing=not arguments.no_hashing,
    )
