"""The `Code` class."""

from collections.abc import Mapping
from typing import Any, Self

import scipy.sparse
from numpy.typing import ArrayLike

from nbqldpc._arguments import zeros_and_ones
from nbqldpc._bits import pack_symbols
from nbqldpc._code.block_code import BlockCode
from nbqldpc._code.blocks import BlockMatrix, label_blocks, labelled_matrix
from nbqldpc._code.commutation import check_commutation
from nbqldpc._code.grouping import group_qubits
from nbqldpc._code.matrices import MatrixLike, checked_pair
from nbqldpc._code.storage import CodeArguments, write_code_file
from nbqldpc._field import Field, check_field_bits, galois_field
from nbqldpc._files import PathLike, atomic_write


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
        self._blocks = BlockCode(_hx_blocks, _hz_blocks, _field, dict(_origin or {}))

    @classmethod
    def from_binary(cls, hx: MatrixLike, hz: MatrixLike, *, field_bits: int | None = None) -> Self:
        """The CSS code of two binary check matrices, dense or sparse. Checks may be redundant.

        Args:
            hx: The X stabilizers, as a (rows, n) matrix of zeros and ones.
            hz: The Z stabilizers, as such a matrix with the same n.
            field_bits: The qubits in a symbol, such that every block of that size is zero or
                invertible. 1 suits any code. By default it is detected.

        Raises:
            ValueError: If a shape or entry is wrong, the stabilizers do not commute, or
                `field_bits` does not fit the matrices.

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
        cls,
        gamma: MatrixLike,
        delta: MatrixLike,
        *,
        field_bits: int | None = None,
        polynomial: int | None = None,
    ) -> Self:
        """The code of two orthogonal matrices over GF(2^e), the paper's H_Γ and H_Δ.

        An entry is an integer whose bit i is the coefficient of α^i. It becomes its companion
        matrix in `hx`, and the transpose of that in `hz`.

        Args:
            gamma: The (checks, n / e) integer matrix that gives `hx`, dense or sparse.
            delta: The matrix that gives `hz`, with as many columns.
            field_bits: e, from 1 to 10. An array of the `galois` package tells it.
            polynomial: The primitive polynomial of α, such as 0x11d. By default it is that of a
                `galois` array, or else Conway's.

        Raises:
            ValueError: If a shape or entry is wrong, or the matrices are not orthogonal.

        >>> code = Code.from_gf([[1, 2, 3]], [[1, 1, 1]], field_bits=2)
        >>> code.n, code.k
        (6, 2)
        """
        field = _field_of((gamma, delta), field_bits, polynomial)
        matrices = checked_pair(gamma, delta, ("gamma", "delta"), field.bits)
        hx, hz = (
            labelled_matrix(each.shape[1], each.indptr, each.indices, field.log[each.data], blocks)
            for each, blocks in zip(matrices, label_blocks(field), strict=True)
        )
        check_commutation(hx, hz)
        return cls(hx, hz, field)

    def to_gf(self) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
        """H_Γ and H_Δ, from which `from_gf` makes this code, given `field_bits` and `polynomial`.

        If X and Z were swapped, it is `hx` that has the transposed blocks, and the code is
        `from_gf(delta, gamma)` swapped again.

        Returns:
            Two uint16 CSR matrices, each of shape (checks, n / field_bits).

        Raises:
            ValueError: If the code's blocks are not labels from a field.

        >>> Code.from_gf([[1, 2, 3]], [[1, 1, 1]], field_bits=2).to_gf()[0].toarray()
        array([[1, 2, 3]], dtype=uint16)
        """
        if (field := self._blocks.field) is None:
            raise ValueError("the blocks of this code are not labels from a field; use hx and hz")
        gamma, delta = (
            scipy.sparse.csr_matrix(
                (field.exp[each.kinds], each.symbols, each.starts),
                shape=(each.num_checks, each.num_symbols),
                copy=True,
            )
            for each in (self._blocks.hx, self._blocks.hz)
        )
        return gamma, delta

    @property
    def polynomial(self) -> int | None:
        """The primitive polynomial of the labels' field, such as 0x11d; None without a field."""
        return self._blocks.field.polynomial if self._blocks.field else None

    @property
    def field_bits(self) -> int:
        """The number of qubits in a symbol (the paper's e)."""
        return self._blocks.hx.bits

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return self._blocks.hx.num_symbols * self.field_bits

    @property
    def k(self) -> int:
        """The number of logical qubits, from the exact ranks of `hx` and `hz`."""
        return self.n - sum(self._blocks.column_basis(basis).rank for basis in "XZ")

    @property
    def girth(self) -> int | None:
        """The shortest cycle in the two Tanner graphs of checks and symbols, or None if none."""
        return self._blocks.girth

    @property
    def hx(self) -> scipy.sparse.csr_matrix:
        """The X stabilizers as a (rows, n) uint8 CSR matrix. They detect Z errors."""
        return self._blocks.binary[0].copy()

    @property
    def hz(self) -> scipy.sparse.csr_matrix:
        """The Z stabilizers as a (rows, n) uint8 CSR matrix. They detect X errors."""
        return self._blocks.binary[1].copy()

    @property
    def lx(self) -> scipy.sparse.csr_matrix:
        """The logical X operators as a (k, n) uint8 CSR matrix. `lx @ lz.T` is I modulo 2."""
        return self._blocks.logicals[0].copy()

    @property
    def lz(self) -> scipy.sparse.csr_matrix:
        """The logical Z operators as a (k, n) uint8 CSR matrix, in the order of `lx`."""
        return self._blocks.logicals[1].copy()

    @property
    def fingerprint(self) -> str:
        """A digest of `hx`, `hz` and `field_bits`, the same however the code was made or stored."""
        return self._blocks.fingerprint

    def is_stabilizer(self, x: ArrayLike, z: ArrayLike) -> Any:
        """Whether the Pauli operator with X part `x` and Z part `z` is a product of checks.

        An estimate corrects an error if their sum is such a product. The test takes linear time.
        `x` and `z` are zeros and ones of shape (n,), which gives a bool, or of shape (shots, n),
        which gives a (shots,) bool array. Other shapes or values raise ValueError.

        >>> code = Code.from_binary([[1, 1, 1, 1]], [[1, 1, 1, 1]])
        >>> code.is_stabilizer([1, 1, 1, 1], [0, 0, 0, 0])
        True
        >>> code.is_stabilizer([[1, 1, 0, 0], [0, 0, 0, 0]], [[0, 0, 0, 0], [1, 1, 1, 1]])
        array([False,  True])
        """
        x, z = zeros_and_ones("x", x), zeros_and_ones("z", z)
        if x.shape != z.shape or x.shape[-1:] != (self.n,):
            raise ValueError(
                f"x and z must both have shape ({self.n},) or (shots, {self.n}), "
                f"not {x.shape} and {z.shape}"
            )
        x_left, z_left = (
            self._blocks.column_basis(basis).modulo_rows(pack_symbols(part, self.field_bits))
            for basis, part in (("X", x), ("Z", z))
        )
        answer = ~(x_left | z_left).any(axis=-1)
        return answer if answer.ndim else bool(answer)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a code file for `load_code`. It appears whole or not at all, at exactly `path`.

        Raises:
            FileExistsError: If the file exists and `overwrite` is False.

        >>> import nbqldpc, tempfile
        >>> code = Code.from_binary([[1, 1, 1, 1]], [[1, 1, 1, 1]])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     code.save(f"{folder}/four.npz")
        ...     nbqldpc.load_code(f"{folder}/four.npz") == code
        True
        """
        with atomic_write(path, overwrite=overwrite) as file:
            write_code_file(file, self._blocks)

    def __repr__(self) -> str:
        return f"<nbqldpc.Code n={self.n} field_bits={self.field_bits} {self.fingerprint}>"

    def __eq__(self, other: object) -> bool:
        return self.fingerprint == other.fingerprint if isinstance(other, Code) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __reduce__(self) -> tuple[type, CodeArguments]:
        blocks = self._blocks
        return type(self), (blocks.hx, blocks.hz, blocks.field, blocks.origin)


def _field_of(matrices: tuple[Any, Any], bits: int | None, polynomial: int | None) -> Field:
    """The field of `from_gf`. A `galois` array states its own, which nothing may contradict."""
    for kind in map(type, matrices):
        if hasattr(kind, "irreducible_poly"):
            own: Any = kind
            if own.characteristic != 2:
                raise ValueError(f"the field must be GF(2^e), not GF({own.order})")
            stated = int(own.irreducible_poly)
            if bits not in (None, own.degree) or polynomial not in (None, stated):
                raise ValueError(
                    f"an array is over GF({own.order}) with the polynomial {stated:#x}, which "
                    "field_bits, polynomial or the other array contradicts"
                )
            bits, polynomial = own.degree, stated
    if bits is None:
        raise TypeError("from_gf needs field_bits, unless the matrices are galois arrays")
    return galois_field(bits, polynomial)


def blocks_of(code: Code) -> BlockCode:
    """Return the inside of a code, for use within the package. Raises TypeError for a non-code."""
    if not isinstance(code, Code):
        raise TypeError(f"code must be a Code, as from load_code or build_code, not {code!r:.60}")
    return code._blocks
