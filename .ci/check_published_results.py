"""Check tables, plots and thresholds on other people's sinter CSVs, in the folder that is given."""

import math
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.image
import sinter

import nbqldpc


def check(path: Path, picture: Path) -> None:
    tasks = sinter.read_stats_from_csv_files(path)
    heading, *rows = nbqldpc.format_table(path).splitlines()[: len(tasks) + 1]
    end = heading.index(" p ") + 2
    assert len({row[:end] for row in rows}) == len(tasks), "rows share a label"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the legend names only")
        ax = nbqldpc.plot_results(path, log_x=True, out=picture)
    assert not ax.texts, "a hashing bound is drawn for unknown noise"
    assert sum(len(line.get_xdata()) for line in ax.lines) == len(tasks), "points are missing"
    assert max(matplotlib.image.imread(picture).shape) < 2000, "the picture is too large"
    assert ax.get_position().height > 0.7, "the legend squeezes the axes"
    chosen = [each for each in tasks if each.decoder == tasks[0].decoder]
    table = nbqldpc.format_table(path, where={"decoder": tasks[0].decoder})
    assert len(table.splitlines()) == len(chosen) + 2
    print(f"{path.name}: {len(tasks)} tasks, each with a label and a point of its own")


def check_rates_per_round(path: Path) -> None:
    tasks = sinter.read_stats_from_csv_files(path)
    rows = nbqldpc.format_table(path, per="round").splitlines()[1 : len(tasks) + 1]
    for task, row in zip(tasks, rows, strict=True):
        expected = sinter.shot_error_rate_to_piece_error_rate(
            task.errors / (task.shots - task.discards),
            pieces=task.json_metadata["r"],
            values=task.json_metadata.get("k", 1),
        )
        assert math.isclose(float(row.split()[-6]), expected, rel_tol=0.006), row
    print(f"{path.name}: each rate per round is sinter's")


def check_thresholds(path: Path) -> None:
    """Chromobius's colour codes, whose curves reach from no error in 1e8 shots to a rate of 1/2."""
    tasks = sinter.read_stats_from_csv_files(path)
    for name in ("transit_color_code", "midout_color_code_X", "superdense_color_code_Z"):
        own = [each for each in tasks if each.json_metadata["c"] == name]
        rates = {(e.json_metadata["d"], e.json_metadata["p"]): e.errors / e.shots for e in own}
        sizes, strengths = (sorted(set(each)) for each in zip(*rates, strict=True))
        value, low, high = nbqldpc.fit_threshold(path, size="d", where={"c": name})
        below = max(p for p in strengths if p < low)
        above = min(p for p in strengths if p > high)
        small, large = sizes[1], sizes[-1]
        assert rates[large, below] < rates[small, below], "the curves cross below the interval"
        assert rates[large, above] > rates[small, above], "the curves cross above the interval"
        assert high < 1.25 * low, "the interval is too wide"
        print(f"{path.name}: {name} has its threshold at {value:.3g} ({low:.3g} to {high:.3g})")


if __name__ == "__main__":
    paths = sorted(Path(sys.argv[1]).glob("*.csv"))
    assert paths, "there is no CSV in that folder"
    with tempfile.TemporaryDirectory() as folder:
        for each in paths:
            check(each, Path(folder) / "plot.png")
            check_rates_per_round(each)
    check_thresholds(Path(sys.argv[1]) / "chromobius_stats.csv")
