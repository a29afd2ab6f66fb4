"""Text tables of zeros and ones, with a line for each check."""

import re

import numpy as np

from nbqldpc._code.matrices import checked_matrix
from nbqldpc._files import PathLike
from nbqldpc._formats.entries import MatrixReading
from nbqldpc._formats.numbers import Numbers, line_error, read_numbers, without_comments
from nbqldpc._limits import require_memory

_BRACKETS = bytes.maketrans(b"(){}", b"[][]")
_BRACKETED_ROW = re.compile(rb"\[[^][]*+\][], ]*+\n?")
_SEPARATORS = b" \t,;"
_EMPTY_CELL = re.compile(rb"[\d.] *+([,;\t]) *+\1[ ,;\t]*+\d")
_SPACES = bytes.maketrans(b",;", b"  ")
_ENTRY = re.compile(rb"[01]++(?:\.0*+)?(?:[eE][+-]?0++)?")
_DAMAGED_ENTRY = re.compile(rb"(?i)[\d.e+-]++|[01]*+\D[01]{2,}+|[01]{2,}+\D[01]*+|nan?|null|none")
_ASSIGNMENT = re.compile(rb"\A[ \t]*+[A-Za-z][\w.]*+ *+[=:] *+")
_SPREADSHEET_HINT = re.compile(rb"\A\s*?sep=.")
# It looks like a comment, which would drop a check without a word.
_SPREADSHEET_ERROR = re.compile(rb"(?m)^[^%#\n]*+(#N/A|#[A-Z/0]++[!?]|#{3,}+(?=[,;\t]\d))")


def read_dense(text: bytes, path: PathLike) -> MatrixReading:
    require_memory(4 * len(text), f"reading {path}")
    if found := _SPREADSHEET_ERROR.search(text):
        line = text.count(b"\n", 0, found.start()) + 1
        raise line_error(path, line, f"a cell holds the spreadsheet error {found[1].decode():.20}")
    text = re.sub(rb"(?i)true", b"1", re.sub(rb"(?i)false", b"0", text))
    text = _one_row_a_line(_without_title(without_comments(_SPREADSHEET_HINT.sub(b"", text))))
    if found := _EMPTY_CELL.search(text):
        raise line_error(path, text.count(b"\n", 0, found.start()) + 1, "a cell is empty")
    if re.search(rb"\d,\d", text) and re.search(rb"\d[ \t;]++\d", text):
        text = text.replace(b",", b".")  # Beside another separator, a comma is a decimal one.
    numbers = _numbers(text, path)
    lengths = np.diff(numbers.line_ends, prepend=0)
    lengths = lengths[lengths > 0]
    if not len(lengths):
        raise numbers.error(0, "there are no numbers")
    # pandas numbers the columns in a first line, and the rows in a first column.
    first = int(lengths[0])
    numbered = first > 2 and len(lengths) > 1 and (numbers.values[:first] == range(first)).all()
    start, lengths = (first, lengths[1:]) if numbered else (0, lengths)
    width = first + int(numbered and lengths[0] == first + 1)
    numbers.check_lines(start, np.full(len(lengths), width), "rows")
    table = numbers.values[start:].reshape(-1, width)
    if width > first and (table[:, 0] == range(len(table))).all():
        table[:, 0] = 0
    elif width > first:
        raise numbers.error(start, f"expected {first} numbers but found {width}")
    numbers.check_range(slice(start, None), 0, 1, "an entry")
    return MatrixReading(checked_matrix(table[:, width - first :], "the table", 1))


def _without_title(text: bytes) -> bytes:
    """Blank the lines of words above the table, and remove a name such as "Hx =" before it."""
    start = 0
    while (end := text.find(b"\n", start)) >= 0 and _is_title(text[start:end]):
        start = end + 1
    rest = _ASSIGNMENT.sub(b"", text[start:])
    return b"\n" * text.count(b"\n", 0, start) + rest if re.search(rb"\d", rest) else text


def _is_title(line: bytes) -> bool:
    """Whether a line is empty or is mostly words. A row with a damaged entry is no title."""
    line = _ASSIGNMENT.sub(b"", line)
    words = line.translate(None, b"\"'[](){}").translate(_SPACES).split()
    if not words:
        return b"[" not in line
    numbered = len(words) > 2 and words[1:] == [b"%d" % each for each in range(len(words) - 1)]
    if numbered or all(_DAMAGED_ENTRY.fullmatch(word) for word in words):
        return False
    entries = sum(bool(_ENTRY.fullmatch(word)) for word in words)
    return 2 * entries < len(words) + (len(words[0]) > 2 and words[0].isalpha())


def _one_row_a_line(text: bytes) -> bytes:
    """Break the lines at the ends of rows, which may be brackets or, in MATLAB, semicolons."""
    text = text.translate(_BRACKETS, b"\"'")
    if text.count(b"]") > 1:
        text = _BRACKETED_ROW.sub(lambda row: row[0].replace(b"\n", b" ") + b"\n", text)
    elif b";" in text and re.search(rb"\[|\d ++\d", text):
        text = re.sub(rb"; *+\n?", b"\n", text)
    return text.translate(None, b"[]")


def _numbers(text: bytes, path: PathLike) -> Numbers:
    digits = text.translate(None, _SEPARATORS)
    if digits.translate(None, b"01\n") or re.search(rb"\d[ \t,;]++\d", text):
        return read_numbers(text.translate(_SPACES), path)
    # Nothing stands between the digits, so each is an entry.
    letters = np.frombuffer(digits + b"\n", dtype=np.uint8)
    ends = np.flatnonzero(letters == ord("\n"))
    values = letters[letters != ord("\n")] - np.int32(ord("0"))
    return Numbers(path, values, (ends - np.arange(len(ends))).astype(np.int32))
