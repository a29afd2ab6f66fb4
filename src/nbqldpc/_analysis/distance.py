"""Upper bounds on the distance, each with a logical operator to show for it."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nbqldpc._analysis.graph_search import GraphSearch
from nbqldpc._analysis.information_sets import light_logical
from nbqldpc._arguments import check_integer
from nbqldpc._bits import pack_symbols
from nbqldpc._code.code import Code, check_code

_BASES: tuple[Literal["X", "Z"], ...] = ("X", "Z")
_QUICK_STEPS = 100_000_000
_QUICK_STEPS_PER_QUBIT = 25_000
_PATIENT_STEPS = 2_000_000_000
_MAX_STEPS = 1_000_000_000_000
_SYMBOLS_PAST_GIRTH = 6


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
    """The Pauli operator that it applies to each."""
    max_symbols: int
    """Every cycle and two-cycle subgraph of up to so many symbols was searched; 0 if none was."""
    witness: NDArray[np.uint8] = field(repr=False)
    """A bit per qubit. It was checked to have no syndrome and to be no stabilizer."""


def distance_bound(code: Code, *, max_symbols: int | None = None) -> DistanceBound:
    """An upper bound on the distance: the lightest logical operator found, and its weight.

    With column weight 2 over GF(q), the search covers the singular cycles and the subgraphs with
    two cycles of both check graphs. For other codes, or if those hold no logical operator, it
    lightens the logical operators of random information sets.

    Args:
        code: Any code with k > 0.
        max_symbols: The size of the largest subgraphs. `code.girth // 2` gives the paper's bound
            from the shortest cycles. By default, as deep as a few seconds allow; each further
            symbol costs up to L − 1 times more.

    >>> from nbqldpc import load_code
    >>> distance_bound(load_code("paper-L10-P32"), max_symbols=6)
    DistanceBound(upper_bound=7, basis='X', max_symbols=6)
    """
    check_code(code)
    if max_symbols is not None:
        max_symbols = check_integer("max_symbols", max_symbols, 1)
    if code.k == 0:
        raise ValueError("this code has no logical qubits (k = 0), so it has no distance")

    found, depths = {}, []
    for basis in _BASES:
        search = GraphSearch.of(code, basis)
        if search is None:
            found[basis] = light_logical(code, basis)
        else:
            _run(search, max_symbols, min(_QUICK_STEPS, _QUICK_STEPS_PER_QUBIT * code.n))
            if search.lightest is not None:
                found[basis] = search.lightest
        depths.append(search.depth if search else 0)
    found = found or {basis: light_logical(code, basis) for basis in _BASES}
    basis = min(found, key=lambda each: np.count_nonzero(found[each]))
    _check_witness(code, basis, found[basis])
    return DistanceBound(int(np.count_nonzero(found[basis])), basis, min(depths), found[basis])


def _run(search: GraphSearch, max_symbols: int | None, quick_steps: int) -> None:
    if max_symbols is not None:
        if not search.fits(max_symbols, _MAX_STEPS):
            most = search.affordable(max_symbols, _MAX_STEPS)
            raise ValueError(
                f"max_symbols={max_symbols} would take many hours on this code; the most is {most}"
            )
        search.extend(max_symbols, math.inf)
        return
    for size in range(search.girth, search.girth + _SYMBOLS_PAST_GIRTH + 1):
        steps = _PATIENT_STEPS if search.lightest is None else quick_steps
        if size >= search.record or not search.fits(size, steps) or not search.extend(size, steps):
            return


def _check_witness(code: Code, basis: str, witness: NDArray[np.uint8]) -> None:
    values = pack_symbols(witness, code.field_bits)
    nothing = np.zeros_like(values)
    checks = code._hz_blocks if basis == "X" else code._hx_blocks
    parts = (values, nothing) if basis == "X" else (nothing, values)
    if checks.apply(values).any() or code._is_stabilizer(*parts):
        raise AssertionError(f"the search gave an {basis} operator that is not logical")
