"""The `Code` class."""

import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from nbqldpc._code.blocks import BlockMatrix
from nbqldpc._field import Field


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

    @functools.cached_property
    def hx(self) -> scipy.sparse.csr_matrix:
        """The X stabilizers, one per row. They detect Z errors."""
        return self._hx_blocks.to_binary()

    @functools.cached_property
    def hz(self) -> scipy.sparse.csr_matrix:
        """The Z stabilizers, one per row. They detect X errors."""
        return self._hz_blocks.to_binary()

    @functools.cached_property
    def fingerprint(self) -> str:
        """A digest of `hx`, `hz` and `field_bits`, the same however the code was made or stored."""
        digest = hashlib.sha256()
        for matrix in (self._hx_blocks, self._hz_blocks):
            digest.update(f"{matrix.bits} {matrix.num_checks} {matrix.num_symbols};".encode())
            digest.update(np.concatenate([matrix.starts, matrix.symbols]).astype("<i4").tobytes())
            digest.update(matrix.blocks[matrix.kinds].astype("<u2").tobytes())
        return digest.hexdigest()[:16]
