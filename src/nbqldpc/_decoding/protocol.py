"""The interface of all decoders of a code, users' own included, and checks of their arrays."""

import inspect
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from nbqldpc._arguments import zeros_and_ones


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
    """The iterations of belief propagation in all of the frame's runs, rounded up."""
    x_posteriors: NDArray[np.float32] | None = None
    """If asked for, entry [j, v] is the probability that qubit e·j + b has x = bit b of v."""
    z_posteriors: NDArray[np.float32] | None = None


class BatchDecoder(Protocol):
    """A decoder of syndromes. To get erasures, it takes the (shots, n) keyword `erased` too."""

    def decode_batch(self, syndromes: NDArray[np.uint8]) -> DecodeResult | tuple[Any, Any]: ...


def takes_erased(decoder: BatchDecoder) -> bool:
    try:
        inspect.signature(decoder.decode_batch).bind_partial(erased=None)
    except TypeError:
        return False
    except ValueError:  # A compiled method may have no signature, so only the call can tell.
        pass
    return True


def estimate_errors(
    decoder: BatchDecoder,
    syndromes: NDArray[np.uint8],
    num_qubits: int,
    erased: NDArray[np.bool_] | None = None,
) -> tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.int64]]:
    """Run any decoder, check its answer, and return the X parts, Z parts and iterations."""
    if erased is not None and not takes_erased(decoder):
        raise TypeError(
            f"{type(decoder).__name__} cannot decode erasures: its decode_batch must take the "
            "keyword `erased`, a boolean array of shape (shots, n)"
        )
    answer: Any = decoder.decode_batch(syndromes, **({} if erased is None else {"erased": erased}))
    parts = (answer.x, answer.z) if hasattr(answer, "x") else answer
    shape = (len(syndromes), num_qubits)
    if not isinstance(parts, tuple | list) or [np.shape(each) for each in parts] != [shape] * 2:
        raise ValueError(
            f"{type(decoder).__name__}.decode_batch must return a DecodeResult or a pair (x, z), "
            f"each of shape (shots, n) = {shape}, not {answer!r:.60}"
        )
    x, z = (zeros_and_ones("an estimate", each) for each in parts)
    iterations = np.asarray(getattr(answer, "iterations", 0), dtype=np.int64)
    return x, z, np.broadcast_to(iterations, len(syndromes))


def checked_syndromes(syndromes: Any, length: int, dimensions: int) -> NDArray[np.uint8]:
    meaning = "those of hx @ z and then of hz @ x"
    return checked_bits(syndromes, "syndrome bits", meaning, length, dimensions)


def checked_bits(
    given: Any, name: str, meaning: str, length: int, dimensions: int, if_packed: str = ""
) -> NDArray[np.uint8]:
    """Return `given` as rows of `length` bits. The three texts are for the error message."""
    bits = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    if bits.ndim != dimensions or bits.shape[-1] != length:
        expected = f"({length},)" if dimensions == 1 else f"(shots, {length})"
        packed = length > 1 and bits.shape[-1:] == (-(-length // 8),)
        hint = if_packed or f"use np.unpackbits(..., axis=-1, count={length}, bitorder='little')"
        raise ValueError(
            f"expected {name} of shape {expected}, {meaning}, "
            f"but got {bits.shape}" + packed * f"; if they are bit-packed, {hint}"
        )
    return zeros_and_ones(f"a row of {name}", bits)
