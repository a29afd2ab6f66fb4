"""Any `sinter.Decoder` as a decoder of a code's frames. It tells only the logical flips."""

import numpy as np
import sinter
from numpy.typing import NDArray

from nbqldpc._code.block_code import Bits
from nbqldpc._code.code import Code
from nbqldpc._noise import checked_erasures
from nbqldpc._records.keys import UNMATCHABLE, UNREAD_HERALDS
from nbqldpc._stim.circuit import code_capacity_circuit, detector_error_model

BYTES_PER_QUBIT = 30_000
"""About what stim takes for the circuit and the model of a GF(256) code."""

_MATCHING = tuple(type(sinter.BUILT_IN_DECODERS[name]) for name in ("pymatching", "fusion_blossom"))


def handicaps(decoder: object, code: Code, noise: NDArray[np.float64], erasure: float) -> list[str]:
    """The keys of `HANDICAPS` that apply. Matching runs on any model, and tells of neither."""
    if not isinstance(decoder, _MATCHING):
        return []
    px, py, pz = noise.T
    crowded = (
        ((checks.getnnz(axis=0) > 2) & (chances + erasure > 0)).any()
        for checks, chances in ((code.hz, px + py), (code.hx, pz + py))
    )
    return [UNREAD_HERALDS] * bool(erasure) + [UNMATCHABLE] * any(crowded)


class Predictor:
    """`decoder`, compiled for the DEM that `sinter collect` would make of the code's circuit."""

    def __init__(
        self, decoder: sinter.Decoder, code: Code, noise: NDArray[np.float64], erasure: float = 0.0
    ) -> None:
        self._decoder = decoder
        self._dem = detector_error_model(code_capacity_circuit(code, noise, erasure=erasure))
        self._num_heralds = code.n if erasure else 0
        self._num_observables = 2 * code.k
        try:
            self._compiled = decoder.compile_decoder_for_dem(dem=self._dem)
        except NotImplementedError:  # It works through files, as ldpc's own sinter decoders do.
            self._compiled = None

    def predict(
        self, syndromes: Bits, erased: NDArray[np.bool_] | None = None
    ) -> tuple[Bits, NDArray[np.bool_]]:
        """The flips of the circuit's observables, and which shots the decoder discards."""
        heralds = np.zeros((len(syndromes), self._num_heralds), dtype=np.uint8)
        if erased is not None and self._num_heralds:
            heralds = checked_erasures(erased, heralds.shape)
        elif erased is not None and np.any(erased):
            raise ValueError("qubits are erased, but the decoder was compiled for an erasure of 0")
        events = np.packbits(np.hstack([syndromes, heralds]), axis=1, bitorder="little")
        if self._compiled is not None:
            packed = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        else:
            named = {"decoder": "", "custom_decoders": {"": self._decoder}}
            packed = sinter.predict_observables(
                dem=self._dem, dets=events, bit_pack_result=True, **named
            )
        packed, shots, width = np.asarray(packed), len(events), -(-self._num_observables // 8)
        if packed.dtype != np.uint8 or packed.shape not in ((shots, width), (shots, width + 1)):
            raise ValueError(
                f"predictions must be a uint8 array of shape {(shots, width)}, "
                f"not a {packed.dtype} array of shape {packed.shape}"
            )
        flips = np.unpackbits(packed, axis=1, count=self._num_observables, bitorder="little")
        return flips, packed[:, width:].sum(axis=1) > 0
