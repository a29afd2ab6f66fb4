"""The `JointDecoder` class, which decodes a code's syndromes with one of the two engines.

A *frame* is one shot: an error on all the qubits, and its syndrome. A call has its `own_noise` if
it gives `noise` or `erased`.
"""

import functools
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from nbqldpc._arguments import bounded_integer, check_choice, check_integer, flag
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._decoding.batch import Batch, FrameDecoder, in_threads, new_batch, some_frames
from nbqldpc._decoding.binary.qubits import QubitDecoder, qubit_decoder_bytes
from nbqldpc._decoding.protocol import DecodeResult, checked_syndromes
from nbqldpc._decoding.symbols.frames import SymbolDecoder, symbol_decoder_bytes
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


class JointDecoder:
    """Belief propagation on X and Z errors together, over symbols of `code.field_bits` qubits.

    Over GF(q) it is the sum-product algorithm. A binary code goes to the binary engine, which
    chooses between sum-product and min-sum, and repairs stalled regions by elimination.

    Args:
        code: The code to decode.
        noise: A depolarizing probability or a triple (px, py, pz), for all qubits or for each.
            It may be 0 if the shots bring their own `erased` or `noise`.
        max_iterations: The most iterations for a shot, the restarts of post-processing included.
            On a binary code it bounds one run, and a slow shot gets a few runs.
        schedule: "serial" updates one check after another. "flooding", the schedule of Komoto and
            Kasai (arXiv:2412.21171), updates all at once and takes several times as long.
        joint: False decodes X and Z apart, each with its marginal prior.
        postprocess: Try again on shots that do not converge. On a binary code, also look for a
            likelier error than the first that was found.
        exact: Do without the shortcuts: store messages as float32, skip no check, and never give
            up before `max_iterations`. A binary code gets one plain run, before any `postprocess`.

    Raises:
        TypeError: An argument has the wrong type.
        ValueError: An argument is out of range, or the decoder would not fit in memory.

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
        max_iterations = bounded_integer("max_iterations", max_iterations, 1, MOST_ITERATIONS)
        check_choice("schedule", schedule, SCHEDULES)
        joint, exact = flag("joint", joint), flag("exact", exact)
        paulis = pauli_probabilities(noise, code.n)
        self._num_qubits, self._paulis = code.n, paulis
        postprocess, flooding = flag("postprocess", postprocess), schedule == "flooding"
        self._frame_bytes = decoder_bytes(code, flooding, exact, postprocess)
        require_memory(self._frame_bytes, "the decoder")
        common = self._code, paulis, max_iterations, joint, postprocess
        self._new_symbols = functools.partial(
            SymbolDecoder, *common, flooding=flooding, exact=exact
        )
        with_symbols, with_binary = _engines_of(code, flooding, exact, postprocess)
        self._symbols = self._new_symbols() if with_symbols else None
        self._qubits = QubitDecoder(*common) if with_binary else None
        # Each engine takes the frames on which the one before it has not converged.
        self._engines: list[FrameDecoder] = [each for each in (self._symbols, self._qubits) if each]
        self._threads_used = 1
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
        run_on: int = 0,
    ) -> DecodeResult:
        """Decode one syndrome: the bits of `hx @ z`, then those of `hz @ x`, each modulo 2.

        Args:
            syndrome: A 0 or 1 for each row of `hx`, and then for each row of `hz`.
            posteriors: Whether the result has each symbol's probabilities.
            erased: n booleans. An erased qubit has I, X, Y or Z, each with probability 1/4,
                whatever the noise says of it.
            noise: This shot's noise in the place of the decoder's, in any of the same forms.
            run_on: Take the posteriors this many iterations after decoding has ended, when they
                reflect more than the nearby checks. The estimate stays as it is.

        Returns:
            A `DecodeResult`, whose `x` and `z` are uint8 arrays of shape (n,).

        Raises:
            ValueError: An array has the wrong shape, or values out of range.
        """
        bits, n = checked_syndromes(syndrome, self._code.syndrome_length, 1), self._num_qubits
        paulis = self._paulis if noise is None else paulis_of_frame(noise, n)
        mask = None if erased is None else checked_erasures(erased, (n,))[None]
        batch = new_batch(bits[None], paulis[None], mask, n)
        own_noise, beliefs = noise is not None or erased is not None, None
        if bounded_integer("run_on", run_on, 0, MOST_ITERATIONS) and not posteriors:
            raise ValueError("run_on changes only the posteriors, so it needs posteriors=True")
        if posteriors:
            self._symbols = self._symbols or self._new_symbols()
            beliefs = self._symbols.decode(batch, own_noise, int(run_on))
        if posteriors and self._engines[0] is self._symbols:
            _decode_stalled(self._engines[1:], batch, own_noise)
        else:
            _decode(self._engines, batch, own_noise)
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

        Returns:
            A `DecodeResult`, whose `x` and `z` are uint8 arrays of shape (shots, n).

        Raises:
            ValueError: An array has the wrong shape, or values out of range.
        """
        threads = check_integer("threads", threads, 1)
        bits = checked_syndromes(syndromes, self._code.syndrome_length, 2)
        shots, n = len(bits), self._num_qubits
        paulis = self._paulis[None] if noise is None else paulis_by_shot(noise, shots, n)
        masks = None if erased is None else checked_erasures(erased, (shots, n))
        threads = min(threads, shots)
        needed = (threads - self._threads_used) * self._frame_bytes
        require_memory(needed, f"decoding on {threads} threads")
        self._threads_used = max(threads, self._threads_used)
        batch = new_batch(bits, paulis, masks, n)
        own_noise = noise is not None or erased is not None
        in_threads(
            lambda rows: _decode(self._engines, some_frames(batch, rows), own_noise),
            shots,
            threads,
            together=self._engines[0] is self._qubits,
        )
        return DecodeResult(batch.x, batch.z, batch.converged, batch.iterations)


def _decode(engines: list[FrameDecoder], batch: Batch, own_noise: bool) -> None:
    engines[0].decode(batch, own_noise)
    _decode_stalled(engines[1:], batch, own_noise)


def _decode_stalled(engines: list[FrameDecoder], batch: Batch, own_noise: bool) -> None:
    """Let further engines, if there are any, decode the frames that have not converged."""
    if engines and len(stalled := np.flatnonzero(~batch.converged)):
        _decode(engines, again := some_frames(batch, stalled), own_noise)
        batch.x[stalled], batch.z[stalled] = again.x, again.z
        batch.converged[stalled] = again.converged
        batch.iterations[stalled] += again.iterations


def _engines_of(code: Code, flooding: bool, exact: bool, postprocess: bool) -> tuple[bool, bool]:
    """Whether these settings use the engine of symbols, and whether they use the binary one."""
    binary = code.field_bits == 1
    with_symbols = exact or flooding or not binary
    return with_symbols, binary and (postprocess or not with_symbols)


def decoder_bytes(
    code: Code, flooding: bool = False, exact: bool = False, postprocess: bool = False
) -> int:
    """About how much memory a decoder of `code` takes for each thread."""
    blocks = blocks_of(code)
    with_symbols, with_binary = _engines_of(code, flooding, exact, postprocess)
    symbols = symbol_decoder_bytes(blocks, flooding, exact) if with_symbols else 0
    return symbols + (qubit_decoder_bytes(blocks) if with_binary else 0)
