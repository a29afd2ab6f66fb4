"""Any `sinter.Decoder` on a detector error model's shots. It tells only the logical flips."""

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

_MATCHING = tuple(type(sinter.BUILT_IN_DECODERS[name]) for name in ("pymatching", "fusion_blossom"))


def is_matching(decoder: object) -> bool:
    """Matching runs on any model, and does not tell where it cannot do its best."""
    return isinstance(decoder, _MATCHING)


def detector_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter would make. Matching decoders need its decomposition, if any."""
    for options in ({"decompose_errors": True}, {}):
        try:
            return circuit.detector_error_model(approximate_disjoint_errors=True, **options)
        except ValueError:
            continue
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


class Predictor:
    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        # An unencoded qubit has no detector, and decoders want one. They get one that never fires.
        self._undetected = not dem.num_detectors
        if self._undetected:
            dem = dem + stim.DetectorErrorModel("detector D0")
        self._decoder, self._dem, self._num_observables = decoder, dem, dem.num_observables
        try:
            self._compiled = decoder.compile_decoder_for_dem(dem=dem)
        except NotImplementedError:  # It works through files, as ldpc's own sinter decoders do.
            self._compiled = None

    def predict(self, events: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """The flips of the observables, packed as the events are, and the shots to discard."""
        shots, width = len(events), -(-self._num_observables // 8)
        if self._undetected:
            events = np.zeros((shots, 1), dtype=np.uint8)
        if not shots:
            packed = np.zeros((0, width), dtype=np.uint8)
        elif self._compiled is not None:
            packed = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        else:
            named = {"decoder": "", "custom_decoders": {"": self._decoder}}
            packed = sinter.predict_observables(
                dem=self._dem, dets=events, bit_pack_result=True, **named
            )
        packed = np.asarray(packed)
        if packed.dtype != np.uint8 or packed.shape not in ((shots, width), (shots, width + 1)):
            raise ValueError(
                f"predictions must be a uint8 array of shape {(shots, width)}, "
                f"not a {packed.dtype} array of shape {packed.shape}"
            )
        used = np.packbits(np.ones(self._num_observables, dtype=np.bool_), bitorder="little")
        return packed[:, :width] & used, packed[:, width:].sum(axis=1) > 0
