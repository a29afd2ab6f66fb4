"""The joint decoder as a `sinter.Decoder`."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from nbqldpc._arguments import flag
from nbqldpc._code.code import Code
from nbqldpc._decoding.decoder import JointDecoder, check_settings, decoder_bytes
from nbqldpc._ecosystem.decoder import CodeDecoder, Estimate, FrameDecoder


@dataclasses.dataclass(frozen=True, kw_only=True)
class SinterJointDecoder(CodeDecoder):
    """`JointDecoder`, with the same settings, for sinter.

    It recovers the code and the noise from the detector error model of a `code_capacity_circuit`,
    and raises a ValueError for a model of another form.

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

    def __post_init__(self) -> None:
        check_settings(self.max_iterations, self.schedule)
        self._store(
            max_iterations=int(self.max_iterations),
            schedule=str(self.schedule),
            joint=flag("joint", self.joint),
            postprocess=flag("postprocess", self.postprocess),
            exact=flag("exact", self.exact),
        )

    def _compile_for_code(self, code: Code, probabilities: NDArray[np.float64]) -> FrameDecoder:
        noise = probabilities[0] if len(probabilities) == 1 else probabilities
        decoder = JointDecoder(code, noise, **dataclasses.asdict(self))

        def decode(syndrome: NDArray[np.uint8]) -> Estimate:
            result = decoder.decode(syndrome)
            return Estimate(result.x, result.z, bool(result.converged), int(result.iterations))

        return decode

    def _bytes_needed(self, code: Code) -> int:
        return decoder_bytes(code, exact=self.exact)
