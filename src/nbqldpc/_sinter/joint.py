"""The joint decoder as a `sinter.Decoder`."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nbqldpc._arguments import bounded_integer, check_choice, flag
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._decoding.binary import lane_iterations
from nbqldpc._decoding.decoder import MOST_ITERATIONS, SCHEDULES, JointDecoder, decoder_bytes
from nbqldpc._decoding.twins import Twins
from nbqldpc._sinter.settings import PackagedDecoder


@dataclasses.dataclass(frozen=True, kw_only=True)
class SinterJointDecoder(PackagedDecoder):
    """`JointDecoder`, with the same settings, for sinter.

    It recovers the code and the noise from the detector error model of any code-capacity circuit
    of a CSS code, and raises a ValueError for one with noisy gates.

    >>> import nbqldpc, sinter
    >>> circuit = nbqldpc.code_capacity_circuit(nbqldpc.load_code("paper-L10-P32"), noise=0.01)
    >>> events, flips = circuit.compile_detector_sampler().sample(5, separate_observables=True)
    >>> predicted = sinter.predict_observables(
    ...     dem=circuit.detector_error_model(),
    ...     dets=events,
    ...     decoder="short",
    ...     custom_decoders={"short": nbqldpc.SinterJointDecoder(max_iterations=30)},
    ... )
    >>> bool((predicted == flips).all())
    True
    """

    max_iterations: int = 100
    schedule: str = "serial"
    joint: bool = True
    postprocess: bool = False
    exact: bool = False

    _ALWAYS_NAMED = ("max_iterations", "schedule", "joint", "postprocess", "exact")

    def __post_init__(self) -> None:
        check_choice("schedule", self.schedule, SCHEDULES)
        self._store(
            max_iterations=bounded_integer(
                "max_iterations", self.max_iterations, 1, MOST_ITERATIONS
            ),
            schedule=str(self.schedule),
            joint=flag("joint", self.joint),
            postprocess=flag("postprocess", self.postprocess),
            exact=flag("exact", self.exact),
        )

    def compile_decoder_for_code(self, *, code: Code, noise: NDArray[np.float64]) -> JointDecoder:
        settings = {
            each.name: getattr(self, each.name) for each in dataclasses.fields(SinterJointDecoder)
        }
        return JointDecoder(code, noise, **settings)

    def _settings(self, code: Code, noise: NDArray[np.float64]) -> dict[str, Any]:
        blocks, settings = blocks_of(code), super()._settings(code, noise)
        if len(Twins(blocks).qubits):
            settings["twins"] = "pooled"
        if lane_iterations(blocks, self.max_iterations, self.schedule, self.exact):
            settings["first"] = "lanes"
        if self.postprocess and code.field_bits == 1:
            settings["last"] = "osd"
        return settings

    def _bytes_needed(self, code: Code) -> int:
        return decoder_bytes(code, exact=self.exact)
