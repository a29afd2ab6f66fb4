"""Results as a table for the terminal."""

import sinter

from nbqldpc._ecosystem.tally import STRICT_ERRORS, UNCONVERGED
from nbqldpc._study.rates import confidence_interval

_COUNTS = ("shots", "errors", "unconverged", "strict")
_HEADINGS = ("code", "decoder", "p", *_COUNTS, "rate", "95% interval", "ms/shot", "e")
_TEXT_COLUMNS = 2


def format_table(results: list[sinter.TaskStats]) -> str:
    """A line for each of `simulate`'s tasks. The rate is that of logical errors."""
    rows = [_HEADINGS, *map(_cells, results)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < _TEXT_COLUMNS else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )


def _cells(stats: sinter.TaskStats) -> tuple[str, ...]:
    metadata = stats.json_metadata
    low, high = confidence_interval(stats.errors, stats.shots)
    return (
        str(metadata["code"]),
        stats.decoder,
        f"{metadata['p']:g}",
        str(stats.shots),
        str(stats.errors),
        str(stats.custom_counts[UNCONVERGED]),
        str(stats.custom_counts[STRICT_ERRORS]) if metadata["route"] == "sampler" else "-",
        f"{stats.errors / stats.shots:.3g}",
        f"{low:.2g} to {high:.2g}",
        f"{1000 * stats.seconds / stats.shots:.2f}",
        str(metadata["field_bits"]),
    )
