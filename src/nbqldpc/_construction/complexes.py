"""A pair of check matrices as a complex of squares, and its cyclic covers.

A *symbol* is a column of the matrices, and an X edge or a Z edge joins it to a check of that kind.
Wherever an X check and a Z check share symbols, those are paired up. The two checks and a pair
make a *square* of four Tanner edges. Numbers on the edges are a *cocycle* if, on every square, the
two edges of one symbol add up to those of the other.

A cocycle has two uses. Modulo q − 1, it gives the *labels*, the matrices' entries in GF(q), as
powers of a primitive element α, and the matrices are then orthogonal. Modulo any m, it gives the
*shifts* that wire m copies of the complex into a *cover*, which is again such a complex.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.blocks import BlockMatrix, label_blocks, labelled_matrix
from nbqldpc._field import Field
from nbqldpc._graphs.components import connected_components
from nbqldpc._graphs.paths import GainGraph

Indices = NDArray[np.int32]
Numbers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Complex:
    """The Tanner edges of both matrices, numbered check by check, and the squares they make."""

    num_x_checks: int
    """The number of X checks. The Z checks are numbered after them."""
    starts: Indices
    """Check i has the edges from `starts[i]` up to `starts[i + 1]`."""
    symbols: Indices
    """Each edge's symbol."""
    squares: Indices
    """A row (x1, z1, x2, z2) for each square: one symbol's X and Z edge, and then the other's."""

    @classmethod
    def from_corners(cls, weights: Sequence[tuple[int, int]], partners: Sequence[int]) -> "Complex":
        """Return the complex in which corners i and `partners[i]` make a square, for every i.

        A *corner* is an X edge and a Z edge of one symbol. `weights` has each symbol's numbers of X
        and Z edges. Corners are numbered by symbol, then X edge, then Z edge. A square puts its two
        X edges on one check and its two Z edges on another, and that defines the checks.
        """
        corners, symbols = corner_edges(weights)
        mates = np.asarray(partners)
        squares = np.hstack([corners, corners[mates]])[np.arange(len(mates)) < mates]
        classes = connected_components(len(symbols), squares[:, :2].ravel(), squares[:, 2:].ravel())
        # Checks are numbered in the order of their lowest edges, which puts the X checks first.
        lowest = np.unique(classes, return_index=True)[1]
        checks = np.unique(lowest[classes], return_inverse=True)[1]
        order = np.argsort(checks, kind="stable")
        return cls(
            int(checks[corners[:, 0]].max()) + 1,
            np.cumsum([0, *np.bincount(checks)]).astype(np.int32),
            symbols[order].astype(np.int32),
            np.argsort(order)[squares].astype(np.int32),
        )

    @functools.cached_property
    def num_symbols(self) -> int:
        return int(self.symbols.max()) + 1

    @property
    def num_x_edges(self) -> int:
        return int(self.starts[self.num_x_checks])

    @property
    def checks(self) -> Indices:
        """Each edge's check."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    def side(self, side: int) -> tuple[Indices, slice]:
        """Return the starts and the slice of edges of the X checks (0) or of the Z checks (1)."""
        starts = self.starts[self.num_x_checks :] if side else self.starts[: self.num_x_checks + 1]
        return starts - starts[0], slice(starts[0], starts[-1])

    def check_matrix(self, side: int, labels: Numbers, field: Field) -> BlockMatrix:
        """H_X for side 0, or H_Z for side 1, in which edge i has the label α^labels[i]."""
        (starts, edges), blocks = self.side(side), label_blocks(field)[side]
        return labelled_matrix(self.num_symbols, starts, self.symbols[edges], labels[edges], blocks)

    def gain_graph(self, side: int, labels: Numbers, field: Field) -> GainGraph:
        """Return `check_matrix` as a graph with checks as vertices and symbols as edges.

        Only symbols with two checks on this side count. Each check's arcs keep its edges' order.
        """
        starts, edges = self.side(side)
        return GainGraph.from_rows(starts, self.symbols[edges], labels[edges], field.size - 1)

    def cover(self, shifts: Numbers, size: int) -> tuple["Complex", Indices]:
        """The cover by a cocycle modulo `size`, and the edge that each of its edges is a copy of.

        Copy i of a symbol meets copy i + shift of an X check, and copy i − shift of a Z check.
        """
        copies, checks = np.arange(size), self.checks
        degrees, edges = np.diff(self.starts), np.arange(len(self.symbols))
        firsts = edges + (size - 1) * self.starts[checks].astype(np.int64)
        # lifted[e, i] is the cover's index for the copy of edge e at copy i of its check.
        lifted = (firsts[:, None] + degrees[checks, None] * copies).astype(np.int32)
        signed = np.where(edges < self.num_x_edges, -shifts, shifts)
        symbols, parents = np.empty((2, lifted.size), dtype=np.int32)
        symbols[lifted] = size * self.symbols[:, None] + (copies + signed[:, None]) % size
        parents[lifted] = edges[:, None]
        x1, z1, x2, z2 = self.squares.T
        # For each square and each copy of its X check, this is the copy of its Z check.
        far = (copies - (shifts[x1] + shifts[z1])[:, None]) % size
        corners = lifted[x1], lifted[z1[:, None], far], lifted[x2], lifted[z2[:, None], far]
        starts = np.append(0, np.cumsum(degrees.repeat(size))).astype(np.int32)
        squares = np.stack(corners, axis=2).reshape(-1, 4)
        return Complex(size * self.num_x_checks, starts, symbols, squares), parents


def corner_edges(weights: Sequence[tuple[int, int]]) -> tuple[Numbers, Numbers]:
    """Each corner's two edges, and each edge's symbol. All X edges come first, by symbol."""
    counts = np.array(weights).T
    firsts = np.cumsum(counts).reshape(counts.shape) - counts
    corners = [
        (x + i, z + j)
        for (x, z), (x_weight, z_weight) in zip(firsts.T, weights, strict=True)
        for i in range(x_weight)
        for j in range(z_weight)
    ]
    return np.array(corners), np.tile(np.arange(len(weights)), 2).repeat(counts.ravel())
