"""A decoder of codes as a `sinter.Decoder`."""

import abc
import warnings

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from nbqldpc._code.code import Code
from nbqldpc._decoding.protocol import BatchDecoder, estimate_errors, takes_erased
from nbqldpc._stim.dem import DemCode, read_dem

_QUBITS_AT_ONCE = 1 << 22


class CodeDecoder(sinter.Decoder, abc.ABC):
    """The base for a decoder that works from a code and its noise, and so at any length.

    `simulate` gives it the code. Under `sinter collect` it gets the code that the detector error
    model describes, with the qubits in another order.

    Where qubits can be erased, `decode_batch` is called with the keyword `erased`: (shots, n)
    booleans, True where a qubit has I, X, Y or Z with probability 1/4 each. `noise` is then that
    of the other qubits, and may be 0. A decoder that does not take the keyword is refused by
    `simulate`. Under `sinter collect` it gets a warning, and the heralds as checks of its code.

    >>> import nbqldpc, numpy as np
    >>> class Optimist(nbqldpc.CodeDecoder):
    ...     def compile_decoder_for_code(self, *, code, noise):
    ...         self.n = code.n
    ...         return self
    ...     def decode_batch(self, syndromes):
    ...         nothing = np.zeros((len(syndromes), self.n), dtype=np.uint8)
    ...         return nothing, nothing
    >>> code = nbqldpc.load_code("paper-L10-P32")
    >>> [stats] = nbqldpc.simulate(code, p=0.1, decoders={"mine": Optimist()}, max_shots=5)
    >>> stats.errors
    5
    """

    @abc.abstractmethod
    def compile_decoder_for_code(self, *, code: Code, noise: NDArray[np.float64]) -> BatchDecoder:
        """Set up for one code, whose qubits have the chances (px, py, pz) in the rows of `noise`.

        Returns:
            An object with a method `decode_batch(syndromes)`, as `JointDecoder` has. It takes a
            uint8 row for each shot, and returns a `DecodeResult` or a pair (x, z) of such arrays.
        """

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        model = read_dem(dem)
        decoder = self._compile_for_model(model)
        if len(model.heralds) and not takes_erased(decoder):
            warnings.warn(
                f"{type(decoder).__name__}.decode_batch does not take the keyword `erased`, so it "
                "gets the circuit's heralds as checks, which may be much weaker",
                stacklevel=2,
            )
            model = read_dem(dem, read_heralds=False)
            decoder = self._compile_for_model(model)
        return _CompiledForDem(model, decoder)

    def _compile_for_model(self, model: DemCode) -> BatchDecoder:
        if not model.is_code_capacity:
            raise ValueError(
                f"{type(self).__name__} takes code-capacity noise on a CSS code, but these errors "
                "do not pair up as the X, Y and Z of single qubits, most likely because gates are "
                "noisy, so use bp-osd, bp-lsd or pymatching."
            )
        return self.compile_decoder_for_code(code=model.code, noise=model.probabilities)


class _CompiledForDem(sinter.CompiledDecoder):
    def __init__(self, model: DemCode, decoder: BatchDecoder) -> None:
        self._model = model
        self._decoder = decoder

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """The best guess for every shot, converged or not. No shot is marked as a discard."""
        model = self._model
        shots = _unpack(bit_packed_detection_event_data, model.num_detectors)
        flips = np.zeros((len(shots), model.x_observables.shape[0]), dtype=np.uint8)
        for rows in batches(len(shots), model.code):
            syndromes, erased = model.syndromes(shots[rows]), model.erased(shots[rows])
            x, z, _ = estimate_errors(self._decoder, syndromes, model.code.n, erased)
            flips[rows] = model.observable_flips(x, z)
        return np.packbits(flips, axis=1, bitorder="little")


def batches(shots: int, code: Code) -> list[slice]:
    """Runs of shots that are long enough to be fast, and short enough to take little memory."""
    step = max(1, _QUBITS_AT_ONCE // code.n)
    return [slice(first, min(first + step, shots)) for first in range(0, shots, step)]


def _unpack(packed: NDArray[np.uint8], num_detectors: int) -> NDArray[np.uint8]:
    packed, width = np.asarray(packed), -(-num_detectors // 8)
    if packed.dtype != np.uint8 or packed.shape[1:] != (width,):
        raise ValueError(
            f"{num_detectors} packed detectors need a uint8 array of shape (shots, {width}), "
            f"not a {packed.dtype} array of shape {packed.shape}"
        )
    return np.unpackbits(packed, axis=1, count=num_detectors, bitorder="little")
