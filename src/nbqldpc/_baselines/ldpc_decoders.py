"""Making ldpc's BP-OSD and BP-LSD, with only the settings and inputs that they can take safely."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from nbqldpc._limits import require_memory

# By the suffix of the method's name. An exhaustive search stores 2^order candidates, and a
# combination sweep order²/2, each as long as the code.
HIGHEST_ORDERS = {"0": 0, "e": 15, "cs": 200}
USUAL_ORDER = 7
_QUICK_TO_ELIMINATE = 20_000


def bp_osd(
    options: dict[str, Any],
    method: str,
    order: int | None,
    matrix: csr_matrix,
    channel: list[float],
) -> Any:
    import ldpc

    search = _search_options(method, order, matrix)
    options = options | {"error_channel": channel}

    def make_osd() -> Any:
        rows, columns = matrix.shape
        if search["osd_method"] == "osd_cs":  # It keeps a dense candidate for each free column.
            require_memory(max(0, columns - rows) ** 2, f"osd_cs on {columns:,} columns")
        return ldpc.BpOsdDecoder(matrix, **options, **search)

    if matrix.shape[1] <= _QUICK_TO_ELIMINATE:
        return make_osd()
    return _WhenNeeded(ldpc.BpDecoder(matrix, input_vector_type="syndrome", **options), make_osd)


def bp_lsd(
    options: dict[str, Any],
    method: str,
    order: int | None,
    matrix: csr_matrix,
    channel: list[float],
) -> Any:
    import ldpc

    search = _search_options(method, order, matrix)
    if is_unsafe(method, order):
        search = _search_options("lsd_e", min(search["lsd_order"], USUAL_ORDER), matrix)
    return ldpc.BpLsdDecoder(matrix, error_channel=channel, **options, **search)


def is_unsafe(method: str, order: int | None) -> bool:
    """Whether LSD's sweep may write out of bounds, as a cluster may have only one free column."""
    return method == "lsd_cs" and (order is None or order > 1)


def _search_options(method: str, order: int | None, matrix: csr_matrix) -> dict[str, Any]:
    """ldpc writes past the end of its candidates if there are fewer free columns than `order`."""
    import ldpc.mod2

    (kind, _, suffix), (rows, columns) = method.partition("_"), matrix.shape
    wanted = min(USUAL_ORDER, HIGHEST_ORDERS[suffix]) if order is None else order
    if wanted > max(0, columns - rows):
        free = columns - ldpc.mod2.rank(matrix.copy())
        if order is not None and order > free:
            raise ValueError(
                f"{kind}_order={order} is unsafe for a check matrix with {columns} columns and "
                f"rank {columns - free}; it can be at most {free}"
            )
        wanted = min(wanted, free)
    return {f"{kind}_method": method if wanted else f"{kind}_0", f"{kind}_order": wanted}


class _WhenNeeded:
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
