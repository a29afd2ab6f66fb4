"""Text files of whole numbers, read with the line that each came from, and written."""

import itertools
import re
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from nbqldpc._files import PathLike, decode_text
from nbqldpc._jit import jit
from nbqldpc._limits import MAX_ENTRIES, MAX_QUBITS, require_memory

_LINES_AT_ONCE = 1 << 14
_NOT_A_NUMBER, _FRACTION, _TOO_LARGE, _TOO_MANY = 1, 2, 3, 4
_CAUSES = {
    _NOT_A_NUMBER: "is not a number",
    _FRACTION: "is not a whole number",
    _TOO_LARGE: f"is too large: the limit is {MAX_QUBITS:,} rows or qubits",
    _TOO_MANY: f"is past the limit of {MAX_ENTRIES:,} numbers in a file",
}
_LINE_FEED, _PERCENT, _HASH, _PLUS, _MINUS, _POINT, _ZERO, _SPACE, _SMALL_E = b"\n%#+-.0 e"


def plain_text(contents: bytes, path: PathLike) -> bytes:
    """`contents` as UTF-8 with line feeds and ordinary spaces. A clean file is not copied."""
    if contents.isascii() and b"\r" not in contents and b"\0" not in contents:
        return contents
    if contents[257:262] == b"ustar" and b"\0" in contents[:257]:
        raise line_error(path, 1, "this is a tar archive, not a matrix")
    text = decode_text(contents, path)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise line_error(path, line, "a zero byte, so this is damaged or no text file")
    return text.replace("\xa0", " ").replace("\u2212", "-").encode()


def without_comments(text: bytes) -> bytes:
    return re.sub(rb"[%#][^\n]*", b"", text) if b"%" in text or b"#" in text else text


def first_data(text: bytes) -> bytes:
    """The start of the first line that has more than brackets and a comment."""
    found = re.match(rb"(?:[\s\[]++|[%#][^\n]*+)*+([^\n%#]{0,200})", text)
    return found[1] if found else b""


def line_error(path: PathLike, line: int, cause: object) -> ValueError:
    return ValueError(f"{path}, line {line}: {cause}")


@dataclass(frozen=True)
class Numbers:
    """All the numbers of a file, without its comments, which run from % or # to the line's end."""

    path: PathLike
    values: NDArray[np.int32]
    line_ends: NDArray[np.int32]
    """How many numbers have been read at the end of each line."""

    def error(self, index: int | np.integer, cause: object) -> ValueError:
        """The error to raise about the number at `index`, or about the last if there are fewer."""
        if not len(self.values):
            return line_error(self.path, max(1, len(self.line_ends) - 1), cause)
        index = min(int(index), len(self.values) - 1)
        line = np.searchsorted(self.line_ends, np.int32(index), side="right")
        return line_error(self.path, int(line) + 1, cause)

    def take(self, start: int, count: int, what: str) -> NDArray[np.int32]:
        found = self.values[start : start + count]
        if len(found) < count:
            cause = f"the file is cut short after {len(found):,} of the {count:,} numbers of {what}"
            raise self.error(start + count, cause)
        return found

    def check_end(self, stop: int, what: str) -> None:
        if len(self.values) > stop:
            raise self.error(stop, f"more numbers follow the end of {what}")

    def check_range(self, where: slice, low: int, high: int, what: str) -> None:
        values = self.values[where]
        wrong = np.flatnonzero((values < low) | (values > high))
        if len(wrong):
            index = range(len(self.values))[where][wrong[0]]
            raise self.error(index, f"{what} must be from {low} to {high}, not {values[wrong[0]]}")

    def check_lines(
        self, start: int, lengths: NDArray[np.integer], what: str, *, to_end: bool = True
    ) -> None:
        """Refuse unless the lines from the number at `start` on have these `lengths`."""
        found = np.diff(self.line_ends[self.line_ends > start], prepend=np.int32(start))
        found = found[found > 0]
        shared = min(len(found), len(lengths))
        wrong = np.flatnonzero(found[:shared] != lengths[:shared])
        line = wrong[0] if len(wrong) else shared
        index = start + int(found[:line].sum(dtype=np.int64))
        if len(wrong):
            cut = line == len(found) - 1 and found[line] < lengths[line]
            cause = f"expected {lengths[line]} numbers but found {found[line]}"
            raise self.error(index, f"the file is cut short: {cause}" if cut else cause)
        if len(found) < len(lengths):
            raise self.error(
                index, f"the file is cut short after {line:,} of {len(lengths):,} {what}"
            )
        if to_end:
            self.check_end(index, f"the {len(lengths):,} {what} that were announced")


def read_numbers(text: bytes, path: PathLike) -> Numbers:
    """Parse the result of `plain_text`. Whole numbers may be spelled like 1.0e+00."""
    lines = text.count(b"\n") + 1
    require_memory(len(text) + 16 * lines, f"reading {path}")
    values = np.empty(min(len(text) // 2 + 1, MAX_ENTRIES), dtype=np.int32)
    line_ends = np.empty(lines, dtype=np.int32)
    fault, position = _scan(np.frombuffer(text, dtype=np.uint8), values, line_ends)
    if fault:
        word = text[position : position + 40].split()[0].decode(errors="replace")
        raise line_error(path, text.count(b"\n", 0, position) + 1, f"{word!r} {_CAUSES[fault]}")
    return Numbers(path, values[: line_ends[-1]], line_ends)


@jit
def _scan(
    text: NDArray[np.uint8], values: NDArray[np.int32], line_ends: NDArray[np.int32]
) -> tuple[int, int]:
    """Fill in `values` and `line_ends`. Gives the first fault and where its word starts, if any."""
    count = line = at = 0
    while at < len(text):
        if text[at] == _LINE_FEED:
            line_ends[line] = count
            line += 1
        if text[at] <= _SPACE:
            at += 1
            continue
        if text[at] == _PERCENT or text[at] == _HASH:
            while at < len(text) and text[at] != _LINE_FEED:
                at += 1
            continue
        # The number is sign · mantissa · 10^(zeros + exponent − decimals). Trailing zeros are kept
        # out of the mantissa, so that any number of them fits.
        start = part_start = at
        sign = exponent_sign = 1
        mantissa = zeros = exponent = decimals = digits = 0
        after_point = after_e = False
        while at < len(text) and text[at] > _SPACE and text[at] != _PERCENT and text[at] != _HASH:
            digit = int(text[at] - _ZERO)
            if 0 <= digit <= 9:
                digits += 1
                if after_e:
                    exponent = min(10 * exponent + digit, 1 << 40)
                else:
                    decimals += after_point
                    zeros += 1
                    if digit:
                        for _ in range(zeros):
                            mantissa = min(10 * mantissa, 1 << 40)
                        mantissa += digit
                        zeros = 0
            elif at == part_start and (text[at] == _PLUS or text[at] == _MINUS):
                if text[at] == _MINUS and after_e:
                    exponent_sign = -1
                elif text[at] == _MINUS:
                    sign = -1
            elif text[at] == _POINT and not after_point and not after_e:
                after_point = True
            elif text[at] | _SPACE == _SMALL_E and digits and not after_e:
                after_e, digits, part_start = True, 0, at + 1
            else:
                return _NOT_A_NUMBER, start
            at += 1
        power = zeros + exponent_sign * exponent - decimals
        if not digits:
            return _NOT_A_NUMBER, start
        if mantissa and power < 0:
            return _FRACTION, start
        for _ in range(min(power, 10)):
            mantissa = min(10 * mantissa, 1 << 40)
        if mantissa > MAX_ENTRIES:
            return _TOO_LARGE, start
        if count == len(values):
            return _TOO_MANY, start
        values[count] = sign * mantissa
        count += 1
    line_ends[line] = count
    return 0, 0


def write_line(file: BinaryIO, values: NDArray[np.integer] | list[int]) -> None:
    write_lines(file, np.asarray(values), np.array([0, len(values)]))


def write_lines(file: BinaryIO, values: NDArray[np.integer], starts: NDArray[np.integer]) -> None:
    """Write a line of `values` from each of `starts` to the next."""
    for first in range(0, len(starts) - 1, _LINES_AT_ONCE):
        bounds = starts[first : first + _LINES_AT_ONCE + 1]
        words = list(map(str, values[bounds[0] : bounds[-1]].tolist()))
        spans = itertools.pairwise((bounds - bounds[0]).tolist())
        file.write("".join([" ".join(words[start:stop]) + "\n" for start, stop in spans]).encode())
