"""What the package itself sees of a code: its block matrices, and the algebra on them."""

import functools
import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import pack_symbols, unpack_symbols
from nbqldpc._code.basis import ColumnBasis
from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._field import Field
from nbqldpc._graphs.girth import tanner_girth
from nbqldpc._progress import activity

Bits = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class BlockCode:
    """The inside of a `Code`. Nothing here checks its arguments or copies its results."""

    hx: BlockMatrix
    hz: BlockMatrix
    field: Field | None
    """The field GF(2^e) whose elements (*labels*) the blocks stand for, or None if there is none.

    `hx.blocks[i]` is the matrix of multiplication by α^i, and `hz.blocks[i]` is its transpose. In a
    `swapped` code it is the other way round.
    """
    origin: dict[str, Any]
    """How the code was made, as plain JSON values: name, row_weight, lift_size, seed, labels…"""

    @property
    def swapped(self) -> bool:
        """Whether the blocks are labels from a field, but with the transposed ones in H_X."""
        field = self.field
        return field is not None and not np.array_equal(self.hx.blocks, field.companion_powers())

    @property
    def num_edges(self) -> int:
        return len(self.hx.symbols) + len(self.hz.symbols)

    @property
    def syndrome_length(self) -> int:
        return (self.hx.num_checks + self.hz.num_checks) * self.hx.bits

    @property
    def has_rounds(self) -> bool:
        """Whether the code's maker has said that it holds several rounds of noisy syndromes.

        Such a code is only for decoding. Its checks need not commute, so it has no true logicals.
        """
        return bool(self.origin.get("has_rounds"))

    def detecting(self, basis: str) -> BlockMatrix:
        """The checks that see operators of `basis`, "X" or "Z"."""
        return self.hz if basis == "X" else self.hx

    def stabilizers(self, basis: str) -> BlockMatrix:
        return self.hx if basis == "X" else self.hz

    def syndromes(self, x: Bits, z: Bits) -> Bits:
        """The bits of `hx @ z`, then of `hz @ x`, for each row of an error's two parts."""
        bits = self.hx.bits
        checks = [self.hx.apply(pack_symbols(z, bits)), self.hz.apply(pack_symbols(x, bits))]
        return unpack_symbols(np.concatenate(checks, axis=-1), bits)

    def column_basis(self, basis: str) -> ColumnBasis:
        """A column basis of the stabilizers of `basis`, "X" or "Z"."""
        return self._hx_basis if basis == "X" else self._hz_basis

    @functools.cached_property
    def paired_bases(self) -> tuple[ColumnBasis, ColumnBasis, NDArray[np.intp]]:
        """Disjoint column bases of H_X and H_Z, and the k qubits that are in neither.

        No Z stabilizer lies within independent columns of H_X, so H_Z keeps its rank without them.
        """
        z_basis = ColumnBasis(self.hz, excluded=self._hx_basis.qubits)
        return self._hx_basis, z_basis, np.flatnonzero(~(self._hx_basis.qubits | z_basis.qubits))

    @functools.cached_property
    def logicals(self) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
        """lx and lz. Only equal-numbered rows overlap, on one qubit that is in neither basis."""
        x_basis, z_basis, free = self.paired_bases
        with activity("finding the logical operators"):
            return z_basis.kernel_vectors(free), x_basis.kernel_vectors(free)

    @functools.cached_property
    def binary(self) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
        return self.hx.to_binary(), self.hz.to_binary()

    @functools.cached_property
    @activity("finding the girth")
    def girth(self) -> int | None:
        matrices = (self.hx, self.hz)
        girths = [tanner_girth(each.starts, each.symbols, each.num_symbols) for each in matrices]
        return min((girth for girth in girths if girth is not None), default=None)

    @functools.cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for matrix in (self.hx, self.hz):
            digest.update(f"{matrix.bits} {matrix.num_checks} {matrix.num_symbols};".encode())
            digest.update(np.concatenate([matrix.starts, matrix.symbols]).astype("<i4").tobytes())
            digest.update(matrix.blocks[matrix.kinds].astype("<u2").tobytes())
        return digest.hexdigest()[:16]

    @functools.cached_property
    def _hx_basis(self) -> ColumnBasis:
        return ColumnBasis(self.hx)

    @functools.cached_property
    def _hz_basis(self) -> ColumnBasis:
        return ColumnBasis(self.hz)
