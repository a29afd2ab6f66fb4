"""Stabilizers as Pauli strings, such as XXXX or stim's +ZZ__."""

import re

import numpy as np

from nbqldpc._code.matrices import checked_matrix
from nbqldpc._files import PathLike
from nbqldpc._formats.entries import Both, MatrixReading
from nbqldpc._formats.numbers import first_data, line_error, without_comments
from nbqldpc._limits import require_memory

_SEPARATORS = bytes.maketrans(b",;[](){}\"'", b" " * 10)
_STRING = re.compile(rb"[+-]?[IXYZ_]+")


def is_paulis(text: bytes) -> bool:
    words = first_data(text).upper().translate(_SEPARATORS).split()
    return bool(words) and all(_STRING.fullmatch(word) or word in b"+-" for word in words)


def read_paulis(text: bytes, path: PathLike) -> Both:
    """Signs are dropped, and so is a string of identities, which is of neither kind."""
    require_memory(6 * len(text), f"reading {path}")
    sides: dict[bytes, list[bytes]] = {b"X": [], b"Z": [], b"": []}
    length = 0
    lines = without_comments(text).upper().translate(_SEPARATORS).split(b"\n")
    for number, line in enumerate(lines, start=1):
        words = [word for word in line.split() if word not in b"+-"]
        if all(len(word.lstrip(b"+-")) == 1 for word in words):
            words = [b"".join(words)] if words else []
        for word in words:
            if not _STRING.fullmatch(word):
                shown = word[:40].decode(errors="replace")
                raise line_error(path, number, f"{shown!r} is not a string of I, X, Y and Z")
            word = word.lstrip(b"+-")
            length = length or len(word)
            if len(word) != length:
                raise line_error(path, number, f"expected {length} qubits but found {len(word)}")
            kind = bytes(set(word) - set(b"I_"))
            if kind not in sides:
                cause = "this stabilizer has both X and Z parts, so the code is not in CSS form"
                raise line_error(path, number, cause)
            sides[kind].append(word)
    if not length:
        raise line_error(path, 1, "there are signs, but no Pauli strings")
    x, z = (
        np.frombuffer(b"".join(sides[kind]), dtype=np.uint8).reshape(-1, length) == ord(kind)
        for kind in (b"X", b"Z")
    )
    hx, hz = checked_matrix(x, "hx", 1), checked_matrix(z, "hz", 1)
    return Both(MatrixReading(hx), MatrixReading(hz))
