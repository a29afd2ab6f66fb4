"""The `JointDecoder` class."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import check_choice, check_integer, flag
from nbqldpc._bits import pack_symbols, unpack_symbols
from nbqldpc._code.code import Code, check_code
from nbqldpc._decoding.graph import build_graph
from nbqldpc._decoding.layout import Layout
from nbqldpc._decoding.postprocess import postprocess
from nbqldpc._decoding.propagation import Propagation
from nbqldpc._limits import require_memory
from nbqldpc._noise import Noise, pauli_probabilities

_MOST_ITERATIONS = 10**9


@dataclass(frozen=True, eq=False)
class DecodeResult:
    """A decoder's estimate. From `decode_batch`, every field has a leading axis of shots."""

    x: NDArray[np.uint8]
    """For each qubit, 1 if it is thought to have an X or a Y error."""
    z: NDArray[np.uint8]
    """For each qubit, 1 if it is thought to have a Z or a Y error."""
    converged: Any
    """Whether the estimate has the syndrome that was given."""
    iterations: Any
    """The work done, in sweeps over all checks, rounded up."""
    x_posteriors: NDArray[np.float32] | None = None
    """If asked for, entry [j, v] is the probability that qubit e·j + b has x = bit b of v."""
    z_posteriors: NDArray[np.float32] | None = None


class JointDecoder:
    """Sum-product decoding of X and Z errors together, over symbols of `code.field_bits` qubits.

    Args:
        code: The code to decode.
        noise: A depolarizing probability, a triple (px, py, pz), or an (n, 3) array of triples.
        max_iterations: The most work to spend on a frame, post-processing included.
        schedule: "serial" updates one check after another. "flooding", the paper's schedule,
            updates all at once and takes several times as long.
        joint: False decodes X and Z apart, each with its marginal prior.
        postprocess: Try to free the frames that stall. Frames that converge are left alone.
        exact: Do without the shortcuts: store messages as float32, skip no check, and never give
            up before `max_iterations`.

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
        check_code(code)
        check_settings(max_iterations, schedule)
        joint, exact = flag("joint", joint), flag("exact", exact)
        paulis = pauli_probabilities(noise, code.n)
        self._max_iterations = int(max_iterations)
        self._flooding = schedule == "flooding"
        self._postprocess = flag("postprocess", postprocess)
        self._exact = exact
        self._frame_bytes = decoder_bytes(code, exact=exact) * (2 if self._flooding else 1)
        require_memory(self._frame_bytes, "the decoder")
        layout = Layout.native(code.field_bits, exact=exact)
        self._graph = build_graph(code._hx_blocks, code._hz_blocks, paulis, layout, joint=joint)
        self._layout = replace(layout, paired=bool((np.diff(self._graph.node_starts) == 2).all()))
        self._idle: list[Propagation] = []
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

    def decode(self, syndrome: ArrayLike, *, posteriors: bool = False) -> DecodeResult:
        """Decode one syndrome: the bits of `hx @ z`, then those of `hz @ x`, each modulo 2."""
        symbols = self._syndrome_symbols(syndrome, dimensions=1)
        decisions, converged, iterations, beliefs = self._decode_frame(symbols, posteriors)
        by_side = () if beliefs is None else (beliefs[::2], beliefs[1::2])
        return DecodeResult(*self._qubit_flips(decisions), converged, iterations, *by_side)

    def decode_batch(self, syndromes: ArrayLike, *, threads: int = 1) -> DecodeResult:
        """Decode each row of `syndromes`, without the GIL. `threads` changes only the speed."""
        check_integer("threads", threads, 1)
        symbols = self._syndrome_symbols(syndromes, dimensions=2)
        shots = len(symbols)
        threads = min(threads, shots)
        if threads > max(len(self._idle), 1):
            needed = (threads - len(self._idle)) * self._frame_bytes
            require_memory(needed, f"decoding on {threads} threads")
        decisions = np.empty((shots, len(self._graph.first_guess)), dtype=np.uint16)
        converged, iterations = np.empty(shots, dtype=np.bool_), np.empty(shots, dtype=np.int64)

        def decode_shot(shot: int) -> None:
            decisions[shot], converged[shot], iterations[shot], _ = self._decode_frame(
                symbols[shot]
            )

        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(decode_shot, range(shots)))
        else:
            for shot in range(shots):
                decode_shot(shot)
        return DecodeResult(*self._qubit_flips(decisions), converged, iterations)

    def _decode_frame(
        self, syndrome: NDArray[np.uint16], posteriors: bool = False
    ) -> tuple[NDArray[np.uint16], bool, int, NDArray[np.float32] | None]:
        try:
            propagation = self._idle.pop()
        except IndexError:
            propagation = Propagation(
                self._graph, self._layout, flooding=self._flooding, selective=not self._exact
            )
        propagation.start(syndrome)
        spent = propagation.run(self._max_iterations)
        if self._postprocess and not propagation.converged:
            spent += postprocess(propagation, self._max_iterations - math.ceil(spent))
        decisions, converged = propagation.state.decisions.copy(), propagation.converged
        beliefs = None
        if posteriors:
            if spent == 0:  # The first guess fitted, so no message has heard of the syndrome yet.
                spent = propagation.run(1, stop=False)
            beliefs = propagation.posteriors()
        self._idle.append(propagation)
        return decisions, converged, math.ceil(spent), beliefs

    def _syndrome_symbols(self, syndromes: ArrayLike, dimensions: int) -> NDArray[np.uint16]:
        bits = np.asarray(syndromes.toarray() if hasattr(syndromes, "toarray") else syndromes)
        length = len(self._graph.check_sources) * self._layout.bits
        if bits.ndim != dimensions or bits.shape[-1] != length:
            expected = f"({length},)" if dimensions == 1 else f"(shots, {length})"
            raise ValueError(
                f"expected syndrome shape {expected}, the bits of hx @ z and then of hz @ x, "
                f"but got {bits.shape}"
            )
        if bits.dtype.kind not in "biuf":
            raise TypeError(f"a syndrome holds zeros and ones, not values of type {bits.dtype}")
        if bits.dtype.kind != "b" and (wrong := (bits != 0) & (bits != 1)).any():
            raise ValueError(
                f"a syndrome holds zeros and ones, but this has {bits[wrong][0]}; take it modulo 2"
            )
        return pack_symbols(bits, self._layout.bits)

    def _qubit_flips(
        self, decisions: NDArray[np.uint16]
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        bits = self._layout.bits
        return unpack_symbols(decisions[..., ::2], bits), unpack_symbols(decisions[..., 1::2], bits)


def check_settings(max_iterations: int, schedule: str) -> None:
    if check_integer("max_iterations", max_iterations, 1) > _MOST_ITERATIONS:
        raise ValueError(f"max_iterations must be at most {_MOST_ITERATIONS:,}")
    check_choice("schedule", schedule, ("serial", "flooding"))


def decoder_bytes(code: Code, exact: bool = False) -> int:
    """About how much memory a serial decoder of `code` takes for each thread."""
    edges = len(code._hx_blocks.symbols) + len(code._hz_blocks.symbols)
    return edges * (4 * Layout.native(code.field_bits, exact=exact).stored_words + 64)
