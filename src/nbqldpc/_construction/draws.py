"""Random numbers that are the same on every machine and with every version of numpy."""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray


class Draws:
    """The SplitMix64 sequence that a seed and a purpose select."""

    def __init__(self, seed: int, purpose: str) -> None:
        digest = hashlib.sha256(f"{seed} {purpose}".encode()).digest()
        self._state = int.from_bytes(digest[:8], "little")

    def below(self, bound: int, *shape: int) -> NDArray[np.int64]:
        """An array of integers from 0 to `bound` − 1."""
        step, count = 0x9E3779B97F4A7C15, math.prod(shape)
        words = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(step) + np.uint64(self._state)
        self._state = (self._state + count * step) % 2**64
        words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        words ^= words >> np.uint64(31)
        return (words % np.uint64(bound)).astype(np.int64).reshape(shape)
