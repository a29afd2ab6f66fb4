"""A code that is kept through some rounds of noise. One round is code-capacity noise."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from nbqldpc._bias import Bias
from nbqldpc._code.block_code import Bits
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._code.rounds import over_rounds
from nbqldpc._frames.shots import Shots, packed
from nbqldpc._frames.stream import Frames, FrameStream
from nbqldpc._round_noise import RoundNoise


@dataclass(frozen=True, eq=False)
class Memory:
    code: Code
    paulis: NDArray[np.float64]
    """A round's (px, py, pz): one row, or one for each qubit."""
    noise: RoundNoise

    @classmethod
    def of(cls, code: Code, noise: RoundNoise, bias: Bias) -> Self:
        """Apply a task's noise to its code."""
        return cls(code, bias.probabilities(noise.p, code.n), noise)

    @functools.cached_property
    def whole(self) -> Code:
        """The code in space and time, which frames are drawn on and decoders are given."""
        return over_rounds(self.code, self.noise.rounds)

    @property
    def whole_paulis(self) -> NDArray[np.float64]:
        """The (px, py, pz) rows of `whole`. The X and the Z checks are misread independently."""
        if self.noise.rounds == 1:
            return self.paulis
        blocks, n, rounds = blocks_of(self.code), self.code.n, self.noise.rounds
        rows = [each.num_checks * each.bits for each in (blocks.hz, blocks.hx)]
        x, z = (self.noise.misreading * (np.arange(max(rows)) < count) for count in rows)
        misreadings = np.column_stack([x * (1 - z), x * z, (1 - x) * z])
        errors = np.broadcast_to(self.paulis, (n, 3))
        return np.concatenate([errors] * rounds + [misreadings] * (rounds - 1))

    def stream(self, seed: int) -> FrameStream:
        erasable = self.noise.rounds * self.code.n
        return FrameStream(
            self.whole, self.whole_paulis, seed, self.noise.erasure, erasable=erasable
        )

    def left_on_qubits(self, errors: Bits) -> Bits:
        """The sum of all rounds' errors, for rows of the X or of the Z parts of `whole`."""
        if self.noise.rounds == 1:
            return errors
        return np.bitwise_xor.reduce(self._by_round(errors), axis=1)

    def shots(self, frames: Frames) -> Shots:
        """What the detectors and the observables of `memory_circuit` give on these frames."""
        blocks, count, rounds = blocks_of(self.code), len(frames.x), self.noise.rounds
        x_rows = rounds * blocks.hx.num_checks * blocks.hx.bits
        parts = [
            each.reshape(count, rounds, each.shape[1] // rounds)
            for each in np.hsplit(frames.syndromes, [x_rows])
        ]
        parts += [] if frames.erased is None else [self._by_round(frames.erased.view(np.uint8))]
        lx, lz = blocks.logicals
        flips = [lx @ self.left_on_qubits(frames.z).T, lz @ self.left_on_qubits(frames.x).T]
        events = np.concatenate(parts, axis=2)
        events = events.reshape(count, rounds * events.shape[2])
        return Shots(packed(events), packed(np.vstack(flips).T & 1))

    def _by_round(self, bits: Bits) -> Bits:
        rounds, n = self.noise.rounds, self.code.n
        return bits[:, : rounds * n].reshape(len(bits), rounds, n)
