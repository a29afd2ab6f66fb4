"""JSON: each check's qubits, as in the Unitary Foundation's qLDPC challenge, or dense tables."""

import json
from typing import Any

import numpy as np

from nbqldpc._code.matrices import check_shape
from nbqldpc._files import PathLike
from nbqldpc._formats.arrays import named_matrices, pair_names
from nbqldpc._formats.entries import Both, MatrixReading, assemble, blaming
from nbqldpc._formats.numbers import line_error
from nbqldpc._limits import require_memory

_BYTES_PER_CHARACTER = 30


def is_json(text: bytes) -> bool:
    """Whether the text is a JSON object. A bare list is left to the readers of plain text."""
    return text[:4096].lstrip().startswith(b"{") and b'"' in text[:4096]


def read_json(text: bytes, path: PathLike) -> Both:
    require_memory(_BYTES_PER_CHARACTER * len(text), f"reading {path}")
    try:
        content = json.loads(text, parse_float=_whole_if_it_is)
    except json.JSONDecodeError as error:
        raise line_error(
            path, error.lineno, f"the JSON is damaged or cut short: {error.msg}"
        ) from None
    except (ValueError, RecursionError) as error:
        raise line_error(path, 1, f"the JSON cannot be read: {error}") from None
    with blaming(path):
        if str(kind := content.get("code_type", "CSS")).upper() != "CSS":
            raise ValueError(f"its code_type is {kind!r:.40}, so it is not a CSS code")
        checks = content.get("checks")
        if isinstance(checks, dict) and (names := pair_names(checks)):
            return Both(*(_from_supports(checks[name], name, content.get("n")) for name in names))
        if pair_names(content) and isinstance(found := named_matrices(content), Both):
            return found
        raise ValueError(
            'expected "n" and "checks" with "X" and "Z", or the tables "hx" and "hz", but found '
            f"{sorted(content)!r:.80}"
        )


def _whole_if_it_is(word: str) -> float:
    return int(number) if (number := float(word)).is_integer() else number


def _from_supports(supports: Any, name: str, qubits: Any) -> MatrixReading:
    if type(qubits) is not int or qubits < 1:
        raise ValueError(f'"n" must be the number of qubits, not {qubits!r:.40}')
    if not isinstance(supports, list):
        raise ValueError(f"the {name} checks must be a list, not {supports!r:.40}")
    check_shape(len(supports), qubits)
    for row, support in enumerate(supports):
        if not isinstance(support, list) or not all(
            type(each) is int and 0 <= each < qubits for each in support
        ):
            raise ValueError(
                f"{name} check {row} must list qubits from 0 to {qubits - 1}, not {support!r:.60}"
            )
    columns = np.array([each for support in supports for each in support], dtype=np.int32)
    rows = np.repeat(np.arange(len(supports)), [len(each) for each in supports])
    matrix, repeat = assemble((len(supports), qubits), rows, columns, np.ones_like(rows, np.uint8))
    if repeat is not None:
        raise ValueError(f"{name} check {rows[repeat]} lists qubit {columns[repeat]} twice")
    return MatrixReading(matrix)
