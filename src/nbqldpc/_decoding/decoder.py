"""The `JointDecoder` class."""

import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import bounded_integer, check_choice, check_integer, flag
from nbqldpc._bits import pack_symbols, unpack_symbols
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._decoding.batch import Batch, new_batch, some_frames
from nbqldpc._decoding.binary import LaneDecoder, lane_iterations
from nbqldpc._decoding.chances import NONE_ERASED
from nbqldpc._decoding.protocol import DecodeResult, checked_syndromes
from nbqldpc._decoding.symbols.graph import Graph, build_graph, node_spans
from nbqldpc._decoding.symbols.postprocess import postprocess
from nbqldpc._decoding.symbols.priors import Priors
from nbqldpc._decoding.symbols.propagation import Propagation
from nbqldpc._decoding.symbols.trapped import solve_erased
from nbqldpc._decoding.twins import Twins
from nbqldpc._decoding.vector.layout import Layout
from nbqldpc._limits import require_memory
from nbqldpc._noise import (
    Noise,
    checked_erasures,
    pauli_probabilities,
    paulis_by_shot,
    paulis_of_frame,
)

MOST_ITERATIONS = 10**9
SCHEDULES = ("serial", "flooding")
_PARTS_PER_THREAD, _LEAST_PART = 4, 32

_Outcome: TypeAlias = tuple[NDArray[np.uint16], bool, int, NDArray[np.float32] | None]
"""A frame's decisions, whether it converged, its iterations, and its beliefs if asked for."""


class JointDecoder:
    """Sum-product decoding of X and Z errors together, over symbols of `code.field_bits` qubits.

    Args:
        code: The code to decode.
        noise: A depolarizing probability or a triple (px, py, pz), for all qubits or for each.
            It may be 0 if the frames bring their own `erased` or `noise`.
        max_iterations: The most work to spend on a frame, the restarts of post-processing included.
        schedule: "serial" updates one check after another. "flooding", the paper's schedule,
            updates all at once and takes several times as long.
        joint: False decodes X and Z apart, each with its marginal prior.
        postprocess: Try to free the frames that stall. On a binary code, also look for a likelier
            error than the first that was found.
        exact: Do without the shortcuts: store messages as float32, skip no check, make no quick
            first run on a binary code, and never give up before `max_iterations`.

    Example:
        >>> import nbqldpc, numpy as np
        >>> code = nbqldpc.load_code("paper-L10-P32")
        >>> x, z = np.zeros((2, code.n), dtype=np.uint8)
        >>> x[[3, 700]] = z[[700, 1999]] = 1
        >>> syndrome = np.concatenate([code.hx @ z, code.hz @ x]) % 2
        >>> result = nbqldpc.JointDecoder(code, noise=0.02).decode(syndrome)
        >>> result.converged, result.x.nonzero()[0].tolist(), result.z.nonzero()[0].tolist()
        (True, [3, 700], [700, 1999])
    """

    def __init__(
        self,
        code: Code,
        noise: Noise,
        *,
        max_iterations: int = 100,
        schedule: Literal["serial", "flooding"] = "serial",
        joint: bool = True,
        postprocess: bool = False,
        exact: bool = False,
    ) -> None:
        self._code = blocks_of(code)
        self._max_iterations = bounded_integer("max_iterations", max_iterations, 1, MOST_ITERATIONS)
        check_choice("schedule", schedule, SCHEDULES)
        joint, exact = flag("joint", joint), flag("exact", exact)
        paulis = pauli_probabilities(noise, code.n)
        self._num_qubits, self._paulis = code.n, paulis
        self._flooding = schedule == "flooding"
        self._postprocess = flag("postprocess", postprocess)
        self._exact = exact
        self._frame_bytes = decoder_bytes(code, exact=exact) * (2 if self._flooding else 1)
        require_memory(self._frame_bytes, "the decoder")
        self._layout = Layout.native(code.field_bits, exact=exact)
        self._new_priors = functools.partial(
            Priors, build_graph(self._code, self._layout), Twins(self._code), joint=joint
        )
        self._priors = self._new_priors(alike=len(paulis) == 1)
        self._priors.load(paulis, NONE_ERASED)
        self._priors.pooled()  # Made now, so that threads only ever read these priors.
        self._graph = self._priors.plain
        quick = lane_iterations(self._code, self._max_iterations, schedule, exact)
        self._lanes = LaneDecoder(self._graph, quick, joint) if quick else None
        self._max_iterations -= quick
        self._idle: list[Propagation] = []
        self._idle_priors: list[Priors] = []
        self._remake = functools.partial(
            JointDecoder,
            code,
            paulis[0] if len(paulis) == 1 else paulis,
            max_iterations=max_iterations,
            schedule=schedule,
            joint=joint,
            postprocess=postprocess,
            exact=exact,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # The tables suit this processor only, so a copy makes its own.
        return self._remake, ()

    def decode(
        self,
        syndrome: ArrayLike,
        *,
        posteriors: bool = False,
        erased: ArrayLike | None = None,
        noise: Noise | None = None,
    ) -> DecodeResult:
        """Decode one syndrome: the bits of `hx @ z`, then those of `hz @ x`, each modulo 2.

        Args:
            syndrome: The bits.
            posteriors: Whether the result has each symbol's probabilities.
            erased: n booleans. An erased qubit has I, X, Y or Z, each with probability 1/4,
                whatever the noise says of it.
            noise: This frame's noise in the place of the decoder's, in any of the same forms.
        """
        bits, n = checked_syndromes(syndrome, self._code.syndrome_length, 1), self._num_qubits
        paulis = self._paulis if noise is None else paulis_of_frame(noise, n)
        mask = None if erased is None else checked_erasures(erased, (n,))[None]
        batch = new_batch(bits[None], paulis[None], mask, n)
        beliefs = self._decode(batch, noise is not None or erased is not None, 1, posteriors)
        by_side = () if beliefs is None else (beliefs[::2], beliefs[1::2])
        converged, iterations = bool(batch.converged[0]), int(batch.iterations[0])
        return DecodeResult(batch.x[0], batch.z[0], converged, iterations, *by_side)

    def decode_batch(
        self,
        syndromes: ArrayLike,
        *,
        threads: int = 1,
        erased: ArrayLike | None = None,
        noise: ArrayLike | None = None,
    ) -> DecodeResult:
        """Decode each row of `syndromes`, without the GIL. `threads` changes only the speed.

        `erased` and `noise` are as in `decode`, and their first axis always counts the shots:
        `erased` has shape (shots, n), and `noise` has (shots,), (shots, 3), (shots, n) or
        (shots, n, 3).
        """
        threads = check_integer("threads", threads, 1)
        bits = checked_syndromes(syndromes, self._code.syndrome_length, 2)
        shots, n = len(bits), self._num_qubits
        paulis = self._paulis[None] if noise is None else paulis_by_shot(noise, shots, n)
        masks = None if erased is None else checked_erasures(erased, (shots, n))
        threads = min(threads, shots)
        if threads > max(len(self._idle), 1):
            needed = (threads - len(self._idle)) * self._frame_bytes
            require_memory(needed, f"decoding on {threads} threads")
        batch = new_batch(bits, paulis, masks, n)
        if shots:
            self._decode(batch, noise is not None or erased is not None, threads)
        return DecodeResult(batch.x, batch.z, batch.converged, batch.iterations)

    def _decode(
        self, batch: Batch, own_noise: bool, threads: int, posteriors: bool = False
    ) -> NDArray[np.float32] | None:
        """Fill in the results. With `posteriors`, there is one frame, and those are returned."""
        parts = _parts(batch, threads)
        if self._lanes:
            _map(self._lanes.decode, parts, threads)
        beliefs, bits = None, self._layout.bits
        frames = np.flatnonzero(~batch.converged | bool(posteriors))
        if len(frames):
            syndromes = pack_symbols(batch.syndromes[frames], bits)
            outcomes = _map(
                lambda row: self._decode_frame(
                    syndromes[row], batch if own_noise else None, frames[row], posteriors
                ),
                range(len(frames)),
                threads,
            )
            decisions, converged, iterations, (beliefs, *_) = zip(*outcomes, strict=True)
            if not batch.converged[frames[0]]:
                for side, flips in enumerate((batch.x, batch.z)):
                    flips[frames] = unpack_symbols(np.array(decisions)[:, side::2], bits)
                batch.converged[frames] = converged
                batch.iterations[frames] += iterations
        if self._lanes and self._postprocess:
            _map(self._lanes.improve, parts, threads)
        return beliefs

    def _decode_frame(
        self, syndrome: NDArray[np.uint16], noise: Batch | None, frame: int, posteriors: bool
    ) -> _Outcome:
        if noise is None:
            return self._propagate(syndrome, self._priors, posteriors)
        try:
            priors = self._idle_priors.pop()
        except IndexError:
            priors = self._new_priors()
        priors.load(*(each[frame % len(each)] for each in (noise.paulis, noise.erased)))
        outcome = self._propagate(syndrome, priors, posteriors)
        self._idle_priors.append(priors)
        return outcome

    def _propagate(
        self, syndrome: NDArray[np.uint16], priors: Priors, posteriors: bool
    ) -> _Outcome:
        try:
            propagation = self._idle.pop()
        except IndexError:
            propagation = Propagation(
                self._graph, self._layout, flooding=self._flooding, selective=not self._exact
            )
        spent, allowed = 0.0, self._max_iterations
        if priors.try_plain_first:
            spent = math.ceil(_attempt(propagation, syndrome, priors.plain, (allowed + 1) // 2))
        if not priors.try_plain_first or (not propagation.converged and spent < allowed):
            spent += _attempt(propagation, syndrome, priors.pooled(), allowed - int(spent))
        if self._postprocess and not propagation.converged:
            spent += postprocess(propagation, self._max_iterations - math.ceil(spent))
        decisions, converged = propagation.state.decisions.copy(), propagation.converged
        beliefs = None
        if posteriors:
            if propagation.graph is not priors.plain:  # Pooled priors say nothing of each twin.
                propagation.start(syndrome, priors.plain)
                propagation.run(self._max_iterations)
            if spent == 0:  # The first guess fitted, so no message has heard of the syndrome yet.
                spent = propagation.run(1, stop=False)
            beliefs = propagation.posteriors()
        self._idle.append(propagation)
        return decisions, converged, math.ceil(spent), beliefs


def _parts(batch: Batch, threads: int) -> list[Batch]:
    if threads == 1:
        return [batch]
    shots = len(batch.syndromes)
    step = max(shots // (_PARTS_PER_THREAD * threads), _LEAST_PART)
    return [some_frames(batch, slice(first, first + step)) for first in range(0, shots, step)]


def _map(work: Callable[[Any], Any], items: Iterable[Any], threads: int) -> list[Any]:
    if threads == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def _attempt(
    propagation: Propagation, syndrome: NDArray[np.uint16], graph: Graph, iterations: int
) -> float:
    propagation.start(syndrome, graph)
    spent = propagation.run(iterations)
    if not propagation.converged:
        solve_erased(graph, propagation.state)
    return spent


def decoder_bytes(code: Code, exact: bool = False) -> int:
    """About how much memory a serial decoder of `code` takes for each thread."""
    layout = Layout.native(code.field_bits, exact=exact)
    in_lanes = 4 * Layout.of_one_vector().lanes * (code.field_bits == 1)
    slots = node_spans(blocks_of(code), layout)[1]
    return slots * (4 * layout.stored_words + 64 + in_lanes) + 8 * code.n * in_lanes
