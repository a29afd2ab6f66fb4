"""Upper bounds on the distance, each with a logical operator to show for it."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nbqldpc._analysis.graph_search import GraphSearch
from nbqldpc._analysis.information_sets import light_logical, makes_trials
from nbqldpc._arguments import check_integer
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._progress import activity

_BASES: tuple[Literal["X", "Z"], ...] = ("X", "Z")
# These budgets are in the steps of `search_cost`. The patient one holds until a logical is found.
_QUICK_STEPS, _QUICK_STEPS_PER_QUBIT = 100_000_000, 25_000
_PATIENT_STEPS = 2_000_000_000
_SYMBOLS_PAST_GIRTH = 6  # Subgraphs have at most this many symbols more than a shortest cycle.
_SAMPLED_SIZES = 2  # So many sizes beyond the last complete one are searched in part.


@dataclass(frozen=True, eq=False)
class DistanceBound:
    """The lightest logical operator that a search found. The distance may be smaller.

    >>> from nbqldpc import load_code
    >>> code = load_code("paper-L10-P32")
    >>> bound = distance_bound(code, max_symbols=4)
    >>> checks = code.hz if bound.basis == "X" else code.hx
    >>> int(bound.witness.sum()) == bound.upper_bound, bool((checks @ bound.witness % 2).any())
    (True, False)
    """

    upper_bound: int
    """The number of qubits on which the witness acts."""
    basis: Literal["X", "Z"]
    """The Pauli operator that the witness applies to each of those qubits."""
    max_symbols: int
    """Every cycle and two-cycle subgraph of up to this many symbols was searched; 0 if none was."""
    witness: NDArray[np.uint8] = field(repr=False)
    """An (n,) uint8 array with 1 on the operator's qubits. It was checked to be a logical."""


@activity("bounding the distance")
def distance_bound(code: Code, *, max_symbols: int | None = None) -> DistanceBound:
    """An upper bound on the distance: the lightest logical operator found, and its weight.

    If all columns over GF(q) have weight 2, but for a few heavier ones, they form a graph with the
    checks as vertices. The search covers the codewords on its small subgraphs with one or two
    cycles. For other codes, or if those hold no logical operator, it takes the code's own logicals
    and, for a short code, those of random information sets, and lightens them with stabilizers.

    Args:
        code: Any code with k > 0.
        max_symbols: The size of the largest subgraphs. `code.girth // 2` gives the paper's bound
            from the shortest cycles. By default, as deep as a few seconds allow, and then a part
            of the next two sizes. Each further symbol costs up to (row weight − 1) times more.

    Returns:
        A `DistanceBound` with the operator and its weight.

    Raises:
        ValueError: If the code has no logical qubits, or `max_symbols` is below 1.

    >>> from nbqldpc import load_code
    >>> distance_bound(load_code("paper-L10-P32"), max_symbols=6)
    DistanceBound(upper_bound=7, basis='X', max_symbols=6)
    """
    blocks = blocks_of(code)
    if max_symbols is not None:
        max_symbols = check_integer("max_symbols", max_symbols, 1)
    if code.k == 0:
        raise ValueError("this code has no logical qubits (k = 0), so it has no distance")

    found, depths = [], []
    for basis in _BASES:
        search = GraphSearch.of(blocks, basis)
        if search is not None:
            with activity(f"{basis} operators"):
                _run(search, max_symbols, min(_QUICK_STEPS, _QUICK_STEPS_PER_QUBIT * code.n))
            if search.lightest is not None:
                found.append((basis, search.lightest))
        if search is None or (not search.whole and makes_trials(code.n)):
            found.append((basis, light_logical(blocks, basis)))
        depths.append(search.depth if search else 0)
    found = found or [(basis, light_logical(blocks, basis)) for basis in _BASES]
    basis, witness = min(found, key=lambda each: np.count_nonzero(each[1]))
    _check_witness(code, basis, witness)
    return DistanceBound(int(np.count_nonzero(witness)), basis, min(depths), witness)


def _run(search: GraphSearch, max_symbols: int | None, quick_steps: int) -> None:
    """Search to `max_symbols`, or by default one size after another while the budget lasts."""
    if max_symbols is not None:
        search.check_depth(max_symbols)
        search.extend(max_symbols, math.inf)
        return
    last = search.girth + _SYMBOLS_PAST_GIRTH
    for size in range(search.girth, last + 1):
        steps = _PATIENT_STEPS if search.lightest is None else quick_steps
        if size >= search.least_weight:
            return
        if not search.fits(size, steps):
            break
        if not search.extend(size, steps):
            return
    # `rescale_columns` makes codewords of up to about this size heavy, so sample larger ones too.
    sizes = range(search.depth + 1, min(search.depth + _SAMPLED_SIZES, last) + 1)
    for size in sizes if search.depth else ():
        if size < search.least_weight:
            search.sample(size, quick_steps)


def _check_witness(code: Code, basis: str, witness: NDArray[np.uint8]) -> None:
    nothing = np.zeros_like(witness)
    parts = (witness, nothing) if basis == "X" else (nothing, witness)
    if blocks_of(code).syndromes(*parts).any() or code.is_stabilizer(*parts):
        raise AssertionError(f"the search gave an {basis} operator that is not logical")
