"""The search of arXiv:2412.21171 for two lists f and g of L/2 permutations of Z_P.

Its condition (a), that f's commute with g's, holds for all candidates of a `Family`. The search
tests (b), that certain products f[i]∘g[j] differ at every point, and (c), that no Tanner cycle is
shorter than `girth`. A *letter* is 0 for f and 1 for g, and a *side* is 0 for X and 1 for Z.
"""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._construction.draws import Draws
from nbqldpc._construction.families import Family
from nbqldpc._construction.light_operators import least_weight, searched_weights
from nbqldpc._construction.protograph import Protograph
from nbqldpc._jit import subroutine
from nbqldpc._progress import report

_MAX_DRAWS_PER_STEP = 2048
_MAX_CODES_COMPARED = 256


class SearchFailedError(ValueError):
    """The budget ran out. The message says which conditions the candidates broke."""


def search_permutations(
    choices: list[Family], row_weight: int, girth: int, seed: int, max_draws: int, rows: int = 2
) -> NDArray[np.int64]:
    """Choose f_0, g_0, f_1, … in turn, starting again at a dead end. Gives a (2, L/2, P) array.

    With two block `rows`, the first permutations that meet the conditions are taken. Three rows
    give a binary code, which needs no condition (b), and whose distance no later step improves. So
    several codes are compared, and the one whose lightest logical operator is heaviest is taken.
    """
    draws = Draws(seed, f"permutations of girth {girth}")
    size = choices[0].lift_size
    rejected = np.zeros(2, dtype=np.int64)  # This counts the candidates that broke (b), and (c).
    queue, images = np.empty((3, size * rows), dtype=np.int64), np.empty(row_weight, dtype=np.int64)
    weights = searched_weights(row_weight)
    best, best_weight, compared, spent = None, 0, 0, 0
    while spent < max_draws and compared < _MAX_CODES_COMPARED and best_weight < weights.stop:
        report(f"girth {girth}, {spent:,} of at most {max_draws:,} draws")
        family = choices[draws.below(len(choices), 1)[0]]
        points = np.arange(size)
        residues = points % family.period
        # [letter, inverted, index, r] holds f(x) − x mod P for the x that are r mod the period.
        jumps = np.zeros((2, 2, row_weight // 2, family.period), dtype=np.int64)
        edges = np.empty((rows, rows - 1, row_weight, family.period), dtype=np.int64)
        for step in range(row_weight):
            count = min(_MAX_DRAWS_PER_STEP, 2 * size, max_draws - spent)
            candidates = np.ascontiguousarray(family.draw(draws, step, count))
            room = edges, np.zeros((rows, size), dtype=np.int64), queue, images
            passed_over = _place_first_fit(
                jumps, step, candidates, residues, girth, rejected, *room
            )
            spent += min(passed_over + 1, count)
            if passed_over == count:
                break
        else:
            maps = (points + jumps[:, 0][:, :, residues]) % size
            if not (protograph := Protograph.from_permutations(maps, rows)).is_connected():
                continue
            if rows == 2:
                return maps
            compared += 1
            if (weight := least_weight(protograph, family.period, weights)) > best_weight:
                best, best_weight = maps, weight
    if best is not None:
        return best
    causes = f"{rejected[1]:,} broke condition (c) (no shorter cycle)"
    if rows == 2:
        causes += f" and {rejected[0]:,} broke condition (b) (distinct products f∘g)"
    raise SearchFailedError(
        f"no permutations of girth {girth} found for row_weight={row_weight}, lift_size={size} "
        f"in {max_draws:,} draws: {causes}"
    )


@subroutine
def _place_first_fit(
    jumps: NDArray[np.int64],
    step: int,
    candidates: NDArray[np.int64],
    residues: NDArray[np.int64],
    girth: int,
    rejected: NDArray[np.int64],
    edges: NDArray[np.int64],
    marks: NDArray[np.int64],
    queue: NDArray[np.int64],
    images: NDArray[np.int64],
) -> int:
    """Put the first candidate that keeps (b) and (c) into `jumps`, as permutation number `step`.

    Returns its index, or `len(candidates)` if none fits. The last four arrays are scratch.
    """
    period, size, rows = jumps.shape[3], len(residues), len(edges)
    letter, index = step % 2, step // 2
    mark = 0
    for place in range(len(candidates)):
        for point in range(period):
            image = candidates[place, point]
            jump = image - point + (size if image < point else 0)
            jumps[letter, 0, index, point] = jump
            jumps[letter, 1, index, residues[image]] = size - jump if jump else 0
        short = False  # Whether the candidate closes a cycle that is too short.
        for side in range(2):
            degree = _join_block_rows(jumps, step, side, residues, edges)
            for root in range((rows - 1) * period):  # No cycle stays within the last block row.
                mark += 1
                short = _meets_itself(edges, degree, root, girth, residues, marks, mark, queue)
                if short:
                    break
            if short:
                break
        if short:
            rejected[1] += 1
        elif rows == 2 and _repeats_a_product(jumps, step, residues, images):
            rejected[0] += 1
        else:
            return place
    return len(candidates)


@subroutine
def _join_block_rows(
    jumps: NDArray[np.int64],
    step: int,
    side: int,
    residues: NDArray[np.int64],
    edges: NDArray[np.int64],
) -> int:
    """Tabulate the jumps between the checks of each complete block column, and count those.

    `edges[row, turn, column, r]` leads from a check of block row `row` that is r mod the period,
    through a symbol of that column, to the check that is `turn` + 1 block rows further on.
    """
    half, size, rows = jumps.shape[2], len(residues), len(edges)
    degree = 0
    for letter in range(2):
        for last in range(half):
            # The column holds the maps from `last` − `rows` + 1 to `last`, which may wrap round.
            if 2 * (last if last >= rows - 1 else half - 1) + letter > step:
                continue
            for row in range(rows):
                start = (last - (rows - 1 - row if side else row)) % half
                for other in range(row + 1, rows):
                    end = (last - (rows - 1 - other if side else other)) % half
                    for point in range(jumps.shape[3]):
                        symbol = point + jumps[letter, 1 - side, start, point]
                        symbol -= size if symbol >= size else 0
                        check = symbol + jumps[letter, side, end, residues[symbol]]
                        check -= size if check >= size else 0
                        jump = check - point + (size if check < point else 0)
                        back = size - jump if jump else 0
                        edges[row, other - row - 1, degree, point] = jump
                        edges[other, rows + row - other - 1, degree, residues[check]] = back
            degree += 1
    return degree


@subroutine
def _meets_itself(
    edges: NDArray[np.int64],
    degree: int,
    root: int,
    girth: int,
    residues: NDArray[np.int64],
    marks: NDArray[np.int64],
    mark: int,
    queue: NDArray[np.int64],
) -> bool:
    """Whether two walks from a check meet, closing a Tanner cycle shorter than `girth`.

    `root` counts the checks of the first period of each block row. The three rows of `queue` hold
    each reached check's block row, its place there, and the block column by which the walk came.
    """
    size, rows, period = len(residues), len(edges), edges.shape[3]
    queue[0, 0], queue[1, 0], queue[2, 0] = root // period, root % period, -1
    marks[root // period, root % period] = mark
    head, tail = 0, 1
    # Two walks of equal length close a cycle through an even number of checks. A cycle through an
    # odd number needs three block rows, and one more step, whose ends may meet each other freely.
    levels = (girth - 2) // 4
    for level in range(levels + (rows > 2 and girth % 4 == 0)):
        for place in range(head, tail):
            row, check, arrival = queue[0, place], queue[1, place], queue[2, place]
            for turn in range(rows - 1):
                onward = (row + turn + 1) % rows
                for column in range(degree):
                    if column != arrival:
                        other = check + edges[row, turn, column, residues[check]]
                        other -= size if other >= size else 0
                        if marks[onward, other] == mark:
                            return True
                        if level < levels:
                            marks[onward, other] = mark
                            queue[0, tail], queue[1, tail], queue[2, tail] = onward, other, column
                            tail += 1
            head += 1
    return False


@subroutine
def _repeats_a_product(
    jumps: NDArray[np.int64], step: int, residues: NDArray[np.int64], images: NDArray[np.int64]
) -> bool:
    """Whether the permutations chosen so far break condition (b)."""
    half, size = jumps.shape[2], len(residues)
    for total in range(-1, 2):
        for point in range(jumps.shape[3]):
            count = 0
            for f_index in range(step // 2 + 1):
                g_index = (total - f_index) % half
                if 2 * g_index + 1 <= step:
                    middle = (point + jumps[1, 0, g_index, point]) % size
                    images[count] = (middle + jumps[0, 0, f_index, residues[middle]]) % size
                    for earlier in range(count):
                        if images[earlier] == images[count]:
                            return True
                    count += 1
    return False
