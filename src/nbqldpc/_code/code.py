"""The `Code` class."""

import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.basis import ColumnBasis
from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._code.storage import Parts, write_parts
from nbqldpc._field import Field
from nbqldpc._files import PathLike, atomic_write


class Code:
    """An immutable CSS code whose qubits are grouped into symbols of e = `field_bits` qubits.

    Symbol j owns qubits e·j … e·j+e−1, and check i owns rows e·i … e·i+e−1.
    """

    def __init__(
        self,
        _hx_blocks: BlockMatrix,
        _hz_blocks: BlockMatrix,
        _field: Field | None = None,
        _origin: Mapping[str, Any] | None = None,
    ) -> None:
        self._hx_blocks = _hx_blocks
        self._hz_blocks = _hz_blocks
        # With a field, an edge of kind i has the label α^i: A(α^i) in H_X, its transpose in H_Z.
        self._field = _field
        # How the code was made, as plain JSON values: name, row_weight, lift_size, seed, labels…
        self._origin = dict(_origin or {})

    @property
    def field_bits(self) -> int:
        """The number of qubits in a symbol (the paper's e)."""
        return self._hx_blocks.bits

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return self._hx_blocks.num_symbols * self.field_bits

    @property
    def k(self) -> int:
        """The number of logical qubits, from the exact ranks of `hx` and `hz`."""
        return self.n - self._hx_basis.rank - self._hz_basis.rank

    @functools.cached_property
    def _girth(self) -> int | None:
        from nbqldpc._graphs.girth import tanner_girth

        matrices = (self._hx_blocks, self._hz_blocks)
        girths = [tanner_girth(each.starts, each.symbols, each.num_symbols) for each in matrices]
        return min((girth for girth in girths if girth is not None), default=None)

    @property
    def girth(self) -> int | None:
        """The shortest cycle in the two Tanner graphs of checks and symbols, or None if none."""
        return self._girth

    @property
    def hx(self) -> scipy.sparse.csr_matrix:
        """The X stabilizers, one per row. They detect Z errors."""
        return self._binary_hx.copy()

    @property
    def hz(self) -> scipy.sparse.csr_matrix:
        """The Z stabilizers, one per row. They detect X errors."""
        return self._binary_hz.copy()

    @property
    def lx(self) -> scipy.sparse.csr_matrix:
        """The k logical X operators, one per row, paired so that `lx @ lz.T` is I modulo 2."""
        return self._logicals[0].copy()

    @property
    def lz(self) -> scipy.sparse.csr_matrix:
        """The k logical Z operators, one per row, in the order of `lx`."""
        return self._logicals[1].copy()

    @property
    def fingerprint(self) -> str:
        """A digest of `hx`, `hz` and `field_bits`, the same however the code was made or stored."""
        return self._fingerprint

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a code file for `load_code`. It appears whole or not at all, at exactly `path`."""
        with atomic_write(path, overwrite=overwrite) as file:
            write_parts(file, self._parts, self.fingerprint)

    def __repr__(self) -> str:
        return f"<nbqldpc.Code n={self.n} field_bits={self.field_bits} {self.fingerprint}>"

    def __eq__(self, other: object) -> bool:
        return self.fingerprint == other.fingerprint if isinstance(other, Code) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[type, Parts]:
        return type(self), self._parts

    def _is_stabilizer(self, x: NDArray[np.uint16], z: NDArray[np.uint16]) -> bool:
        """Whether the Pauli operator with these X and Z parts, by symbol, is a stabilizer."""
        return self._hx_basis.row_space_contains(x) and self._hz_basis.row_space_contains(z)

    @property
    def _parts(self) -> Parts:
        return self._hx_blocks, self._hz_blocks, self._field, self._origin

    @functools.cached_property
    def _binary_hx(self) -> scipy.sparse.csr_matrix:
        return self._hx_blocks.to_binary()

    @functools.cached_property
    def _binary_hz(self) -> scipy.sparse.csr_matrix:
        return self._hz_blocks.to_binary()

    @functools.cached_property
    def _hx_basis(self) -> ColumnBasis:
        return ColumnBasis(self._hx_blocks)

    @functools.cached_property
    def _hz_basis(self) -> ColumnBasis:
        return ColumnBasis(self._hz_blocks)

    @functools.cached_property
    def _logicals(self) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
        # No Z stabilizer lies within independent columns of H_X, so H_Z keeps its rank without
        # them. With disjoint bases, two logicals can meet only at a qubit that is in neither.
        x_basis = self._hx_basis
        z_basis = ColumnBasis(self._hz_blocks, excluded=x_basis.qubits)
        free = np.flatnonzero(~(x_basis.qubits | z_basis.qubits))
        return z_basis.kernel_vectors(free), x_basis.kernel_vectors(free)

    @functools.cached_property
    def _fingerprint(self) -> str:
        digest = hashlib.sha256()
        for matrix in (self._hx_blocks, self._hz_blocks):
            digest.update(f"{matrix.bits} {matrix.num_checks} {matrix.num_symbols};".encode())
            digest.update(np.concatenate([matrix.starts, matrix.symbols]).astype("<i4").tobytes())
            digest.update(matrix.blocks[matrix.kinds].astype("<u2").tobytes())
        return digest.hexdigest()[:16]
