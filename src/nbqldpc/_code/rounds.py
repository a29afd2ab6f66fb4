"""Repeated noisy measurement of a code's checks, as one code in space and time.

A *round* measures every check once. The new code's checks are detectors: the changes in the
syndrome since the round before. A *misreading* of a check flips its detectors in two successive
rounds, so it is a symbol (a group of qubits) with two identity blocks. The last round is read
perfectly.
"""

import numpy as np

from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._limits import MAX_ENTRIES, check_size, require_memory

_BYTES_PER_EDGE = 60


def qubits_over_rounds(code: Code, rounds: int) -> int:
    """Return the n of the code that `over_rounds` would make."""
    blocks = blocks_of(code)
    misreadings = max(blocks.hx.num_checks, blocks.hz.num_checks) * code.field_bits
    return rounds * code.n + (rounds - 1) * misreadings


def over_rounds(code: Code, rounds: int) -> Code:
    """Return the code in space and time that a decoder of so many rounds works on.

    Its qubits are the code's in each round, and then the misreadings of each round but the last.
    A misread bit of `hx @ z` is a Z error there, and one of `hz @ x` an X error. The checks of
    each basis go round by round. They do not commute, which a decoder does not need.
    """
    if rounds == 1:
        return code
    blocks, qubits = blocks_of(code), qubits_over_rounds(code, rounds)
    edges = blocks.num_edges * qubits // code.n
    check_size(qubits, f"qubits and syndrome bits in {rounds:,} rounds")
    check_size(edges, f"edges in {rounds:,} rounds", MAX_ENTRIES)
    require_memory(_BYTES_PER_EDGE * edges, f"a code over {rounds:,} rounds")
    symbols = qubits // code.field_bits
    hx, hz = (_repeated(each, rounds, symbols) for each in (blocks.hx, blocks.hz))
    return Code(hx, hz, None, {"has_rounds": True})


def _repeated(matrix: BlockMatrix, rounds: int, num_symbols: int) -> BlockMatrix:
    """Repeat one check matrix in each round, and join successive rounds by the misreadings."""
    height, width, times = matrix.num_checks, matrix.num_symbols, np.arange(rounds)[:, None]
    spare = (num_symbols - rounds * width) // (rounds - 1)
    misread = np.arange((rounds - 1) * height)
    misreadings = rounds * width + (times[:-1] * spare + np.arange(height)).ravel()
    checks = np.concatenate([(matrix.checks + times * height).ravel(), misread + height, misread])
    symbols = np.concatenate([(matrix.symbols + times * width).ravel(), misreadings, misreadings])
    kinds = np.append(np.tile(matrix.kinds, rounds), np.full(2 * len(misread), len(matrix.blocks)))
    order = np.argsort(checks, kind="stable")
    return BlockMatrix(
        num_symbols,
        np.searchsorted(checks[order], np.arange(rounds * height + 1)).astype(np.int32),
        symbols[order].astype(np.int32),
        kinds[order].astype(np.int32),
        np.vstack([matrix.blocks, 1 << np.arange(matrix.bits)]).astype(np.uint16),
    )
