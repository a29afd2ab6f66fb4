"""The stim route: stim samples the circuit, and the decoder is given only its DEM."""

import collections
import contextlib
import hashlib
import pickle
from collections.abc import Callable

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from nbqldpc._code.code import Code
from nbqldpc._ecosystem.circuit import code_capacity_circuit, detector_error_model
from nbqldpc._ecosystem.decoder import CodeDecoder
from nbqldpc._ecosystem.dem import read_dem
from nbqldpc._ecosystem.sampler import CodeSampler
from nbqldpc._ecosystem.tally import DISCARDS, ERRORS, Counts, Experiment, frame_counts


class CircuitSampler(CodeSampler):
    """Samples as sinter itself would, but counts errors as `CodeSampler` does.

    sinter hears only predictions, so a frame that did not converge passes there if its guess is
    right. Here it is an error. Each worker makes the circuit, which keeps the tasks small.
    """

    _route = "stim"

    def _settings_of(self, name: str, decoder: sinter.Decoder) -> str:
        if isinstance(decoder, CodeDecoder):
            return repr(decoder)
        try:
            state = pickle.dumps(decoder, protocol=4)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(f"decoder {name!r} cannot be pickled for workers: {error}") from None
        return f"{type(decoder).__name__} {hashlib.sha256(state).hexdigest()[:16]}"

    @staticmethod
    def _experiment(
        code: Code, probabilities: NDArray[np.float64], decoder: sinter.Decoder
    ) -> Experiment:
        noise = probabilities[0] if len(probabilities) == 1 else probabilities
        circuit = code_capacity_circuit(code, noise)
        if isinstance(decoder, CodeDecoder):
            return _own_experiment(circuit, decoder)
        return _foreign_experiment(circuit, decoder)


def _own_experiment(circuit: stim.Circuit, decoder: CodeDecoder) -> Experiment:
    model = read_dem(detector_error_model(circuit))
    decode = decoder._compile_for_code(model.code, model.probabilities)
    sampler = circuit.compile_detector_sampler()

    def run(shots: int) -> Counts:
        counts: Counts = collections.Counter()
        for events, flips in zip(*sampler.sample(shots, separate_observables=True), strict=True):
            estimate = decode(model.syndrome(events))
            right = np.array_equal(model.observable_flips(estimate.x, estimate.z), flips)
            counts.update(
                frame_counts(
                    converged=estimate.converged,
                    logically_right=right,
                    iterations=estimate.iterations,
                )
            )
        return counts

    # An empty frame loads the compiled kernels before the clock starts.
    decode(np.zeros(model.syndrome_length, dtype=np.uint8))
    return run


def _predictor(
    decoder: sinter.Decoder, dem: stim.DetectorErrorModel
) -> Callable[[NDArray[np.uint8]], NDArray[np.uint8]]:
    try:
        compiled = decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:  # It works through files, as ldpc's own sinter decoders do.
        return lambda events: sinter.predict_observables(
            dem=dem, dets=events, decoder="", custom_decoders={"": decoder}, bit_pack_result=True
        )
    return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def _foreign_experiment(circuit: stim.Circuit, decoder: sinter.Decoder) -> Experiment:
    dem = None
    with contextlib.suppress(ValueError):  # Matching decoders need the decomposition, if any.
        dem = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    predict = _predictor(decoder, detector_error_model(circuit) if dem is None else dem)
    sampler = circuit.compile_detector_sampler()

    def run(shots: int) -> Counts:
        events, flips = sampler.sample(shots, separate_observables=True, bit_packed=True)
        predicted = predict(events)
        width = flips.shape[1]
        if predicted.shape not in ((shots, width), (shots, width + 1)):
            raise ValueError(f"predictions must have shape {flips.shape}, not {predicted.shape}")
        discarded = predicted[:, width:].any(axis=1)
        wrong = (predicted[:, :width] != flips).any(axis=1) & ~discarded
        return collections.Counter({ERRORS: int(wrong.sum()), DISCARDS: int(discarded.sum())})

    return run
