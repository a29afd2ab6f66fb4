"""Lists of a code's low-weight operators with zero syndrome, for estimating its error floor.

The lightest that the search finds are all kept, and each greater weight is sampled. A *symbol* is a
group of e qubits. A *word* is a codeword or a check over symbols, and stands for its 2^e − 1
nonzero *multiples*, each of which is one binary operator.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._analysis.graph_search import GraphSearch
from nbqldpc._analysis.information_sets import light_logicals, light_y_operators
from nbqldpc._bits import block_images, unpack_symbols
from nbqldpc._code.block_code import BlockCode
from nbqldpc._jit import jit
from nbqldpc._progress import activity

CODEWORDS, CHECKS = "codewords", "checks"

# These limit the number of the lightest operators, and the sample of each greater weight.
_MOST_LIGHT, _MOST_OF_A_WEIGHT = 1 << 18, 1024
_HEAVIEST = 255  # Heavier operators are left out.
# The budget of one basis, in the steps of `search_cost`, is the smaller of these two.
_STEPS, _STEPS_PER_QUBIT = 2_500_000_000, 50_000
_STEPS_PER_WORD = 100  # Finding one codeword and weighing its multiples costs about this much.
_GROWTH = 7  # One more symbol is expected to multiply the number of codewords by this.
_SLOWER = 10  # A pair of cycles takes this many times the steps of another codeword.
_SYMBOLS_PAST_GIRTH = 6  # Subgraphs have at most this many symbols more than a shortest cycle.

Words = tuple[NDArray[np.int32], NDArray[np.int32]]
"""Arrays (symbols, kinds), with a row for each word. `symbols` is padded with −1. With a table
`images`, multiple m of word w has the bits `images[kinds[w, j], m]` on symbol `symbols[w, j]`."""


class Operators(NamedTuple):
    supports: scipy.sparse.csr_matrix
    """Each row marks one operator's qubits. A `Census` has n columns each for X, Z and Y."""
    counts: NDArray[np.float64]
    """How many operators each row stands for. It is more than 1 where they were sampled."""


class Census(NamedTuple):
    lists: dict[str, Operators]
    """`CHECKS` has the checks, and `CODEWORDS` the others, which are nearly all logicals."""
    max_symbols: int
    """Every cycle and two-cycle subgraph of up to this many symbols was searched; 0 if none was."""


class _TooManyError(Exception):
    pass


@activity("searching for the floor")
def take_census(code: BlockCode, max_symbols: int | None, with_y: bool = False) -> Census:
    """List the light X and Z operators, and if `with_y`, also those that are products of Ys.

    `max_symbols` is the size of the largest subgraphs to search. With None, a budget decides.
    """
    checks = []
    for own in (code.hx, code.hz):
        rows = _padded(own.starts, own.symbols, own.kinds)
        checks.append(_sample([rows], block_images(own.transposes)[:, 1:], code))
    sides = []
    for basis in "XZ":
        with activity(f"{basis} operators"):
            sides.append(_codewords(code, basis, max_symbols))
    codewords, depths = zip(*sides, strict=True)
    none = _each_once(checks[0].supports[:0])
    y = _each_once(light_y_operators(code)) if with_y else none
    return Census({CODEWORDS: _joined(*codewords, y), CHECKS: _joined(*checks, none)}, min(depths))


def _each_once(supports: scipy.sparse.csr_matrix) -> Operators:
    return Operators(supports, np.ones(supports.shape[0]))


def _codewords(code: BlockCode, basis: str, max_symbols: int | None) -> tuple[Operators, int]:
    """Return the light operators of one basis, and the size up to which all were searched."""
    search, n = GraphSearch.of(code, basis), code.hx.num_symbols * code.hx.bits
    if search is None:
        return _each_once(light_logicals(code, basis)), 0
    if max_symbols is not None:
        search.check_depth(max_symbols)
        return _sample(search.codewords(max_symbols), search.multiples, code), max_symbols
    steps = min(_STEPS, _STEPS_PER_QUBIT * n)
    found = _sample(search.codewords(search.girth), search.multiples, code), search.girth
    # `fits` assumes a random graph. A structured code can have far more codewords, so cap them.
    with contextlib.suppress(_TooManyError):
        for size in range(search.girth + 1, search.girth + _SYMBOLS_PAST_GIRTH + 1):
            # Past twice the girth, most are pairs of cycles, which take longer to find.
            most = steps // (_STEPS_PER_WORD * (_SLOWER if size > 2 * search.girth else 1))
            so_far = found[0].counts.sum() / len(search.multiples)
            if search.fits(size, steps) and _GROWTH * so_far <= most:
                words = _at_most(search.codewords(size), most)
                found = _sample(words, search.multiples, code), size
    return found


def _at_most(batches: Iterable[Words], limit: int) -> Iterator[Words]:
    for words in batches:
        if (limit := limit - len(words[0])) < 0:
            raise _TooManyError
        yield words


def _joined(*sides: Operators) -> Operators:
    supports = scipy.sparse.block_diag([side.supports for side in sides], format="csr", dtype=float)
    counts = np.concatenate([side.counts for side in sides])
    return Operators(scipy.sparse.csr_matrix(supports), counts)


def _padded(
    starts: NDArray[np.integer], symbols: NDArray[np.integer], kinds: NDArray[np.integer]
) -> Words:
    """Turn compressed rows into `Words`, leaving out the empty and the very heavy ones."""
    sizes = np.diff(starts)
    light = (sizes > 0) & (sizes <= _HEAVIEST)
    used = np.arange(sizes[light].max(initial=1)) < sizes[light, None]
    table = np.full((2, *used.shape), -1, dtype=np.int32)
    table[:, used] = np.stack([symbols, kinds])[:, np.repeat(light, sizes)]
    return table[0], table[1]


def _sample(batches: Iterable[Words], images: NDArray[np.uint16], code: BlockCode) -> Operators:
    """Keep all multiples of the words up to some weight, and a sample of each greater weight."""
    images, bits = np.ascontiguousarray(images), code.hx.bits
    weights = np.bitwise_count(images).astype(np.int16)
    seen, sizes = np.zeros((2, _HEAVIEST + 1), dtype=np.int64)
    strides, fill = np.ones_like(seen), np.array([0, _HEAVIEST])
    kept = np.zeros((0, 0, 2, 1), dtype=np.int32)
    light, light_weights = np.zeros((0, 2, 1), np.int32), np.zeros(_MOST_LIGHT, dtype=np.int64)
    for symbols, kinds in batches:
        if not len(kept):
            kept = np.zeros((len(seen), _MOST_OF_A_WEIGHT, 2, symbols.shape[1]), dtype=np.int32)
            light = np.zeros((_MOST_LIGHT, *kept.shape[2:]), dtype=np.int32)
        tables = seen, strides, sizes, kept, light, light_weights, fill
        _tally(symbols, kinds, images, weights, *tables)
    sizes[: fill[1] + 1] = 0
    classes = np.repeat(np.arange(len(sizes)), sizes)
    heavy = kept[classes, np.arange(len(classes)) - (np.cumsum(sizes) - sizes)[classes]]
    words = np.concatenate([light[: fill[0]], heavy])
    flips = unpack_symbols(words[:, 1, :, None].astype(np.uint16), bits)
    rows, places, offsets = np.nonzero(flips)
    entries = np.ones(len(rows)), (rows, bits * words[rows, 0, places] + offsets)
    supports = scipy.sparse.csr_matrix(entries, shape=(len(words), bits * code.hx.num_symbols))
    return Operators(supports, np.append(np.ones(fill[0]), seen[classes] / sizes[classes]))


@jit
def _store(
    symbols: NDArray[np.int32],
    kinds: NDArray[np.int32],
    images: NDArray[np.uint16],
    multiple: int,
    slot: NDArray[np.int32],
) -> None:
    """Write one multiple of a word to `slot`: its symbols in row 0, and their bits in row 1."""
    for place in range(len(symbols)):
        slot[0, place] = symbols[place]
        slot[1, place] = images[kinds[place], multiple] if symbols[place] >= 0 else 0


@jit
def _drop_heaviest(
    light: NDArray[np.int32], weights: NDArray[np.int64], fill: NDArray[np.int64]
) -> None:
    """Make room in `light` by dropping all operators of its greatest weight."""
    fill[0], fill[1] = 0, weights.max() - 1
    for row in range(len(light)):
        if weights[row] <= fill[1]:
            weights[fill[0]] = weights[row]
            for place in range(light.shape[2]):
                light[fill[0], 0, place] = light[row, 0, place]
                light[fill[0], 1, place] = light[row, 1, place]
            fill[0] += 1


@jit
def _tally(
    symbols: NDArray[np.int32],
    kinds: NDArray[np.int32],
    images: NDArray[np.uint16],
    weights: NDArray[np.int16],
    seen: NDArray[np.int64],
    strides: NDArray[np.int64],
    sizes: NDArray[np.int64],
    kept: NDArray[np.int32],
    light: NDArray[np.int32],
    light_weights: NDArray[np.int64],
    fill: NDArray[np.int64],
) -> None:
    """Count every multiple of each word by its weight in `seen`, and store some of them.

    `light` has `fill[0]` operators: all those of a weight up to `fill[1]`. `kept[w]` has `sizes[w]`
    operators: one in every `strides[w]` of those of weight w. `weights` counts bits of `images`.
    """
    totals = np.empty(weights.shape[1], dtype=np.int16)
    for word in range(len(symbols)):
        totals[:] = 0
        for place in range(symbols.shape[1]):
            if symbols[word, place] >= 0:
                row = weights[kinds[word, place]]
                for multiple in range(len(totals)):
                    totals[multiple] += row[multiple]
        for multiple in range(len(totals)):
            weight = np.uint64(totals[multiple])
            if weight >= len(seen):
                continue
            seen[weight] += 1
            if totals[multiple] <= fill[1]:
                _store(symbols[word], kinds[word], images, multiple, light[fill[0]])
                light_weights[fill[0]] = weight
                fill[0] += 1
                if fill[0] == len(light):
                    _drop_heaviest(light, light_weights, fill)
            if seen[weight] & (strides[weight] - 1):
                continue
            _store(symbols[word], kinds[word], images, multiple, kept[weight, sizes[weight]])
            sizes[weight] += 1
            if sizes[weight] == kept.shape[1]:  # Full, so every other one goes.
                sizes[weight] //= 2
                strides[weight] *= 2
                for at in range(sizes[weight]):
                    for place in range(symbols.shape[1]):
                        kept[weight, at, 0, place] = kept[weight, 2 * at + 1, 0, place]
                        kept[weight, at, 1, place] = kept[weight, 2 * at + 1, 1, place]
