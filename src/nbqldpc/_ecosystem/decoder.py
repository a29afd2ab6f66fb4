"""What the package's sinter decoders have in common."""

import abc
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from nbqldpc._code.code import Code
from nbqldpc._ecosystem.dem import DemCode, read_dem


class Estimate(NamedTuple):
    """A decoder's answer for one frame. It has converged if it gives the syndrome."""

    x: NDArray[np.uint8]
    z: NDArray[np.uint8]
    converged: bool
    iterations: int


FrameDecoder: TypeAlias = Callable[[NDArray[np.uint8]], Estimate]


class CodeDecoder(sinter.Decoder, abc.ABC):
    """A decoder that works from a code and its noise, whether given or read from a DEM.

    Subclasses are frozen dataclasses. Their `repr` lists every setting, and is part of the
    identity of a `CodeSampler` task: changing it stops users' runs from resuming.
    """

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        model = read_dem(dem)
        return CompiledCodeDecoder(model, self._compile_for_code(model.code, model.probabilities))

    def _store(self, **settings: object) -> None:
        """Put checked settings in the place of the given ones, so that equal ones print alike."""
        for name, value in settings.items():
            object.__setattr__(self, name, value)

    @abc.abstractmethod
    def _compile_for_code(self, code: Code, probabilities: NDArray[np.float64]) -> FrameDecoder:
        """`probabilities` has (px, py, pz) for each qubit, or one such row for all."""

    @abc.abstractmethod
    def _bytes_needed(self, code: Code) -> int:
        """About how much memory one compiled decoder takes."""


class CompiledCodeDecoder(sinter.CompiledDecoder):
    def __init__(self, model: DemCode, decode: FrameDecoder) -> None:
        self._model = model
        self._decode = decode

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """The best guess for every shot, converged or not. No shot is marked as a discard."""
        model = self._model
        shots = unpack_shots(bit_packed_detection_event_data, len(model.syndrome_places))
        flips = np.zeros((len(shots), model.x_observables.shape[0]), dtype=np.uint8)
        for shot, events in enumerate(shots):
            estimate = self._decode(model.syndrome(events))
            flips[shot] = model.observable_flips(estimate.x, estimate.z)
        return np.packbits(flips, axis=1, bitorder="little")


def unpack_shots(packed: NDArray[np.uint8], num_detectors: int) -> NDArray[np.uint8]:
    packed, width = np.asarray(packed), -(-num_detectors // 8)
    if packed.dtype != np.uint8 or packed.shape[1:] != (width,):
        raise ValueError(
            f"{num_detectors} packed detectors need a uint8 array of shape (shots, {width}), "
            f"not a {packed.dtype} array of shape {packed.shape}"
        )
    return np.unpackbits(packed, axis=1, count=num_detectors, bitorder="little")
