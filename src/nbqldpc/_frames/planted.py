"""Frames for importance sampling: the usual noise, with about half of a light operator planted.

An error E and its product with an operator C that no check sees have the same syndrome, so a
decoder is apt to fail where the ratio P(EC) / P(E) is near 1 or above. Planting C draws E in
proportion to P(E) × its *affinity* for C: 1 for such ratios, and falling with smaller ones. The sum
of that over all E and C is the *mass*, a union bound on the best decoder's error rate.

Other frames are *probes*: plain noise, of the same or a greater strength. A frame stands for its
true probability over that of being drawn in any of these ways.
"""

from dataclasses import dataclass

import numpy as np
import scipy.special
from numpy.typing import NDArray

from nbqldpc._analysis.census import CHECKS, CODEWORDS, Operators
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._frames.stream import Frames, random_words

Floats = NDArray[np.float64]
States = NDArray[np.uint8]
"""For each qubit, x + 2z + 4·erased."""

_STATES = np.arange(8)
_IMPOSSIBLE, LEAST_MASS = 1e-300, 1e-100
_TRIALS = 1 << 15  # A planting draws its patterns from this many, which it makes once.
_KNEE = 0.02  # The affinity is the ratio's square root down to this, and then follows the ratio.
_NEGLIGIBLE = -12  # An operator is ignored if the logarithm of that root is lower.
_NUMBERS_AT_ONCE = 1 << 22
_GOLDEN = 0x9E3779B97F4A7C15  # 2^64 over the golden ratio.
_OTHER_WEIGHING = 0.2  # This share of the planted frames uses the weighing that was not chosen.
_FEWEST_CHECKS = 0.05  # Checks are planted at least this often, relative to codewords.
# Probes tell much of a short code. On a long one most fail by the waterfall, and slowly.
_PROBED_QUBITS, _FEWEST_PROBES, _MOST_PROBES = 400, 0.03, 0.4
_PROBE_SHARES = np.array([2, 1, 1, 1, 1, 1, 1]) / 8


def state_probabilities(paulis: Floats, erasure: float) -> Floats:
    px, py, pz = paulis.T
    kept = (1 - erasure) * np.column_stack([np.maximum(1 - px - py - pz, 0), px, pz, py])
    return np.hstack([kept, np.full_like(kept, erasure / 4)])


class Planting:
    """One list of operators, under one weighing of the ratio P(EC) / P(E).

    If `joint` is True, an X operator's ratio takes its Z errors into account, and the reverse.
    """

    def __init__(self, name: str, operators: Operators, probabilities: Floats, joint: bool) -> None:
        self.name, self.joint = name, joint
        self._supports, self._counts = operators
        self._num_qubits = n = self._supports.shape[1] // 3
        halves = []
        for flip in (1, 2, 3):
            seen = (
                probabilities
                if joint or flip == 3
                else probabilities + probabilities[:, _STATES ^ 3 ^ flip]
            )
            seen = np.log(np.maximum(seen, _IMPOSSIBLE))
            halves.append((seen[:, _STATES ^ flip] - seen) / 2)
        self._log_roots = np.vstack(halves)
        self._rows = (
            len(probabilities) * np.arange(3)[:, None] + np.arange(n) % len(probabilities)
        ).ravel()
        tilted = np.tile(probabilities, (3, 1)) * np.exp(self._log_roots)
        overlaps = np.log(np.maximum(tilted.sum(axis=1), _IMPOSSIBLE))
        bounds = np.cumsum(self._counts * np.exp(self._supports @ overlaps[self._rows]))
        self.mass = 0.0
        if not len(bounds) or bounds[-1] < LEAST_MASS:
            return
        # Trials with the probability P(E) × √ratio have independent qubits, and are then thinned.
        self._operators = np.searchsorted(bounds, bounds[-1] * (np.arange(_TRIALS) + 0.5) / _TRIALS)
        self._trials = self._supports[self._operators]
        rows = self._rows[self._trials.indices]
        draws = np.random.PCG64DXSM(0).random_raw(len(rows))
        self._states = _pick(_ends(tilted)[rows], draws)
        roots = np.exp(
            np.add.reduceat(self._log_roots[rows, self._states], self._trials.indptr[:-1])
        )
        self._ends = np.cumsum(_affinity(roots) / np.maximum(roots, _IMPOSSIBLE))
        self.mass = float(bounds[-1] * self._ends[-1] / _TRIALS)

    def pattern(self, word: np.uint64) -> tuple[int, NDArray[np.int32], States]:
        """Turn a random word into an operator's index, its qubits and their planted states."""
        trial = np.searchsorted(self._ends[:-1], word / 2.0**64 * self._ends[-1], side="right")
        entries = slice(*self._trials.indptr[trial : trial + 2])
        qubits = self._trials.indices[entries] % self._num_qubits
        return self._operators[trial], qubits, self._states[entries]

    def affinities(self, states: States, planted: NDArray[np.intp]) -> Floats:
        """Sum each frame's affinities over the operators, as a low row and a high row.

        A listed operator may stand for many, which a frame is far less likely to favour than the
        one `planted` in it (−1 for none). The low row counts that one once, the high for all.
        """
        sums = np.zeros((2, len(states)))
        step = max(1, _NUMBERS_AT_ONCE // max(self._supports.shape))
        for first in range(0, len(states), step):
            some = slice(first, first + step)
            logs = self._supports @ self._log_roots[self._rows[:, None], np.tile(states[some], 3).T]
            operators, frames = np.nonzero(logs > _NEGLIGIBLE)
            terms = _affinity(np.exp(logs[operators, frames]))
            counts = self._counts[operators]
            once = np.where(operators == planted[some][frames], 1, counts)
            sums[:, some] = [np.bincount(frames, terms * c, logs.shape[1]) for c in (once, counts)]
        return sums


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedFrames(Frames):
    states: States
    ways: NDArray[np.intp]
    """How each frame was drawn, as an index into the plantings followed by the probes."""
    operators: NDArray[np.intp]
    planted: NDArray[np.bool_]
    """A row for each frame, which marks the qubits of its planted operator."""


class Mixture:
    """All the ways in which a frame is drawn, each with its share of the frames."""

    def __init__(
        self, code: Code, lists: dict[str, Operators], paulis: Floats, erasure: float, joint: bool
    ) -> None:
        self._code, self._erasure = code, erasure
        self._name = f"{code.n} {joint} ".encode() + np.append(paulis, erasure).astype("<f4").data
        self.probabilities = state_probabilities(paulis, erasure)
        self._probes = np.array(
            [
                state_probabilities(s * paulis, s * erasure)
                for s in _probe_scales(code, paulis, erasure)
            ]
        )
        self.plantings, shares = [], []
        for weighing, share in ((joint, 1 - _OTHER_WEIGHING), (not joint, _OTHER_WEIGHING)):
            words, checks = (
                Planting(name, lists[name], self.probabilities, weighing)
                for name in (CODEWORDS, CHECKS)
            )
            ratio = np.clip((checks.mass / (words.mass + LEAST_MASS)) ** 0.5, _FEWEST_CHECKS, 1)
            for planting, part in ((words, 1), (checks, ratio)):
                if planting.mass > LEAST_MASS:
                    self.plantings.append(planting)
                    shares.append(share * part / (1 + ratio))
        probed = np.clip(_PROBED_QUBITS / code.n, _FEWEST_PROBES, _MOST_PROBES) if shares else 1
        planted = (1 - probed) * np.array(shares) / (sum(shares) or 1)
        self.shares = np.concatenate([planted, probed * _PROBE_SHARES])

    def draw(self, seed: int, start: int, shots: int) -> MixedFrames:
        n, name = self._code.n, f"{seed} ".encode() + self._name
        [(_, offset)] = random_words(b"ways" + name, 0, 1, 1)
        # Multiples of the golden ratio give each way its share of any run of frames.
        turns = offset[0] + np.arange(start, start + shots, dtype=np.uint64) * np.uint64(_GOLDEN)
        ways = np.searchsorted(np.cumsum(self.shares[:-1]), turns / 2.0**64, side="right")
        states, operators = np.empty((shots, n), dtype=np.uint8), np.full(shots, -1)
        planted, ends = np.zeros((shots, n), dtype=bool), _ends(self._probes)
        for rows, words in random_words(b"mixture" + name, start, shots, n + 1):
            states[rows] = _pick(
                ends[np.maximum(ways[rows] - len(self.plantings), 0)], words[:, :n]
            )
            for row, word in enumerate(words[:, n], rows.start):
                if ways[row] < len(self.plantings):
                    operators[row], qubits, pattern = self.plantings[ways[row]].pattern(word)
                    states[row, qubits], planted[row, qubits] = pattern, True
        x, z = ((states & bit != 0).view(np.uint8) for bit in (1, 2))
        erased = states >= 4 if self._erasure else None
        syndromes = blocks_of(self._code).syndromes(x, z)
        return MixedFrames(
            x, z, syndromes, erased, states=states, ways=ways, operators=operators, planted=planted
        )

    def probe_densities(self, states: States, on: NDArray[np.bool_] | bool = True) -> Floats:
        """Return each probe's share times its likelihood ratio `on` some qubits, for each frame."""
        logs = np.log(
            np.maximum(self._probes, _IMPOSSIBLE) / np.maximum(self.probabilities, _IMPOSSIBLE)
        )
        rows = np.arange(self._code.n) % len(self.probabilities)
        ratios = np.column_stack([(each[rows, states] * on).sum(axis=1) for each in logs])
        return np.exp(np.clip(ratios, -200, 200)) * self.shares[len(self.plantings) :]


def _affinity(roots: Floats) -> Floats:
    roots = np.minimum(roots, 1)
    return roots * np.minimum(roots / _KNEE, 1)


def _ends(probabilities: Floats) -> Floats:
    """Where each state's range ends among the numbers from 0 to 1."""
    ends = np.cumsum(probabilities, axis=-1)
    return ends[..., :-1] / np.maximum(ends[..., -1:], _IMPOSSIBLE)


def _pick(ends: Floats, words: NDArray[np.uint64]) -> States:
    draws = (words >> np.uint64(11)) / 2.0**53
    return np.sum([draws >= ends[..., state] for state in range(7)], axis=0, dtype=np.uint8)


def _probe_scales(code: Code, paulis: Floats, erasure: float) -> Floats:
    """Factors on the noise, from 1 to the hashing bound, where every decoder fails often."""
    top, most = 1.0, 0.5 / max(paulis.sum(axis=1).max(), erasure)
    while top < most:
        nats = scipy.special.entr(state_probabilities(top * paulis, 0)).sum(axis=1).mean()
        entropy = nats / np.log(2)
        if (1 - top * erasure) * (1 - entropy) - top * erasure <= code.k / code.n:
            break
        top *= 1.05
    return np.linspace(1, top**0.5, len(_PROBE_SHARES)) ** 2
