"""Plot error rates from sinter CSV files."""

import argparse

from nbqldpc._cli import shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", nargs="+", metavar="CSV", help="results of simulate, estimate or sinter"
    )
    parser.add_argument(
        "--out", required=True, metavar="IMAGE", help="a png, pdf, svg, eps or jpg file to write"
    )
    shared.add_criterion_argument(parser, "what to plot")
    parser.add_argument("--no-hashing", action="store_true", help="leave out the hashing bound")
    parser.add_argument("--x", metavar="KEY", help="the metadata's key for the x axis (default: p)")
    parser.add_argument("--log-x", action="store_true", help="make that axis logarithmic")
    parser.add_argument(
        "--where",
        type=_condition,
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="keep the tasks with this metadata or decoder; repeat a key to allow several values",
    )
    parser.add_argument(
        "--group",
        nargs="*",
        metavar="KEY",
        help="the keys that, with the decoder, make a curve (default: all but the axis's)",
    )
    parser.add_argument(
        "--per",
        type=_count,
        nargs="+",
        action="extend",
        default=[],
        metavar="UNIT[=KEY]",
        help="plot the rate per round, logical qubit or both; round=KEY or qubit=12 gives their "
        "number in a shot, and values=2 that of the observables (default: the metadata's rounds or "
        "r, and k)",
    )
    parser.add_argument(
        "--threshold",
        action="store_true",
        help="fit, mark and print the threshold of each family of codes",
    )
    parser.add_argument(
        "--break-even",
        action="store_true",
        help="draw the error rate of k unprotected qubits, and print where each curve crosses it",
    )
    parser.add_argument(
        "--size",
        default="n",
        metavar="KEY",
        help="the metadata's key for a code's size, for --threshold (default: n)",
    )


def _count(text: str) -> tuple[str, str | int | None]:
    unit, equals, count = (each.strip() for each in text.partition("="))
    return unit, int(count) if count.isdecimal() else count if equals else None


def _condition(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    return key.strip(), value.strip()


def run(arguments: argparse.Namespace) -> None:
    from nbqldpc._reports.drawing import ThresholdMark
    from nbqldpc._reports.plot import plot_results

    where: dict[str, list[str]] = {}
    for key, value in arguments.where:
        where.setdefault(key, []).append(value)
    ax = plot_results(
        arguments.results,
        out=arguments.out,
        criterion=arguments.criterion,
        hashing=not arguments.no_hashing,
        x=arguments.x,
        log_x=arguments.log_x,
        where=where,
        group=arguments.group,
        per=dict(arguments.per),
        threshold=arguments.threshold,
        size=arguments.size,
        break_even=arguments.break_even,
    )
    for line in ax.lines:
        if isinstance(line, ThresholdMark):
            print(line.text)
