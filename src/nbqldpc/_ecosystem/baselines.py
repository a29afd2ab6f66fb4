"""BP-OSD and BP-LSD from the ldpc package, as sinter decoders to compare against."""

import abc
import dataclasses
from typing import Any

import numpy as np
import scipy.sparse
import sinter
import stim
from numpy.typing import NDArray

from nbqldpc._arguments import bounded_integer, check_choice, flag, fraction
from nbqldpc._code.code import Code
from nbqldpc._ecosystem.binary import BinaryDecoder, OsdWhenNeeded
from nbqldpc._ecosystem.decoder import (
    CodeDecoder,
    CompiledCodeDecoder,
    Estimate,
    FrameDecoder,
    unpack_shots,
)
from nbqldpc._ecosystem.dem import UnstructuredDemError, read_dem
from nbqldpc._ecosystem.dem_text import read_mechanisms
from nbqldpc._limits import require_memory

# By the suffix of the method's name. An exhaustive search stores 2^order candidates, and a
# combination sweep order²/2, each as long as the code.
_HIGHEST_ORDERS = {"0": 0, "e": 15, "cs": 200}
_USUAL_ORDER = 7
_BYTES_PER_ENTRY = 100
_QUICK_TO_ELIMINATE = 20_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Baseline(CodeDecoder):
    max_iterations: int = 30
    bp_method: str = "minimum_sum"
    ms_scaling_factor: float = 0.5
    schedule: str = "serial"
    correlated: bool = True

    def __post_init__(self) -> None:
        check_choice("bp_method", self.bp_method, ("product_sum", "minimum_sum"))
        check_choice("schedule", self.schedule, ("parallel", "serial"))
        self._store(
            max_iterations=bounded_integer("max_iterations", self.max_iterations, 1, 2**31 - 1),
            bp_method=str(self.bp_method),
            ms_scaling_factor=fraction("ms_scaling_factor", self.ms_scaling_factor),
            schedule=str(self.schedule),
            correlated=flag("correlated", self.correlated),
        )

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        try:
            model = read_dem(dem)
        except UnstructuredDemError:
            chances, detectors, observables = read_mechanisms(dem)
            decoder = BinaryDecoder(detectors.T.tocsr(), chances, self._ldpc_decoder, screen=True)
            return _CompiledForAnyDem(decoder, dem.num_detectors, observables)
        decode = self._compile_for_code(model.code, model.probabilities, screen=True)
        return CompiledCodeDecoder(model, decode)

    def _compile_for_code(
        self, code: Code, probabilities: NDArray[np.float64], *, screen: bool = False
    ) -> FrameDecoder:
        px, py, pz = np.broadcast_to(probabilities, (code.n, 3)).T
        hx = code.hx
        x_decoder = BinaryDecoder(code.hz, px + py, self._ldpc_decoder, screen=screen)
        z_decoder = BinaryDecoder(hx, pz + py, self._ldpc_decoder, screen=screen)
        z_with_x, z_without_x = _ratio(py, px + py), _ratio(pz, 1 - px - py)

        def decode(syndrome: NDArray[np.uint8]) -> Estimate:
            x, x_converged, x_iterations = x_decoder.decode(syndrome[hx.shape[0] :])
            chances = np.where(x, z_with_x, z_without_x) if self.correlated else None
            z, z_converged, z_iterations = z_decoder.decode(syndrome[: hx.shape[0]], chances)
            return Estimate(x, z, x_converged and z_converged, max(x_iterations, z_iterations))

        return decode

    def _bytes_needed(self, code: Code) -> int:
        edges = len(code._hx_blocks.symbols) + len(code._hz_blocks.symbols)
        return _BYTES_PER_ENTRY * edges * (code.field_bits**2 + 1) // 2

    def _bp_options(self, channel: list[float]) -> dict[str, Any]:
        return {
            "error_channel": channel,
            "max_iter": self.max_iterations,
            "bp_method": self.bp_method,
            "ms_scaling_factor": self.ms_scaling_factor,
            "schedule": self.schedule,
        }

    def _check_search(self, kind: str, method: str, order: int | None) -> None:
        check_choice(f"{kind}_method", method, tuple(f"{kind}_{each}" for each in _HIGHEST_ORDERS))
        if order is not None:
            order = bounded_integer(f"{kind}_order with {method}", order, 0, _highest_order(method))
        self._store(**{f"{kind}_method": str(method), f"{kind}_order": order})

    @abc.abstractmethod
    def _ldpc_decoder(self, matrix: scipy.sparse.csr_matrix, channel: list[float]) -> Any: ...


@dataclasses.dataclass(frozen=True, kw_only=True)
class SinterBpOsd(_Baseline):
    """ldpc's binary BP with ordered statistics decoding, compiled once for each task.

    It decodes a code's X errors and then its Z errors. A detector error model that does not come
    from `code_capacity_circuit` is decoded as one matrix.

    Args:
        max_iterations: The most iterations of BP.
        bp_method: "product_sum" or "minimum_sum".
        ms_scaling_factor: Scales the messages of "minimum_sum"; 0 adapts it to the iteration.
        schedule: "parallel" or "serial".
        correlated: Whether the priors of the Z errors depend on the estimate of the X errors.
        osd_method: "osd_0", "osd_cs" (combination sweep) or "osd_e" (exhaustive).
        osd_order: At most 15 for "osd_e" and 200 for "osd_cs". An order above the number of
            columns less the rank, which ldpc cannot take safely, is refused at compilation.
            Default: 7, or as much as the method and the matrix allow.

    >>> import nbqldpc
    >>> decoders = {"bp-osd-0": nbqldpc.SinterBpOsd(osd_method="osd_0")}
    >>> nbqldpc.SinterBpOsd(osd_method="osd_e", osd_order=40)
    Traceback (most recent call last):
    ValueError: osd_order with osd_e must be at most 15, not 40
    """

    osd_method: str = "osd_cs"
    osd_order: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_search("osd", self.osd_method, self.osd_order)

    def _ldpc_decoder(self, matrix: scipy.sparse.csr_matrix, channel: list[float]) -> Any:
        import ldpc

        search = _search_options("osd", self.osd_method, self.osd_order, matrix)
        options = self._bp_options(channel)

        def make_osd() -> Any:
            rows, columns = matrix.shape
            if search["osd_method"] == "osd_cs":  # It keeps a dense candidate for each free column.
                require_memory(max(0, columns - rows) ** 2, f"osd_cs on {columns:,} columns")
            return ldpc.BpOsdDecoder(matrix, **options, **search)

        if matrix.shape[1] <= _QUICK_TO_ELIMINATE:
            return make_osd()
        return OsdWhenNeeded(
            ldpc.BpDecoder(matrix, input_vector_type="syndrome", **options), make_osd
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class SinterBpLsd(_Baseline):
    """ldpc's binary BP with localized statistics decoding, compiled once for each task.

    Its settings are those of `SinterBpOsd`, with `lsd_method` ("lsd_0", "lsd_cs" or "lsd_e") and
    `lsd_order` in the place of `osd_method` and `osd_order`.

    >>> import nbqldpc
    >>> nbqldpc.SinterBpLsd(max_iterations=10).lsd_method
    'lsd_0'
    """

    lsd_method: str = "lsd_0"
    lsd_order: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_search("lsd", self.lsd_method, self.lsd_order)

    def _ldpc_decoder(self, matrix: scipy.sparse.csr_matrix, channel: list[float]) -> Any:
        import ldpc

        search = _search_options("lsd", self.lsd_method, self.lsd_order, matrix)
        return ldpc.BpLsdDecoder(matrix, **self._bp_options(channel), **search)


class _CompiledForAnyDem(sinter.CompiledDecoder):
    def __init__(
        self, decoder: BinaryDecoder, num_detectors: int, observables: scipy.sparse.csr_matrix
    ) -> None:
        self._decoder = decoder
        self._num_detectors = num_detectors
        self._observables = observables.T

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        shots = unpack_shots(bit_packed_detection_event_data, self._num_detectors)
        flips = np.zeros((len(shots), self._observables.shape[0]), dtype=np.uint8)
        for shot, events in enumerate(shots):
            flips[shot] = self._observables @ self._decoder.decode(events)[0] & 1
        return np.packbits(flips, axis=1, bitorder="little")


def _search_options(
    kind: str, method: str, order: int | None, matrix: scipy.sparse.csr_matrix
) -> dict[str, Any]:
    """ldpc writes past the end of its candidates if there are fewer free columns than `order`."""
    import ldpc.mod2

    rows, columns = matrix.shape
    wanted = min(_USUAL_ORDER, _highest_order(method)) if order is None else order
    if wanted > max(0, columns - rows):
        free = columns - ldpc.mod2.rank(matrix.copy())
        if order is not None and order > free:
            raise ValueError(
                f"{kind}_order={order} is unsafe for a check matrix with {columns} columns and "
                f"rank {columns - free}; it can be at most {free}"
            )
        wanted = min(wanted, free)
    return {f"{kind}_method": method if wanted else f"{kind}_0", f"{kind}_order": wanted}


def _highest_order(method: str) -> int:
    return _HIGHEST_ORDERS[method.partition("_")[2]]


def _ratio(part: NDArray[np.float64], whole: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
