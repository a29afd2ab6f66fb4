"""Turns codes under gate noise into ordinary circuit tasks, with metadata that describes them."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import product

import sinter
import stim

from nbqldpc._arguments import distinct_values
from nbqldpc._code.code import Code
from nbqldpc._extraction.noise import GateNoise, GateRates, Gates
from nbqldpc._extraction.schedule import Layers, Schedule
from nbqldpc._extraction.search import chosen_schedule
from nbqldpc._limits import require_memory
from nbqldpc._round_noise import Counts, Strengths, listed_rounds, listed_strengths
from nbqldpc._stim.gates import gate_circuit_text
from nbqldpc._study.codes import code_metadata

_ERRORS_PER_GATE = 7  # A CX gate adds about this many distinct errors to the DEM.
_BYTES_PER_ERROR, _BYTES_PER_TARGET = 500, 40
_UNFOLDED_ROUNDS = 8  # stim folds the rest into a loop, whose size is checked once it is known.


def gate_noises(
    gates: Gates, p: Strengths | None, rounds: Counts | None, basis: str | Iterable[str] | None
) -> list[GateNoise]:
    """Check a user's values, and return their combinations in the order of a run."""
    multiples = GateRates.of(gates)
    if p is None or rounds is None:
        raise TypeError("gates needs p and rounds")
    bases = distinct_values("basis", basis, GateNoise.checked_basis)
    grid = product(bases, listed_rounds(rounds), listed_strengths("p", p))
    return [GateNoise(multiples, p, count, basis) for basis, count, p in grid]


def gate_tasks(
    codes: list[Code], noises: list[GateNoise], layers: Layers | None
) -> Iterator[sinter.Task]:
    """Yield a task for each code and noise. All codes are checked before the first is made."""
    codes = distinct_values("the list of codes", codes, lambda code: code)
    if layers is not None and len(codes) > 1:
        raise ValueError(f"a schedule belongs to one code, but there are {len(codes)}")
    for code in codes:
        _check_code(code, max(each.rounds for each in noises))
    for code in codes:
        metadata = code_metadata(code)
        if layers is None:
            schedule = chosen_schedule(code)
        else:
            schedule = Schedule.from_layers(code, layers)
            digest = hashlib.sha256(schedule.layers.astype("<i8").tobytes())
            metadata["schedule"] = digest.hexdigest()[:16]
        for noise in noises:
            circuit = stim.Circuit(gate_circuit_text(schedule, noise))
            yield sinter.Task(circuit=circuit, json_metadata=metadata | noise.metadata)


def _check_code(code: Code, rounds: int) -> None:
    """Refuse a code with nothing to measure, or one whose DEM would not fit in memory."""
    hx, hz = code.hx, code.hz
    gates, checks = hx.nnz + hz.nnz, hx.shape[0] + hz.shape[0]
    errors = _ERRORS_PER_GATE * gates * min(rounds, _UNFOLDED_ROUNDS)
    # A typical hook covers a quarter of its check, and flips what its qubits do in one basis.
    targets = gates / max(checks, 1) / 4 * gates / code.n / 2
    require_memory(
        errors * (_BYTES_PER_ERROR + _BYTES_PER_TARGET * targets),
        f"the detector error model of {gates * rounds:,} CX gates on {code.n + checks:,} qubits",
    )
    if not code.k:
        raise ValueError("a code has no logical qubits (k = 0), so no shot can fail")
