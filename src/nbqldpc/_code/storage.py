"""The code file: an npz archive of both block matrices and a JSON header."""

import json
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nbqldpc._bits import block_ranks
from nbqldpc._code.archive import integers
from nbqldpc._code.block_code import BlockCode
from nbqldpc._code.blocks import BlockMatrix, label_blocks
from nbqldpc._code.grouping import recognise_field
from nbqldpc._code.matrices import check_range, check_starts
from nbqldpc._field import Field, check_field_bits, galois_field
from nbqldpc._limits import MAX_ENTRIES, check_size

VERSION = 1
VERSION_KEY = "nbqldpc_version"

CodeArguments: TypeAlias = tuple[BlockMatrix, BlockMatrix, Field | None, dict[str, Any]]


def write_code_file(file: BinaryIO, code: BlockCode, *, sort_keys: bool = True) -> None:
    hx, hz, field = code.hx, code.hz, code.field
    header = {
        "field_bits": int(hx.bits),
        "num_symbols": int(hx.num_symbols),
        "polynomial": None if field is None or code.swapped else field.polynomial,
        "fingerprint": code.fingerprint,
        "origin": code.origin,
    }
    arrays: dict[str, Any] = {
        VERSION_KEY: np.array(VERSION, dtype="<i4"),
        "header": np.frombuffer(json.dumps(header, sort_keys=sort_keys).encode(), dtype=np.uint8),
    }
    for side, matrix in (("hx", hx), ("hz", hz)):
        arrays[f"{side}_starts"] = matrix.starts.astype("<i4")
        arrays[f"{side}_symbols"] = matrix.symbols.astype("<i4")
        arrays[f"{side}_kinds"] = matrix.kinds.astype("<i4")
        arrays[f"{side}_blocks"] = matrix.blocks.astype("<u2")
    np.savez_compressed(file, **arrays)


def read_code_file(arrays: dict[str, NDArray[Any]]) -> tuple[CodeArguments, str]:
    """Check the arrays of a code file, and return the arguments of `Code` and its fingerprint."""
    version = int(integers(arrays, VERSION_KEY, dimensions=0))
    if version > VERSION:
        raise ValueError(
            f"this code file has version {version}, but this nbqldpc reads up to version "
            f"{VERSION}; upgrade nbqldpc"
        )
    try:
        if version < 1:
            raise ValueError(f"there is no version {version}")
        header = _header(arrays)
        bits, polynomial = header["field_bits"], header["polynomial"]
        hx, hz = (_matrix(arrays, side, header["num_symbols"], bits) for side in ("hx", "hz"))
        field = None if polynomial is None else galois_field(bits, polynomial)
        if field and not all(map(np.array_equal, (hx.blocks, hz.blocks), label_blocks(field))):
            raise ValueError(f"the blocks are not those of the polynomial {polynomial:#x}")
    except ValueError as error:
        raise ValueError(f"the code file is damaged: {error}") from None
    if field is None and bits > 1:  # A swapped code's field is not stored.
        hx, hz, field = recognise_field(hx, hz)
    return (hx, hz, field, header["origin"]), header["fingerprint"]


def _header(arrays: dict[str, NDArray[Any]]) -> dict[str, Any]:
    text = integers(arrays, "header").tobytes()
    try:
        header = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError("its header is not JSON") from None
    expected: dict[str, list[type]] = {
        "field_bits": [int],
        "num_symbols": [int],
        "polynomial": [int, type(None)],
        "fingerprint": [str],
        "origin": [dict],
    }
    for name, types in expected.items():
        if not isinstance(header, dict) or type(header.get(name, ...)) not in types:
            raise ValueError(f"its header has no valid {name!r}")
    check_field_bits(header["field_bits"])
    if header["num_symbols"] < 1:
        raise ValueError("it has no qubits")
    check_size(header["num_symbols"] * header["field_bits"], "qubits")
    return header


def _matrix(arrays: dict[str, NDArray[Any]], side: str, num_symbols: int, bits: int) -> BlockMatrix:
    starts, symbols, kinds = (
        integers(arrays, f"{side}_{name}") for name in ("starts", "symbols", "kinds")
    )
    blocks = integers(arrays, f"{side}_blocks", dimensions=2)
    check_size((len(starts) - 1) * bits, "rows")
    check_size(len(symbols), "blocks", MAX_ENTRIES)
    if len(kinds) != len(symbols) or blocks.shape[1] != bits:
        raise ValueError(f"the arrays of {side} do not match in size")
    check_starts(starts, f"{side}_starts", len(symbols))
    check_range(symbols, f"{side}_symbols", num_symbols)
    check_range(kinds, f"{side}_kinds", len(blocks))
    check_range(blocks, f"{side}_blocks", 1 << bits)
    matrix = BlockMatrix(
        num_symbols,
        starts.astype(np.int32),
        symbols.astype(np.int32),
        kinds.astype(np.int32),
        blocks.astype(np.uint16, order="C"),
    )
    if ((np.diff(matrix.symbols) <= 0) & (np.diff(matrix.checks) == 0)).any():
        raise ValueError(f"'{side}_symbols' must rise within each check")
    if (block_ranks(matrix.blocks) < bits).any():
        raise ValueError(f"'{side}_blocks' has a singular block")
    return matrix
