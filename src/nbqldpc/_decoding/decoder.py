"""The `JointDecoder` class."""

import functools
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from nbqldpc._arguments import bounded_integer, check_choice, check_integer, flag
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._decoding.batch import Batch, in_threads, new_batch, some_frames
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
    """Sum-product decoding of X and Z errors together, over symbols of `code.field_bits` qubits.

    Args:
        code: The code to decode.
        noise: A depolarizing probability or a triple (px, py, pz), for all qubits or for each.
            It may be 0 if the frames bring their own `erased` or `noise`.
        max_iterations: The most work to spend on a frame, the restarts of post-processing included.
            On a binary code it bounds one run, and a slow frame gets a few runs.
        schedule: "serial" updates one check after another. "flooding", the paper's schedule,
            updates all at once and takes several times as long.
        joint: False decodes X and Z apart, each with its marginal prior.
        postprocess: Try to free the frames that stall. On a binary code, also look for a likelier
            error than the first that was found.
        exact: Do without the shortcuts: store messages as float32, skip no check, make one
            plain run on a binary code, and never give up before `max_iterations`.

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
        self._frame_bytes = decoder_bytes(code, flooding=flooding, exact=exact)
        require_memory(self._frame_bytes, "the decoder")
        common = self._code, paulis, max_iterations, joint, postprocess
        self._new_symbols = functools.partial(
            SymbolDecoder, *common, flooding=flooding, exact=exact
        )
        binary = code.field_bits == 1
        self._symbols_first = exact or flooding or not binary
        self._symbols = self._new_symbols() if self._symbols_first else None
        wanted = binary and (postprocess or not self._symbols_first)
        self._qubits = QubitDecoder(*common) if wanted else None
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
            syndrome: The bits.
            posteriors: Whether the result has each symbol's probabilities.
            erased: n booleans. An erased qubit has I, X, Y or Z, each with probability 1/4,
                whatever the noise says of it.
            noise: This frame's noise in the place of the decoder's, in any of the same forms.
            run_on: The posteriors are taken so many iterations after decoding has ended. At the
                first fit they have heard only nearby checks. The estimate stays as it is.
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
        if posteriors and self._symbols_first:
            self._finish_stalled(batch, own_noise)
        else:
            self._decode(batch, own_noise)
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
        needed = (threads - self._threads_used) * self._frame_bytes
        require_memory(needed, f"decoding on {threads} threads")
        self._threads_used = max(threads, self._threads_used)
        batch = new_batch(bits, paulis, masks, n)
        own_noise = noise is not None or erased is not None
        in_threads(
            lambda rows: self._decode(some_frames(batch, rows), own_noise),
            shots,
            threads,
            together=not self._symbols_first,
        )
        return DecodeResult(batch.x, batch.z, batch.converged, batch.iterations)

    def _decode(self, batch: Batch, own_noise: bool) -> None:
        if self._symbols and self._symbols_first:
            self._symbols.decode(batch, own_noise)
            self._finish_stalled(batch, own_noise)
        elif self._qubits:
            self._qubits.decode(batch, own_noise)

    def _finish_stalled(self, batch: Batch, own_noise: bool) -> None:
        if self._qubits and len(stalled := np.flatnonzero(~batch.converged)):
            self._qubits.decode(again := some_frames(batch, stalled), own_noise)
            batch.x[stalled], batch.z[stalled] = again.x, again.z
            batch.converged[stalled] = again.converged


def decoder_bytes(code: Code, *, flooding: bool = False, exact: bool = False) -> int:
    """About how much memory a decoder of `code` takes for each thread."""
    blocks = blocks_of(code)
    if code.field_bits > 1:
        return symbol_decoder_bytes(blocks, flooding, exact)
    symbols = symbol_decoder_bytes(blocks, flooding, exact) if flooding or exact else 0
    return symbols + qubit_decoder_bytes(blocks)
