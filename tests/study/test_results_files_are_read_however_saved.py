import contextlib
import csv
import gzip
import io

import pytest
import sinter
from hypothesis import given, settings
from hypothesis import strategies as st
from study.result_files import ROWS, TEXT, TOTALS

from nbqldpc._study.csv_reader import parse_results, read_results


def resaved(edit=lambda row: row, **dialect):
    text = io.StringIO()
    rows = ([cell.strip() for cell in row] for row in csv.reader(TEXT.splitlines()))
    csv.writer(text, **dialect).writerows(map(edit, rows))
    return text.getvalue()


SAVED = {
    "by sinter": TEXT.encode(),
    "byte-order mark and CRLF": resaved().encode("utf-8-sig"),
    "UTF-16 with tabs": resaved(delimiter="\t").encode("utf-16"),
    "semicolons and decimal commas": resaved(delimiter=";").replace("1.25", "1,25").encode(),
    "all quoted": resaved(quoting=csv.QUOTE_ALL).encode(),
    "columns moved and added": resaved(lambda row: ["note", *row[::-1], ""]).encode(),
    "a title and empty rows": f"My shots\n\n{TEXT},,,,,,,\n\n".encode(),
    "formatted numbers": resaved()
    .replace("12000", '"12,000"')
    .replace("\n500,", "\n500.0,")
    .encode(),
    "no last line end": TEXT.rstrip().encode(),
    "two files joined": TEXT.replace(str(ROWS[1]), f"{sinter.CSV_HEADER}\n{ROWS[1]}").encode(),
    "gzip": gzip.compress(TEXT.encode()),
}


@pytest.mark.parametrize("contents", SAVED.values(), ids=SAVED)
def test_the_totals_are_the_same(contents, tmp_path):
    (tmp_path / "stats.csv").write_bytes(contents)
    assert read_results(tmp_path / "stats.csv") == TOTALS


def test_the_totals_are_sinters():
    assert parse_results(TEXT, "").stats == sinter.read_stats_from_csv_files(io.StringIO(TEXT))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("PK\x03\x04", "workbook"),
        (TEXT.replace("strong_id", "id"), "no header with the columns strong_id"),
        (TEXT.replace("discards", "errors"), "two columns are named errors"),
        (TEXT.replace("12000", "1.2E+04"), "line 2: shots is '1.2E.04'.*spreadsheet"),
        (TEXT.replace(" 1000,", "1E+03,").rstrip(), "line 4: shots"),
        (TEXT.replace("12000", "12.000"), "line 2: shots is '12.000'"),
        (TEXT.replace("12000", "2"), "line 2: 3 errors"),
        (TEXT.replace("1.25", "nan"), "line 2: seconds"),
        (TEXT.replace('""p"":0.06', '""p"":0,06'), "line 3: json_metadata is not JSON"),
        (TEXT.replace("3500", "3.5"), "line 3: custom_counts"),
        (TEXT.replace(str(ROWS[1]), str(ROWS[1])[:50]), "line 3: . cells"),
        (TEXT.replace("joint-bp", "bp-osd", 1), "line 4: strong_id"),
    ],
)
def test_damage_is_refused_with_the_file_the_line_and_the_cause(text, cause):
    with pytest.raises(ValueError, match=f"stats.csv.*{cause}"):
        parse_results(text, "stats.csv")


def test_a_torn_last_line_is_left_out_with_a_warning(tmp_path):
    (tmp_path / "stats.csv").write_text(TEXT[:-9])
    with pytest.warns(UserWarning, match="cut short"):
        assert read_results(tmp_path / "stats.csv") == ROWS[:2]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text('",;\n\x00{}[]-.e09 ', max_size=4))
def test_any_edit_is_read_or_refused(start, length, inserted):
    with contextlib.suppress(ValueError):
        results = parse_results(TEXT[:start] + inserted + TEXT[start + length :], "")
        assert all(0 <= each.errors <= each.shots for each in results.stats)
