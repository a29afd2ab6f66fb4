"""Gives each CX gate of a round to an early, a middle or a late phase, which is a range of layers.

A layer is the CX gates between two TICKs, and the data qubits have been split into two halves. The
*middle* gates are those of X checks on the right half, and of Z checks on the left half. The others
are *outer* gates. In a *plain* circuit, the outer gates of X checks are early and those of Z checks
are late, so that every qubit meets its X checks first.

An *interleaved* circuit moves half of the outer gates to the other end, as the published circuit of
the gross code does (arXiv:2308.07915). It is as deep, and fails less often below the threshold.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.code import Code
from nbqldpc._extraction.halves import Halves
from nbqldpc._extraction.schedule import Indices, all_checks
from nbqldpc._graphs.components import connected_components

_MOST_PAIRS = 4_000_000  # A code with more pairs of an X and a Z gate on one qubit stays plain.


class Phases(NamedTuple):
    """The layers that each gate may take."""

    first_layers: Indices
    """For each entry of `all_checks(code)`, the first layer of its phase."""
    bounds: dict[str, Indices]
    """For each basis, the first layer of each of its phases, and the end of the last."""


class _Gates(NamedTuple):
    """Each array has an entry for each CX gate of a round."""

    checks: Indices
    """The checks are numbered after the qubits, so that both are nodes of one graph."""
    qubits: Indices
    is_z: NDArray[np.bool_]
    outer: NDArray[np.bool_]


def assign_phases(code: Code, halves: Halves) -> Phases:
    """Interleave the circuit if that is safe and needs no more steps, or else leave it plain."""
    rows, qubits = (each.astype(np.int64) for each in all_checks(code).tocoo().coords)
    is_z = rows >= code.hx.shape[0]
    gates = _Gates(code.n + rows, qubits, is_z, outer=halves.right[qubits] == is_z)
    # Interleaving lets an ancilla's fault spread to one left and one right qubit. If qubits have
    # only two checks of a basis, as in a surface code, such faults can halve the distance.
    x_degrees, z_degrees = (each.getnnz(axis=0).astype(np.int64) for each in (code.hx, code.hz))
    safe = min(x_degrees.min(), z_degrees.min()) >= 3
    # If no check needs all the layers, a plain round can hide its resets and measurements in them.
    as_deep = np.bincount(rows).max(initial=0) == halves.outer + halves.middle
    moved = np.zeros_like(is_z)
    if safe and as_deep and x_degrees @ z_degrees <= _MOST_PAIRS:
        moved = _moved_gates(gates, halves.outer)
    # The moved gates take `shift` layers at their new end, and the other outer gates keep the rest.
    shift = halves.outer // 2 if moved.any() else 0
    kept = halves.outer - shift
    x_bounds = np.cumsum([0, kept, halves.middle, shift])
    z_bounds = np.cumsum([kept - shift, shift, halves.middle, kept])
    phases = np.where(gates.outer, 2 * (is_z ^ moved), 1)
    first_layers = np.where(is_z, z_bounds[phases], x_bounds[phases])
    return Phases(first_layers, {"X": np.unique(x_bounds), "Z": np.unique(z_bounds)})


def _moved_gates(gates: _Gates, layers: int) -> NDArray[np.bool_]:
    """Choose the outer gates that move, or none if a greedy choice does not fit the `layers`.

    No check and no qubit may have more moved gates than half of the layers, nor more other outer
    gates than the remaining layers.
    """
    outer, classes = np.flatnonzero(gates.outer), _gate_classes(gates)
    ends = np.column_stack([gates.checks, gates.qubits])
    totals = np.bincount(ends[outer].ravel())
    counts, moved = np.zeros_like(totals), np.zeros_like(gates.outer)
    # Classes go in the order of their first gates, which is the same on every machine.
    members: dict[int, list[int]] = {}
    for gate, number in zip(outer.tolist(), classes[outer].tolist(), strict=True):
        members.setdefault(number, []).append(gate)
    for chosen in members.values():
        nodes, more = np.unique(ends[chosen], return_counts=True)
        if (counts[nodes] + more).max() <= layers // 2:
            counts[nodes] += more
            moved[chosen] = True
    fits = (totals - counts).max() <= layers - layers // 2
    return moved if fits else np.zeros_like(moved)


def _gate_classes(gates: _Gates) -> NDArray[np.int32]:
    """Give one number to all the outer gates that must move together.

    On each qubit that an X and a Z check share, one of their two gates is an outer one. If all of
    those move or none, the same check comes first on all these qubits, and the circuit is valid.
    """
    count = len(gates.qubits)
    on_qubit = scipy.sparse.csr_matrix((np.ones(count), (np.arange(count), gates.qubits)))
    x, z = (on_qubit[~gates.is_z] @ on_qubit[gates.is_z].T).nonzero()
    z = z.astype(np.int64) + (~gates.is_z).sum()  # The gates of Z checks come last.
    deciding = np.where(gates.outer[x], x, z)
    pairs_of_checks = gates.checks[x] * (gates.checks.max() + 1) + gates.checks[z]
    _, firsts, pairs = np.unique(pairs_of_checks, return_index=True, return_inverse=True)
    return connected_components(count, deciding, deciding[firsts][pairs])
