"""One of ldpc's decoders on one binary matrix, kept from the inputs that it cannot take."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

LdpcFactory: TypeAlias = Callable[[scipy.sparse.csr_matrix, list[float]], Any]

# Certainty makes infinite messages, and their differences are NaN.
_DOUBT = 1e-12
_EVEN = 0.5 + 1e-9


class MatrixDecoder:
    """Finds likely columns of `matrix` that add up to a syndrome.

    Args:
        matrix: The check matrix.
        probabilities: Each column's probability. Columns with none are left out, but for the frames
            that give them one.
        factory: Makes the ldpc decoder.
    """

    def __init__(
        self,
        matrix: scipy.sparse.csr_matrix,
        probabilities: NDArray[np.float64],
        factory: LdpcFactory,
    ) -> None:
        self._matrix = matrix
        self._probabilities = self._loaded = probabilities
        self._factory = factory
        self._impossible = np.flatnonzero((probabilities == 0) & (matrix.getnnz(axis=0) > 0))
        self._columns = np.flatnonzero((probabilities > 0) & (matrix.getnnz(axis=0) > 0))
        used = matrix[:, self._columns]
        self._rows = np.flatnonzero(used.getnnz(axis=1))
        used = used[self._rows]
        self._decoder = factory(used.copy(), self._channel(probabilities)) if used.nnz else None
        self._redundancies = _left_kernel(used) if used.nnz else None

    def decode(
        self, syndrome: NDArray[np.uint8], probabilities: NDArray[np.float64]
    ) -> tuple[NDArray[np.uint8], int]:
        """The estimate under this frame's `probabilities`, and the iterations of BP."""
        if probabilities is not self._probabilities and probabilities[self._impossible].any():
            return self._with_all_columns.decode(syndrome, probabilities)
        # ldpc takes "no error" for the likeliest one, so it gets the difference from that.
        estimate = (probabilities > _EVEN).astype(np.uint8)
        rest = syndrome ^ (self._matrix @ estimate & 1) if estimate.any() else syndrome
        wanted, iterations = rest[self._rows], 0
        if self._decoder is not None and wanted.any() and self._is_possible(wanted):
            if probabilities is not self._loaded:
                self._decoder.update_channel_probs(self._channel(probabilities))
                self._loaded = probabilities
            estimate[self._columns] ^= self._decoder.decode(wanted)
            iterations = self._decoder.iter
        return estimate, iterations

    @functools.cached_property
    def _with_all_columns(self) -> "MatrixDecoder":
        return MatrixDecoder(self._matrix, np.maximum(self._probabilities, _DOUBT), self._factory)

    def _channel(self, probabilities: NDArray[np.float64]) -> list[float]:
        used = probabilities[self._columns]
        return np.maximum(np.minimum(used, 1 - used), _DOUBT).tolist()

    def _is_possible(self, syndrome: NDArray[np.uint8]) -> bool:
        """Whether some error gives the syndrome. On any other, LSD would never end."""
        return self._redundancies is None or not (self._redundancies @ syndrome & 1).any()


def _left_kernel(matrix: scipy.sparse.csr_matrix) -> scipy.sparse.csr_matrix:
    import ldpc.mod2

    return ldpc.mod2.nullspace(matrix.T.tocsr())
