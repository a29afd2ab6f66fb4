"""Writes a stim circuit for a code under rounds of noise on its qubits and syndrome, or gates."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from nbqldpc._arguments import check_integer, fraction, refuse_given
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._extraction.noise import GateNoise, GateRates, Gates
from nbqldpc._extraction.schedule import Layers, Schedule
from nbqldpc._extraction.search import chosen_schedule
from nbqldpc._frames.memory import Memory
from nbqldpc._limits import require_memory
from nbqldpc._noise import Noise, pauli_probabilities
from nbqldpc._round_noise import RoundNoise
from nbqldpc._stim.gates import gate_circuit_text

ONLY_WITH_GATES = "{} goes only with gates"
NOT_WITH_GATES = "gates sets all the noise, so {} does not go with it"
# stim cannot put stronger depolarizing noise than this into a detector error model.
_FULLY_MIXING = 0.75
_BYTES_PER_GATE = 500  # Choosing a schedule and writing its circuit take about this much.


def code_capacity_circuit(code: Code, noise: Noise, *, erasure: float = 0.0) -> stim.Circuit:
    """Return a `stim.Circuit` that measures the stabilizers perfectly around one layer of noise.

    For an error with parts x and z, the detectors are the bits of `hx @ z`, then of `hz @ x`, and
    the 2k observables are those of `lx @ z`, then of `lz @ x`. A detector's coordinates are
    (basis, check, bit), with basis 0 for `hx` and 1 for `hz`.

    Args:
        code: The code.
        noise: A depolarizing probability, a triple (px, py, pz), or an (n,) or (n, 3) array.
        erasure: The probability of `HERALDED_ERASE` on each qubit, besides the noise. Unless it
            is 0, n more detectors follow: each qubit's herald, at coordinates (2, qubit, 0).

    Raises:
        ValueError: If `noise` has a wrong shape, or a probability is not from 0 to 1.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("example-L4-P12")
    >>> circuit = nbqldpc.code_capacity_circuit(code, noise=0.05)
    >>> circuit.num_qubits, circuit.num_detectors
    (384, 384)
    """
    return memory_circuit(code, noise, rounds=1, erasure=erasure)


def memory_circuit(
    code: Code,
    noise: Noise,
    *,
    rounds: int,
    measurement: float | None = None,
    erasure: float = 0.0,
    gates: Gates | None = None,
    basis: str | None = None,
    schedule: Layers | None = None,
) -> stim.Circuit:
    """Return a `stim.Circuit` that keeps a code through rounds of noisy syndrome measurements.

    Without `gates`, a round is a layer of noise on the qubits and a measurement of all checks. The
    last round is read perfectly, so one round is `code_capacity_circuit`. Each round has that
    circuit's detectors, and the observables are the same.

    With `gates`, each check is measured by an ancilla and CX gates, and every operation is noisy.
    The n data qubits come first, then an ancilla for each row of `hx`, then for each row of `hz`.
    A detector's coordinates are (0 for `hx` or 1 for `hz`, row, round). The k observables are the
    rows of `lx` or of `lz`, as `basis` says.

    Args:
        code: The code.
        noise: The noise on the qubits in each round, as for `code_capacity_circuit`. With
            `gates`, it is the one probability p, and 0 gives a circuit without noise.
        rounds: The number of rounds, at least 1.
        measurement: The probability that a syndrome bit is misread. Default: that of an error on a
            qubit, or its mean.
        erasure: The probability that a qubit is erased in a round, as told by a herald.
        gates: The model of gate noise: "uniform", "no-idle" or "si1000". Or else a dict of the
            multiples of p for "cx", "idle", "reset", "measurement" and, optionally, "waiting".
        basis: With `gates`, the basis that the data is prepared and read in: "Z" (default) or "X".
        schedule: With `gates`, the layers of CX gates in a round, each a list of gates such as
            ("X", row of `hx`, qubit). Default: one chosen for depth and against hook errors.

    Raises:
        ValueError: As for `code_capacity_circuit`; if `rounds` is below 1; if `gates` comes with
            `measurement` or `erasure`; if the schedule is not valid; or if memory is short.

    >>> import nbqldpc
    >>> code = nbqldpc.load_code("example-L4-P12")
    >>> circuit = nbqldpc.memory_circuit(code, noise=0.02, rounds=8, measurement=0.01)
    >>> circuit.num_qubits, circuit.num_detectors
    (384, 3072)
    >>> four = nbqldpc.Code.from_binary([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    >>> circuit = nbqldpc.memory_circuit(four, 0.001, rounds=5, gates="uniform", basis="X")
    >>> circuit.num_qubits, circuit.num_detectors, circuit.num_observables
    (6, 10, 2)
    """
    return stim.Circuit(
        memory_text(code, noise, rounds, measurement, erasure, gates, basis, schedule)
    )


def memory_text(
    code: Code,
    noise: Noise,
    rounds: int,
    measurement: float | None,
    erasure: float,
    gates: Gates | None,
    basis: str | None,
    layers: Layers | None,
) -> str:
    """Write `memory_circuit` as text. Unlike stim's own text, it keeps more than six digits."""
    blocks_of(code)  # This refuses what is not a code.
    rounds, erasure = check_integer("rounds", rounds, 1), fraction("erasure", erasure)
    if gates is not None:
        refuse_given(NOT_WITH_GATES, measurement=measurement, erasure=erasure or None)
        p, basis = fraction("with gates, noise", noise), GateNoise.checked_basis(basis)
        gate_noise = GateNoise(GateRates.of(gates), p, rounds, basis)
        count = code.hx.nnz + code.hz.nnz
        require_memory(_BYTES_PER_GATE * count, f"a circuit of {count:,} CX gates a round")
        schedule = chosen_schedule(code) if layers is None else Schedule.from_layers(code, layers)
        return gate_circuit_text(schedule, gate_noise)
    refuse_given(ONLY_WITH_GATES, basis=basis, schedule=layers)
    paulis = pauli_probabilities(noise, code.n)
    p = min(1.0, float(f"{paulis.sum(axis=1).mean():.15g}"))
    if measurement is not None:
        measurement = fraction("measurement", measurement)
    return _text_of(Memory(code, paulis, RoundNoise(p, erasure, rounds, measurement)))


def circuit_of(memory: Memory) -> stim.Circuit:
    """Return the circuit of `memory_circuit` without gates, from arguments already checked."""
    return stim.Circuit(_text_of(memory))


def _text_of(memory: Memory) -> str:
    code, blocks = memory.code, blocks_of(memory.code)
    channel, heralds = _noise_lines(memory.paulis, code.n), code.n if memory.noise.erasure else 0
    if heralds:
        qubits = " ".join(map(str, range(heralds)))
        channel.append(f"HERALDED_ERASE({memory.noise.erasure!r}) {qubits}")
    stabilizers = [*_products("X", code.hx, "*"), *_products("Z", code.hz, "*")]
    logicals = [*_products("X", code.lx, " "), *_products("Z", code.lz, " ")]

    def measured(flip: str) -> list[str]:
        # A row of zeros still has a result, so that the detectors stay in the syndrome's order.
        return [f"MPP{flip} {each}" if each else f"MPAD{flip} 0" for each in stabilizers]

    snapshot = measured("")
    snapshot += [f"OBSERVABLE_INCLUDE({index}) {each}" for index, each in enumerate(logicals)]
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
    noise, earlier = ["TICK", *channel, "TICK"], []
    if repeats := memory.noise.rounds - 1:
        # A fourth coordinate for the round would be taken by sinter for a mark of post-selection.
        shift = max(blocks.hx.num_checks, blocks.hz.num_checks, heralds)
        body = [*noise, *measured(f"({memory.noise.misreading!r})"), *detectors]
        earlier = [f"REPEAT {repeats} {{", *body, f"SHIFT_COORDS(0, {shift}, 0)", "}"]
    return "\n".join([*snapshot, *earlier, *noise, *snapshot, *detectors])


def _products(pauli: str, matrix: scipy.sparse.csr_matrix, separator: str) -> Iterator[str]:
    """Yield each row of `matrix` as stim's Pauli targets, such as "X0*X3" or "X0 X3"."""
    names = np.array([f"{pauli}{qubit}" for qubit in range(matrix.shape[1])], dtype=object)
    for start, end in itertools.pairwise(matrix.indptr):
        yield separator.join(names[matrix.indices[start:end]])


def _noise_lines(probabilities: NDArray[np.float64], num_qubits: int) -> list[str]:
    """Write one noise instruction for each run of qubits with the same (px, py, pz)."""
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
