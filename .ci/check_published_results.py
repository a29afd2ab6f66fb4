"""Check tables and plots on other people's sinter CSVs, in the folder that is given."""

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


if __name__ == "__main__":
    paths = sorted(Path(sys.argv[1]).glob("*.csv"))
    assert paths, "there is no CSV in that folder"
    with tempfile.TemporaryDirectory() as folder:
        for each in paths:
            check(each, Path(folder) / "plot.png")
