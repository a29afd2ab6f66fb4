"""Seeded frames of depolarizing noise, for examples that give several decoders the same ones."""

from typing import NamedTuple

import numpy as np

import nbqldpc


class Frame(NamedTuple):
    x: np.ndarray
    z: np.ndarray
    syndrome: np.ndarray


class Frames:
    """Frame i depends only on i, p and the code's length, so codes of one length share errors."""

    def __init__(self, code: nbqldpc.Code, p: float) -> None:
        self._code, self._p = code, p
        self._hx, self._hz = code.hx, code.hz
        self._logicals = None

    def draw(self, index: int) -> Frame:
        draws = np.random.default_rng(index).random(self._code.n) / self._p
        x = (draws < 2 / 3).view(np.uint8)
        z = ((draws >= 1 / 3) & (draws < 1)).view(np.uint8)
        return Frame(x, z, np.concatenate([self._hx @ z, self._hz @ x]) & 1)

    def outcome(self, frame: Frame, result: nbqldpc.DecodeResult) -> str:
        """One of "exact", "degenerate" (off by a stabilizer), "logical" and "stalled"."""
        if not result.converged:
            return "stalled"
        x, z = frame.x ^ result.x, frame.z ^ result.z
        if not (x.any() or z.any()):
            return "exact"
        lx, lz = self._logicals = self._logicals or (self._code.lx, self._code.lz)
        return "logical" if (lz @ x & 1).any() or (lx @ z & 1).any() else "degenerate"
