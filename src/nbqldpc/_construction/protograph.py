"""The orthogonal binary matrices (Ĥ_X, Ĥ_Z) that two lists f and g of L/2 permutations define.

With indices mod L/2, block (j, l) of Ĥ_X is F[l−j] on the left and G[l−j] on the right. Block
(k, l) of Ĥ_Z is G[k−l]ᵀ on the left and F[k−l]ᵀ on the right. F has its ones at (f(c), c).

Every *symbol* (column) lies in one check of each block row on each *side* (0 for X, 1 for Z). With
two block rows, each side is thus a graph with checks as vertices and symbols as edges, and a
check's symbols make a cycle of the other graph: its *ring*. Replacing the ones by *labels* from
GF(q) relies on the rings, so codes with three block rows stay binary.
"""

import functools
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._construction.cocycles import Cocycles
from nbqldpc._construction.complexes import Complex
from nbqldpc._construction.draws import Draws
from nbqldpc._field import Field
from nbqldpc._graphs.components import connected_components
from nbqldpc._graphs.girth import tanner_girth


@dataclass(frozen=True, eq=False)
class Protograph:
    ends: NDArray[np.int32]
    """Entry [side, block row, symbol] is the symbol's check in that block row."""
    rings: NDArray[np.int32]
    """Entry [side, check] lists the check's L symbols, in their order round its ring.

    Symbols of the matrix's left half have the even places. With two block rows, those at places i
    and i + 1 share a check of the other side, in block row i mod 2.
    """

    @classmethod
    def from_permutations(cls, maps: NDArray[np.int64], rows: int = 2) -> "Protograph":
        """The pair with `rows` block rows, for a (2, L/2, P) array of the values of f and g."""
        _, half, size = maps.shape
        inverses = np.argsort(maps, axis=2)
        blocks = np.arange(half)
        ends = np.empty((2, rows, 2 * half * size), dtype=np.int32)
        rings = np.empty((2, rows * size, 2 * half), dtype=np.int32)
        for row in range(rows):
            ends[0, row] = maps[:, (blocks - row) % half].ravel() + row * size
            ends[1, row] = inverses[::-1, (row - blocks) % half].ravel() + row * size
            places = np.concatenate([2 * blocks, 2 * ((row - blocks) % half) + 1]).repeat(size)
            for side in range(2):
                rings[side, ends[side, row], places] = np.arange(2 * half * size)
        return cls(ends, rings)

    @property
    def num_symbols(self) -> int:
        return self.ends.shape[2]

    @functools.cached_property
    def places(self) -> NDArray[np.int32]:
        """Entry [side, block row, symbol] is the symbol's place in the ring of its check there."""
        flat = np.argsort(self.rings.reshape(2, 2, -1), axis=2)
        return (flat % self.rings.shape[2]).astype(np.int32)

    @property
    def starts(self) -> NDArray[np.int64]:
        """Where each check begins in a side's flattened `rings`."""
        return np.arange(0, self.rings[0].size + 1, self.rings.shape[2], dtype=np.int64)

    def matrices(self) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
        """Ĥ_X and Ĥ_Z as binary matrices."""
        ones = np.ones(self.rings[0].size, dtype=np.uint8)
        hx, hz = (
            scipy.sparse.csr_matrix((ones, np.sort(each).ravel(), self.starts))
            for each in self.rings
        )
        return hx, hz

    @functools.cached_property
    def complex(self) -> Complex:
        """The pair as a `Complex`, whose Tanner edges are the entries of `rings` in flat order."""
        _, num_checks, weight = self.rings.shape
        rings, rows = self.rings[1], np.arange(weight) % 2
        x_edges = self.ends[0] * weight + self.places[0]
        z_edges = np.arange(rings.size, 2 * rings.size, dtype=np.int32).reshape(rings.shape)
        following = x_edges[rows, np.roll(rings, -1, axis=1)], np.roll(z_edges, -1, axis=1)
        squares = np.stack([x_edges[rows, rings], z_edges, *following], axis=2).reshape(-1, 4)
        starts = np.arange(0, self.rings.size + 1, weight, dtype=np.int32)
        return Complex(num_checks, starts, self.rings.ravel(), squares)

    @property
    def edge_entries(self) -> NDArray[np.int32]:
        """Each edge's flat index in a table by [side, block row, symbol]."""
        firsts = self.num_symbols * np.arange(4, dtype=np.int32)
        return (self.rings.reshape(4, -1) + firsts[:, None]).ravel()

    def random_labels(self, field: Field, seed: int) -> NDArray[np.int64]:
        """Draw the exponent of each edge's label, uniformly among all orthogonal labellings."""
        draws, order = Draws(seed, "labels"), field.size - 1
        _, num_checks, weight = self.rings.shape
        x = draws.below(order, 2 * self.num_symbols)[self.edge_entries[: 2 * self.num_symbols]]
        z = draws.below(order, num_checks).repeat(weight)
        return Cocycles(self.complex).complete(np.concatenate([x, z]), order)

    def girth(self) -> int:
        """The smaller of the two Tanner girths."""
        girths = (tanner_girth(self.starts, ring.ravel(), self.num_symbols) for ring in self.rings)
        return min(girth for girth in girths if girth)

    def is_connected(self) -> bool:
        upper, lower = self.ends[0, :-1].ravel(), self.ends[0, 1:].ravel()
        return not connected_components(self.rings.shape[1], upper, lower).any()
