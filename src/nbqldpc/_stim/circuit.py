"""A code under code-capacity noise, as a stim circuit."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from nbqldpc._arguments import fraction
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._noise import Noise, pauli_probabilities

# stim cannot put stronger depolarizing noise than this into a detector error model.
_FULLY_MIXING = 0.75


def code_capacity_circuit(code: Code, noise: Noise, *, erasure: float = 0.0) -> stim.Circuit:
    """A circuit that measures the stabilizers perfectly before and after one layer of noise.

    For an error with parts x and z, the detectors are the bits of `hx @ z`, then of `hz @ x`, and
    the 2k observables are those of `lx @ z`, then of `lz @ x`. A detector's coordinates are
    (basis, check, bit), with basis 0 for `hx` and 1 for `hz`.

    Args:
        code: The code.
        noise: A depolarizing probability or a triple (px, py, pz), for all qubits or for each.
        erasure: The probability of `HERALDED_ERASE` on each qubit, besides the noise. Unless it
            is 0, n more detectors follow: each qubit's herald, at coordinates (2, qubit, 0).

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("example-L4-P12")
    >>> circuit = nbqldpc.code_capacity_circuit(code, noise=0.05)
    >>> circuit.num_qubits, circuit.num_detectors
    (384, 384)
    """
    blocks = blocks_of(code)
    channel = _noise_lines(pauli_probabilities(noise, code.n), code.n)
    heralds = code.n if (erasure := fraction("erasure", erasure)) else 0
    if heralds:
        channel.append(f"HERALDED_ERASE({erasure!r}) {' '.join(map(str, range(heralds)))}")
    stabilizers = [*_products("X", code.hx, "*"), *_products("Z", code.hz, "*")]
    logicals = [*_products("X", code.lx, " "), *_products("Z", code.lz, " ")]
    snapshot = [
        # A row of zeros still has a result, so that the detectors stay in the syndrome's order.
        *(f"MPP {product}" if product else "MPAD 0" for product in stabilizers),
        *(f"OBSERVABLE_INCLUDE({index}) {product}" for index, product in enumerate(logicals)),
    ]
    coordinates = [
        (basis, check, bit)
        for basis, matrix in enumerate((blocks.hx, blocks.hz))
        for check in range(matrix.num_checks)
        for bit in range(matrix.bits)
    ]
    count = len(stabilizers)
    detectors = [
        f"DETECTOR{place} rec[{row - 2 * count - heralds}] rec[{row - count}]"
        for row, place in enumerate(coordinates)
    ]
    detectors += [
        f"DETECTOR(2, {qubit}, 0) rec[{qubit - heralds - count}]" for qubit in range(heralds)
    ]
    return stim.Circuit("\n".join([*snapshot, "TICK", *channel, "TICK", *snapshot, *detectors]))


def detector_error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter would make. Matching decoders need its decomposition, if any."""
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        return circuit.detector_error_model(approximate_disjoint_errors=True)


def _products(pauli: str, matrix: scipy.sparse.csr_matrix, separator: str) -> Iterator[str]:
    names = np.array([f"{pauli}{qubit}" for qubit in range(matrix.shape[1])], dtype=object)
    for start, end in itertools.pairwise(matrix.indptr):
        yield separator.join(names[matrix.indices[start:end]])


def _noise_lines(probabilities: NDArray[np.float64], num_qubits: int) -> list[str]:
    lines = []
    qubits = iter(range(num_qubits))
    for (px, py, pz), run in itertools.groupby(probabilities.tolist()):
        length = num_qubits if len(probabilities) == 1 else len(list(run))
        targets = " ".join(map(str, itertools.islice(qubits, length)))
        if px == py == pz and 3 * px <= _FULLY_MIXING:
            lines.append(f"DEPOLARIZE1({3 * px:.15g}) {targets}")
        else:
            lines.append(f"PAULI_CHANNEL_1({px!r}, {py!r}, {pz!r}) {targets}")
    return lines
