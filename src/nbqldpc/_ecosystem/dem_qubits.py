"""From independent error mechanisms back to qubits, each with an X part and a Z part."""

import collections
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import scipy.sparse

Flips: TypeAlias = tuple[int, ...]
"""The detectors and observables that an error flips, as rising indices."""


class Qubit(NamedTuple):
    """What a qubit's X and Z errors flip, and the chances of its three independent mechanisms."""

    x_flips: Flips
    z_flips: Flips
    x_chance: float
    y_chance: float
    z_chance: float


def find_qubits(
    chances: list[float], x_parts: scipy.sparse.csr_matrix, z_parts: scipy.sparse.csr_matrix
) -> list[Qubit]:
    """Qubits whose noise is that of distinct mechanisms, given the two parts of each as rows.

    A mechanism with both parts is a Y error, and so a qubit. An X or Z error that is part of no
    Y error is independent of all else, and becomes a qubit without the other part.
    """
    unclaimed = dict(zip(zip(_rows(x_parts), _rows(z_parts), strict=True), chances, strict=True))
    pairs = [(x, z) for x, z in unclaimed if x and z]
    # stim merges the errors of qubits that a stabilizer of weight 2 makes alike.
    x_owners = collections.Counter(x for x, _ in pairs)
    z_owners = collections.Counter(z for _, z in pairs)
    qubits = [
        Qubit(
            x,
            z,
            _take_share(unclaimed, (x, ()), x_owners, x),
            unclaimed[x, z],
            _take_share(unclaimed, ((), z), z_owners, z),
        )
        for x, z in pairs
    ]
    for (x, z), chance in unclaimed.items():
        if chance and bool(x) != bool(z):
            qubits.append(Qubit(x, z, chance if x else 0.0, 0.0, chance if z else 0.0))
    return qubits


def _take_share(
    unclaimed: dict[tuple[Flips, Flips], float],
    mechanism: tuple[Flips, Flips],
    owners: collections.Counter[Flips],
    part: Flips,
) -> float:
    """Split one owner's equal, independent share off a mechanism."""
    chance, count = unclaimed.pop(mechanism, 0.0), owners[part]
    owners[part] -= 1
    if count == 1 or chance >= 0.5:
        return chance
    exponent = math.log1p(-2 * chance) / count
    unclaimed[mechanism] = -math.expm1(exponent * (count - 1)) / 2
    return -math.expm1(exponent) / 2


def _rows(matrix: scipy.sparse.csr_matrix) -> Iterator[Flips]:
    matrix.sort_indices()
    for start, end in itertools.pairwise(matrix.indptr.tolist()):
        yield tuple(matrix.indices[start:end].tolist())
