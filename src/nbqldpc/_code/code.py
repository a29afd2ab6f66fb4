"""The `Code` class."""

import functools
import hashlib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.basis import ColumnBasis
from nbqldpc._code.blocks import BlockMatrix, label_blocks, labelled_matrix
from nbqldpc._code.commutation import check_commutation
from nbqldpc._code.grouping import group_qubits
from nbqldpc._code.matrices import MatrixLike, checked_pair
from nbqldpc._code.storage import Parts, write_parts
from nbqldpc._field import Field, check_field_bits, galois_field
from nbqldpc._files import PathLike, atomic_write
from nbqldpc._graphs.girth import tanner_girth


class Code:
    """An immutable CSS code whose qubits are grouped into symbols of e = `field_bits` qubits.

    Symbol j owns qubits e·j … e·j+e−1, and check i owns rows e·i … e·i+e−1. Get one from
    `build_code`, `load_code`, `Code.from_binary` or `Code.from_gf`.

    `hx`, `hz`, `lx` and `lz` are sparse uint8 matrices, made at their first use. Each access gives
    a copy that is yours to change, so keep it in a variable if you use it in a loop.

    >>> code = Code.from_binary([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    >>> (code.lx @ code.lz.T).toarray() % 2
    array([[1, 0],
           [0, 1]], dtype=uint8)
    """

    def __init__(
        self,
        _hx_blocks: BlockMatrix,
        _hz_blocks: BlockMatrix,
        _field: Field | None = None,
        _origin: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(_hx_blocks, BlockMatrix) or not isinstance(_hz_blocks, BlockMatrix):
            raise TypeError("to make a Code from matrices, use Code.from_binary or Code.from_gf")
        self._hx_blocks = _hx_blocks
        self._hz_blocks = _hz_blocks
        # With a field, an edge of kind i has the label α^i: A(α^i) in H_X, its transpose in H_Z.
        self._field = _field
        # How the code was made, as plain JSON values: name, row_weight, lift_size, seed, labels…
        self._origin = dict(_origin or {})

    @classmethod
    def from_binary(cls, hx: MatrixLike, hz: MatrixLike, *, field_bits: int | None = None) -> Self:
        """The CSS code of two binary check matrices, dense or sparse. Checks may be redundant.

        Args:
            hx: The X stabilizers, one per row.
            hz: The Z stabilizers, which must commute with them.
            field_bits: The qubits in a symbol, such that every block of that size is zero or
                invertible. 1 suits any code. By default it is detected.

        >>> hamming = [[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]]
        >>> steane = Code.from_binary(hamming, hamming)
        >>> steane.n, steane.k, steane.field_bits
        (7, 1, 1)
        """
        if field_bits is not None:
            check_field_bits(field_bits)
            field_bits = int(field_bits)
        x, z, field = group_qubits(*checked_pair(hx, hz, ("hx", "hz"), 1), field_bits)
        check_commutation(x, z)
        return cls(x, z, field)

    @classmethod
    def from_gf(
        cls, gamma: MatrixLike, delta: MatrixLike, *, field_bits: int, polynomial: int | None = None
    ) -> Self:
        """The code of two orthogonal matrices over GF(2^e), the paper's H_Γ and H_Δ.

        An entry is an integer whose bit i is the coefficient of α^i. It becomes its companion
        matrix in `hx`, and the transpose of that in `hz`.

        Args:
            gamma: The matrix that gives `hx`, dense or sparse.
            delta: The matrix that gives `hz`.
            field_bits: e, from 1 to 10.
            polynomial: The primitive polynomial of α, such as 0x11d. By default it is Conway's.

        >>> code = Code.from_gf([[1, 2, 3]], [[1, 1, 1]], field_bits=2)
        >>> code.n, code.k
        (6, 2)
        """
        field = galois_field(field_bits, polynomial)
        matrices = checked_pair(gamma, delta, ("gamma", "delta"), field.bits)
        hx, hz = (
            labelled_matrix(each.shape[1], each.indptr, each.indices, field.log[each.data], blocks)
            for each, blocks in zip(matrices, label_blocks(field), strict=True)
        )
        check_commutation(hx, hz)
        return cls(hx, hz, field)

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
    def _girth(self) -> int | None:
        matrices = (self._hx_blocks, self._hz_blocks)
        girths = [tanner_girth(each.starts, each.symbols, each.num_symbols) for each in matrices]
        return min((girth for girth in girths if girth is not None), default=None)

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


def check_code(code: object) -> None:
    if not isinstance(code, Code):
        raise TypeError(f"code must be a Code, as from load_code or build_code, not {code!r:.60}")
