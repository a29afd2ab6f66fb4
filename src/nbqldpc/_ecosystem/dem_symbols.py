"""Grouping a DEM's qubits into symbols, by the checks that they share.

The decoder needs no field: any invertible block on each edge will do, and so will any order of the
qubits in a symbol. Errors of probability zero are missing from a DEM, so a symbol may come out
short of qubits. Its blocks are then filled up with qubits that never err.
"""

import bisect
import collections
import itertools
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.blocks import BlockMatrix, labelled_matrix
from nbqldpc._ecosystem.dem_qubits import Flips, Qubit

_Checks: TypeAlias = tuple[int, ...]


class _Column:
    """An X or Z error on one qubit: a bit mask for each check that sees it, and its observables."""

    def __init__(self, flips: Flips, chance: float, num_rows: int, bits: int) -> None:
        split = bisect.bisect_left(flips, num_rows)
        self.masks: dict[int, int] = collections.defaultdict(int)
        for row in flips[:split]:
            self.masks[row // bits] |= 1 << row % bits
        self.checks = tuple(self.masks)
        self.observables = flips[split:]
        self.chance = chance


class _Side:
    """The X errors, or the Z errors, of one symbol."""

    def __init__(self, checks: _Checks, bits: int) -> None:
        self.checks = checks
        self.bits = bits
        self.columns: list[_Column] = []
        # For each check, the span of the masks so far, as vectors by their bit length.
        self._spans: dict[int, dict[int, int]] = {check: {} for check in checks}

    def has_room_for(self, column: _Column) -> bool:
        return len(self.columns) < self.bits and all(self._reduced(column).values())

    def add(self, column: _Column) -> None:
        for check, mask in self._reduced(column).items():
            self._spans[check][mask.bit_length()] = mask
        self.columns.append(column)

    def block(self, check: int) -> list[int]:
        filling = [1 << bit for bit in range(self.bits) if bit + 1 not in self._spans[check]]
        return [column.masks[check] for column in self.columns] + filling

    def _reduced(self, column: _Column) -> dict[int, int]:
        masks = dict(column.masks)
        for check, span in self._spans.items():
            while masks[check].bit_length() in span:
                masks[check] ^= span[masks[check].bit_length()]
        return masks


class Symbols:
    """Qubits in symbols, for a model with the given numbers of X and Z checks of `bits` rows."""

    def __init__(self, qubits: list[Qubit], *, bits: int, x_checks: int, z_checks: int) -> None:
        self._bits = bits
        self._x_checks, self._z_checks = x_checks, z_checks
        self._x_sides: list[_Side] = []
        self._z_sides: list[_Side] = []
        self._y_chances: list[list[float]] = []
        columns = [
            (
                _Column(qubit.x_flips, qubit.x_chance, z_checks * bits, bits),
                _Column(qubit.z_flips, qubit.z_chance, x_checks * bits, bits),
                qubit,
            )
            for qubit in qubits
        ]
        self._place_pairs((x, z, qubit.y_chance) for x, z, qubit in columns if qubit.y_chance)
        # What is left is independent of everything, so any X may share a qubit with any Z.
        self._place_lone(self._x_sides, (x for x, _, qubit in columns if not qubit.z_flips))
        self._place_lone(self._z_sides, (z for _, z, qubit in columns if not qubit.x_flips))
        count = max(len(self._x_sides), len(self._z_sides), 1)
        for sides in (self._x_sides, self._z_sides):
            sides.extend(_Side((), bits) for _ in range(count - len(sides)))

    def check_matrices(self) -> tuple[BlockMatrix, BlockMatrix]:
        """H_X, which sees the Z errors, and H_Z."""
        return (
            self._matrix(self._z_sides, self._x_checks),
            self._matrix(self._x_sides, self._z_checks),
        )

    def observable_matrices(self, count: int) -> list[scipy.sparse.csc_matrix]:
        """The observables that each qubit's X error flips, and those that its Z error flips."""
        matrices = []
        for sides, checks in ((self._x_sides, self._z_checks), (self._z_sides, self._x_checks)):
            flips = [column.observables if column else () for column in self._by_qubit(sides)]
            rows = np.fromiter(itertools.chain(*flips), dtype=np.int32) - checks * self._bits
            parts = (np.ones(len(rows), dtype=np.uint8), rows, np.cumsum([0, *map(len, flips)]))
            matrices.append(scipy.sparse.csc_matrix(parts, shape=(count, len(flips))))
        return matrices

    def probabilities(self) -> NDArray[np.float64]:
        """(px, py, pz) by qubit: each Pauli is its own mechanism alone, or both of the others."""
        x, z = (
            np.array([column.chance if column else 0.0 for column in self._by_qubit(sides)])
            for sides in (self._x_sides, self._z_sides)
        )
        y = np.zeros_like(x)
        for symbol, chances in enumerate(self._y_chances):
            y[symbol * self._bits :][: len(chances)] = chances
        turns = ((x, y, z), (y, z, x), (z, x, y))
        return np.column_stack([a * (1 - b) * (1 - c) + (1 - a) * b * c for a, b, c in turns])

    def _place_pairs(self, pairs: Iterable[tuple[_Column, _Column, float]]) -> None:
        by_checks: dict[tuple[_Checks, _Checks], list[int]] = collections.defaultdict(list)
        for x, z, y_chance in pairs:
            candidates = by_checks[x.checks, z.checks]
            for symbol in candidates:
                if self._x_sides[symbol].has_room_for(x) and self._z_sides[symbol].has_room_for(z):
                    break
            else:
                symbol = len(self._x_sides)
                candidates.append(symbol)
                self._x_sides.append(_Side(x.checks, self._bits))
                self._z_sides.append(_Side(z.checks, self._bits))
                self._y_chances.append([])
            self._x_sides[symbol].add(x)
            self._z_sides[symbol].add(z)
            self._y_chances[symbol].append(y_chance)

    def _place_lone(self, sides: list[_Side], columns: Iterable[_Column]) -> None:
        by_checks: dict[_Checks, list[_Side]] = collections.defaultdict(list)
        for each in sides:
            by_checks[each.checks].append(each)
        for column in columns:
            candidates = by_checks[column.checks]
            side = next((each for each in candidates if each.has_room_for(column)), None)
            if side is None:
                side = _Side(column.checks, self._bits)
                candidates.append(side)
                sides.append(side)
            side.add(column)

    def _by_qubit(self, sides: list[_Side]) -> list[_Column | None]:
        return [
            side.columns[slot] if slot < len(side.columns) else None
            for side in sides
            for slot in range(self._bits)
        ]

    def _matrix(self, sides: list[_Side], num_checks: int) -> BlockMatrix:
        edges = sorted(
            (check, symbol) for symbol, side in enumerate(sides) for check in side.checks
        )
        checks, symbols = np.array(edges, dtype=np.int64).reshape(-1, 2).T
        blocks = np.array([sides[symbol].block(check) for check, symbol in edges], dtype=np.uint16)
        table, kinds = np.unique(blocks.reshape(-1, self._bits), axis=0, return_inverse=True)
        starts = np.searchsorted(checks, np.arange(num_checks + 1))
        return labelled_matrix(len(sides), starts, symbols, kinds.ravel(), table)
