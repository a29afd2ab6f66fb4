"""Reorders each check's gates so that its hook errors help light logical operators least.

A fault on an ancilla spreads to all the qubits that it has yet to visit. Up to the check itself,
that *hook* also equals an error on those that it has visited. If a hook lies along a logical
operator, the operator takes fewer faults than its weight. The search lowers the sum of
3 ** -faults over the light operators. It uses only integers, so all machines agree on the result.
"""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._bits import Span
from nbqldpc._code.code import Code
from nbqldpc._construction.draws import Draws
from nbqldpc._extraction.colouring import find_chain, swap_layers
from nbqldpc._extraction.halves import Halves
from nbqldpc._extraction.schedule import Indices
from nbqldpc._jit import subroutine

MOST_QUBITS = 3000
"""In a longer code, the few information sets that time allows would find no light operator."""
_TRIALS_PER_QUBIT, _TRIALS_TIMES_QUBITS_SQUARED = 16, 60_000_000
_EXTRA_WEIGHT = 2  # Operators count if they are at most this much heavier than the lightest.
_MOST_OPERATORS = 4096
_MOVES_PER_CHECK, _MOST_WORK = 400, 1_000_000_000  # Work counts look-ups of a qubit in an operator.
_COSTS = 3 ** np.arange(25)


def avoid_hooks(code: Code, basis: str, halves: Halves, bounds: Indices, partners: Indices) -> None:
    """Improve the order of the checks of one basis, by changing the colouring `partners`.

    Each gate stays in its phase, and the phases lie between the layers in `bounds`.
    """
    checks, first_node = code.hx, code.n
    if basis == "Z":
        checks, first_node = code.hz, code.n + checks.shape[0]
    if checks.getnnz(axis=1).max(initial=0) < 4:  # Each hook is then an error on a single qubit.
        return
    operators = _light_operators(code, basis)
    # The order within a half matters only to an operator that has two qubits there.
    left, right = (checks @ (operators * (halves.right == half)).T >= 2 for half in (0, 1))
    at_risk = scipy.sparse.csr_matrix(left | right)
    starts = np.pad(at_risk.indptr.astype(np.int64), (first_node, 0))
    weights = operators.sum(axis=1, dtype=np.int64)
    draws = Draws(0, f"hooks {basis}").below(1 << 30, _MOVES_PER_CHECK * checks.shape[0], 5)
    _anneal(
        partners,
        bounds,
        operators,
        starts,
        at_risk.indices.astype(np.int64),
        weights.min() + _EXTRA_WEIGHT - weights,
        np.arange(first_node, first_node + checks.shape[0]),
        draws,
        np.empty(len(partners), dtype=np.int64),
    )


def _light_operators(code: Code, basis: str) -> NDArray[np.uint8]:
    """Return the lightest logical operators that random information sets give, one a row."""
    n, found = code.n, set()
    checks, duals = (code.hz, code.lz) if basis == "X" else (code.hx, code.lx)
    syndromes, flips = _columns(checks), _columns(duals)
    # The low n bits of a sum name its qubits, and the rest are the observables that it flips.
    sources = [1 << qubit | each << n for qubit, each in enumerate(flips)]
    trials = min(_TRIALS_PER_QUBIT * n, _TRIALS_TIMES_QUBITS_SQUARED // n**2)
    for keys in Draws(0, f"operators {basis}").below(1 << 60, trials, n):
        span, order = Span(), np.argsort(keys, kind="stable").tolist()
        sums = (span.add(syndromes[qubit], sources[qubit]) for qubit in order)
        found |= {each & (1 << n) - 1 for each in sums if each >> n}
    ranked = sorted((each.bit_count(), each) for each in found)[:_MOST_OPERATORS]
    light = [each for weight, each in ranked if weight <= ranked[0][0] + _EXTRA_WEIGHT]
    rows = [list(each.to_bytes(n // 8 + 1, "little")) for each in light]
    return np.unpackbits(np.array(rows, dtype=np.uint8), axis=1, count=n, bitorder="little")


def _columns(matrix: scipy.sparse.csr_matrix) -> list[int]:
    return [int.from_bytes(each.tobytes()) for each in np.packbits(matrix.T.toarray(), axis=1)]


@subroutine
def _anneal(
    partners: Indices,
    bounds: Indices,
    operators: NDArray[np.uint8],
    starts: Indices,
    at_risk: Indices,
    levels: Indices,
    checks: Indices,
    draws: Indices,
    buffer: Indices,
) -> None:
    """Swap two layers along random chains, and keep each swap that does not cost too much.

    The phases of the `checks` lie between the `bounds`. The operators that a node's
    hooks may help are `at_risk[starts[node] : starts[node + 1]]`. An operator's level rises by one
    for each fault that hooks save it.
    """
    _count_hooks(partners, checks, operators, starts, at_risk, levels, 1)
    cost, work = _total_cost(levels), 0
    for move in range(len(draws)):
        done = max(1024 * move // len(draws), 1024 * work // _MOST_WORK)
        phase = draws[move, 0] % (len(bounds) - 1)
        start, end = bounds[phase], bounds[phase + 1]
        if done >= 1024 or end - start < 2:
            continue
        a, b = start + draws[move, 1] % (end - start), start + draws[move, 2] % (end - start)
        if a == b:
            continue
        chain = buffer[: find_chain(partners, checks[draws[move, 3] % len(checks)], a, b, buffer)]
        allowed = cost + cost // len(checks) * (draws[move, 4] % (1024 - done)) // 1024
        for _ in range(2):  # A second swap undoes the first.
            work += _count_hooks(partners, chain, operators, starts, at_risk, levels, -1)
            swap_layers(partners, chain, a, b)
            work += _count_hooks(partners, chain, operators, starts, at_risk, levels, 1)
            work += len(levels)
            cost = _total_cost(levels)
            if cost <= allowed:
                break


@subroutine
def _total_cost(levels: Indices) -> int:
    cost = 0
    for level in levels:
        cost += _COSTS[min(level, len(_COSTS) - 1)]
    return cost


@subroutine
def _count_hooks(
    partners: Indices,
    nodes: Indices,
    operators: NDArray[np.uint8],
    starts: Indices,
    at_risk: Indices,
    levels: Indices,
    sign: int,
) -> int:
    """Add or take away the faults that each node's worst hook saves, and return the work done."""
    work = 0
    for node in nodes:
        for operator in at_risk[starts[node] : starts[node + 1]]:
            # A hook mends one qubit of the operator for each inside it, and spoils one for each
            # outside. `balance` is that gain for the qubits so far.
            balance = lowest = highest = 0
            for qubit in partners[node]:
                if qubit >= 0:
                    balance += 1 if operators[operator, qubit] else -1
                    lowest, highest = min(lowest, balance), max(highest, balance)
            levels[operator] += sign * (max(1, highest, balance - lowest) - 1)
            work += partners.shape[1]
    return work
