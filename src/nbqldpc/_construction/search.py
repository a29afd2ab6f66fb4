"""The paper's sequential search for permutations that meet its conditions (a), (b) and (c)."""

import numpy as np
from numpy.typing import NDArray

from nbqldpc._construction.draws import Draws
from nbqldpc._construction.families import Family
from nbqldpc._construction.protograph import Protograph
from nbqldpc._jit import subroutine
from nbqldpc._progress import report

_MAX_DRAWS_PER_STEP = 2048


class SearchFailedError(ValueError):
    """The budget ran out. The message says which conditions the candidates broke."""


def search_permutations(
    choices: list[Family], row_weight: int, girth: int, seed: int, max_draws: int
) -> NDArray[np.int64]:
    """Choose f_0, g_0, f_1, … in turn, starting again at a dead end. Gives a (2, L/2, P) array."""
    draws = Draws(seed, f"permutations of girth {girth}")
    size = choices[0].lift_size
    rejected = np.zeros(2, dtype=np.int64)  # By condition (b), and by (c).
    queue, images = np.empty((2, size * 2), dtype=np.int64), np.empty(row_weight, dtype=np.int64)
    spent = 0
    while spent < max_draws:
        report(f"girth {girth}, {spent:,} of at most {max_draws:,} draws")
        family = choices[draws.below(len(choices), 1)[0]]
        points = np.arange(size)
        residues = points % family.period
        # [letter, inverted, index, r] holds f(x) − x mod P for the x that are r mod the period.
        jumps = np.zeros((2, 2, row_weight // 2, family.period), dtype=np.int64)
        edges = np.empty((2, row_weight, family.period), dtype=np.int64)
        for step in range(row_weight):
            count = min(_MAX_DRAWS_PER_STEP, 2 * size, max_draws - spent)
            candidates = np.ascontiguousarray(family.draw(draws, step % 2, count))
            room = edges, np.zeros((2, size), dtype=np.int64), queue, images
            passed_over = _place_first_fit(
                jumps, step, candidates, residues, girth, rejected, *room
            )
            spent += min(passed_over + 1, count)
            if passed_over == count:
                break
        else:
            maps = (points + jumps[:, 0][:, :, residues]) % size
            if Protograph.from_permutations(maps).is_connected():
                return maps
    raise SearchFailedError(
        f"no permutations of girth {girth} found for row_weight={row_weight}, lift_size={size} "
        f"in {max_draws:,} draws: {rejected[1]:,} broke condition (c) (no shorter cycle) and "
        f"{rejected[0]:,} broke condition (b) (distinct products f∘g)"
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
    """Put the first candidate that keeps (b) and (c) into `jumps`, and give its place."""
    period, size = jumps.shape[3], len(residues)
    letter, index = step % 2, step // 2
    mark = 0
    for place in range(len(candidates)):
        for point in range(period):
            image = candidates[place, point]
            jump = image - point + (size if image < point else 0)
            jumps[letter, 0, index, point] = jump
            jumps[letter, 1, index, residues[image]] = size - jump if jump else 0
        short = False
        for side in range(2):
            degree = _join_block_rows(jumps, step, side, residues, edges)
            for root in range(period):
                mark += 1
                short = _meets_itself(edges, degree, root, girth, residues, marks, mark, queue)
                if short:
                    break
            if short:
                break
        if short:
            rejected[1] += 1
        elif _repeats_a_product(jumps, step, residues, images):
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
    """Tabulate the jumps between upper and lower checks along each complete block column."""
    half, size = jumps.shape[2], len(residues)
    degree = 0
    for letter in range(2):
        for index in range(half):
            before = index - 1 if index else half - 1
            if 2 * max(index, before) + letter > step:
                continue
            upper, lower = (before, index) if side else (index, before)
            for point in range(jumps.shape[3]):
                column = point + jumps[letter, 1 - side, upper, point]
                column -= size if column >= size else 0
                check = column + jumps[letter, side, lower, residues[column]]
                check -= size if check >= size else 0
                jump = check - point + (size if check < point else 0)
                edges[0, degree, point] = jump
                edges[1, degree, residues[check]] = size - jump if jump else 0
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
    """Whether two walks from an upper check meet, closing a Tanner cycle shorter than `girth`."""
    size = len(residues)
    queue[0, 0], queue[1, 0], marks[0, root] = root, -1, mark
    head, tail = 0, 1
    for level in range(girth // 4 - 1):
        row = level % 2
        for place in range(head, tail):
            check, arrival = queue[0, place], queue[1, place]
            for edge in range(degree):
                if edge != arrival:
                    other = check + edges[row, edge, residues[check]]
                    other -= size if other >= size else 0
                    if marks[1 - row, other] == mark:
                        return True
                    marks[1 - row, other] = mark
                    queue[0, tail], queue[1, tail] = other, edge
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
