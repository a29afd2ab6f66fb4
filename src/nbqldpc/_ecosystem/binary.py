"""One of ldpc's decoders on one binary matrix, kept from the inputs that it cannot take."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

LdpcFactory: TypeAlias = Callable[[scipy.sparse.csr_matrix, list[float]], Any]

# Certainty makes infinite messages, and their differences are NaN.
_DOUBT = 1e-12
_EVEN = 0.5 + 1e-9


class BinaryDecoder:
    """Finds likely columns of `matrix` that add up to a syndrome.

    Args:
        matrix: The check matrix.
        chances: Each column's probability. Columns with none are left out.
        factory: Makes the ldpc decoder.
        screen: Whether to look out for syndromes that no error gives, on which LSD never ends.
    """

    def __init__(
        self,
        matrix: scipy.sparse.csr_matrix,
        chances: NDArray[np.float64],
        factory: LdpcFactory,
        *,
        screen: bool,
    ) -> None:
        self._matrix = matrix
        self._chances = chances
        self._columns = np.flatnonzero((chances > 0) & (matrix.getnnz(axis=0) > 0))
        used = matrix[:, self._columns]
        self._rows = np.flatnonzero(used.getnnz(axis=1))
        used = used[self._rows]
        self._decoder = factory(used.copy(), self._channel(chances)) if used.nnz else None
        self._redundancies = _left_kernel(used) if screen and used.nnz else None

    def decode(
        self, syndrome: NDArray[np.uint8], chances: NDArray[np.float64] | None = None
    ) -> tuple[NDArray[np.uint8], bool, int]:
        """The estimate, whether it gives the syndrome, and the iterations of BP.

        `chances` replace the columns' probabilities, and must be given at every call or at none.
        """
        # ldpc takes "no error" for the likeliest one, so it gets the difference from that.
        estimate = ((self._chances if chances is None else chances) > _EVEN).astype(np.uint8)
        rest = syndrome ^ (self._matrix @ estimate & 1) if estimate.any() else syndrome
        wanted, iterations = rest[self._rows], 0
        if self._decoder is not None and wanted.any() and self._is_possible(wanted):
            if chances is not None:
                self._decoder.update_channel_probs(self._channel(chances))
            estimate[self._columns] ^= self._decoder.decode(wanted)
            iterations = self._decoder.iter
        return estimate, np.array_equal(self._matrix @ estimate & 1, syndrome), iterations

    def _channel(self, chances: NDArray[np.float64]) -> list[float]:
        used = chances[self._columns]
        return np.maximum(np.minimum(used, 1 - used), _DOUBT).tolist()

    def _is_possible(self, syndrome: NDArray[np.uint8]) -> bool:
        return self._redundancies is None or not (self._redundancies @ syndrome & 1).any()


class OsdWhenNeeded:
    """Stands in for ldpc's BP-OSD, whose set-up eliminates the whole matrix, until BP fails."""

    def __init__(self, bp: Any, make_osd: Callable[[], Any]) -> None:
        self._decoder = bp
        self._make_osd: Callable[[], Any] | None = make_osd

    def __getattr__(self, name: str) -> Any:
        return getattr(self._decoder, name)

    def decode(self, syndrome: NDArray[np.uint8]) -> NDArray[np.uint8]:
        estimate = self._decoder.decode(syndrome)
        if self._make_osd is None or self._decoder.converge:
            return estimate
        channel = self._decoder.channel_probs
        self._decoder, self._make_osd = self._make_osd(), None
        self._decoder.update_channel_probs(channel)
        return self._decoder.decode(syndrome)


def _left_kernel(matrix: scipy.sparse.csr_matrix) -> scipy.sparse.csr_matrix:
    import ldpc.mod2

    return ldpc.mod2.nullspace(matrix.T.tocsr())
