import errno
import os

import pytest
import sinter
from study.result_files import ROWS, TEXT, TOTALS

from nbqldpc._study.journal import open_journal


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_file_cut_anywhere_keeps_its_whole_lines_and_takes_more(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    path = tmp_path / "stats.csv"
    for length in range(len(TEXT) + 1):
        path.write_bytes(TEXT[:length].encode())
        whole = max(0, TEXT[: length + 1].count("\n") - 1)
        with open_journal(path) as journal:
            assert sum(each.shots for each in journal.totals.values()) == sum(
                each.shots for each in ROWS[:whole]
            )
            for row in ROWS[whole:]:
                journal.add(row)
        assert path.read_text() == TEXT


def test_zeros_that_a_power_cut_left_are_dropped(tmp_path):
    path = tmp_path / "stats.csv"
    path.write_bytes(TEXT.encode() + bytes(300))
    with pytest.warns(UserWarning, match="moved to"), open_journal(path):
        assert sinter.read_stats_from_csv_files(path) == TOTALS


def test_all_that_is_cut_off_is_reported_and_kept(tmp_path):
    path, ends = tmp_path / "stats.csv", [str(ROWS[0])[:-9], "   12"]
    for end in ends:
        path.write_text(TEXT + end)
        with pytest.warns(UserWarning, match=r"moved to .*stats\.csv\.cut"), open_journal(path):
            assert path.read_text() == TEXT
    assert (tmp_path / "stats.csv.cut").read_text().splitlines() == ends


@pytest.mark.parametrize(
    ("metadata", "errors"),
    [
        ({"route": "stim", "settings": "PyMatchingDecoder 0123456789abcdef", "p": 0.1}, 70),
        ({"route": "sampler", "p": 1e-9}, 0),
    ],
)
def test_a_whole_last_row_needs_no_line_end_and_no_counts(metadata, errors, tmp_path):
    row = sinter.TaskStats("id", "other", metadata | {"n": 25}, shots=20_000, errors=errors)
    path = tmp_path / "stats.csv"
    path.write_text(f"{TEXT}{row}")
    with open_journal(path) as journal:
        assert journal.totals["id"] == row
    assert path.read_text() == f"{TEXT}{row}\n"


def test_a_full_disk_leaves_no_part_of_a_line(tmp_path):
    resource = pytest.importorskip("resource")
    path = tmp_path / "stats.csv"
    path.write_text(TEXT)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with open_journal(path) as journal, pytest.raises(OSError, match="can resume") as caught:
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(TEXT) + 20, limits[1]))
        try:
            journal.add(ROWS[0])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))
    assert path.read_text() == TEXT


def test_a_second_run_is_refused_until_the_first_ends(tmp_path):
    path = tmp_path / "stats.csv"
    with open_journal(path) as journal:
        with pytest.raises(OSError, match="another run"), open_journal(path):
            pass
        journal.add(ROWS[0])
    with open_journal(path) as journal:
        assert list(journal.totals.values()) == ROWS[:1]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"my notes, with no line end", "not a sinter CSV"),
        (TEXT.encode("utf-16"), "comma-separated UTF-8"),
        (f"A title\n{TEXT}".encode(), "starts with the line"),
        (TEXT.replace("12000", "many").encode(), "line 2"),
    ],
)
def test_a_file_that_cannot_be_added_to_is_left_as_it_was(contents, cause, tmp_path):
    path = tmp_path / "stats.csv"
    path.write_bytes(contents)
    with pytest.raises(ValueError, match=cause), open_journal(path):
        pass
    assert path.read_bytes() == contents


def test_a_file_saved_on_windows_resumes(tmp_path):
    path = tmp_path / "stats.csv"
    path.write_bytes(TEXT.replace("\n", "\r\n").encode("utf-8-sig"))
    with open_journal(path) as journal:
        journal.add(ROWS[1])
    with open_journal(path) as journal:
        assert list(journal.totals.values()) == [TOTALS[0], ROWS[1] + ROWS[1]]
