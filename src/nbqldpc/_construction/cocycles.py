"""Cocycles of a complex modulo an odd number, in linear time.

A *square* is four Tanner edges (x1, z1, x2, z2) that join two columns, or *symbols*, to an X check
and a Z check. A *cocycle* gives each edge a number so that x1 + z1 = x2 + z2 on every square (see
`complexes`). A symbol is *light* if it has two X edges and two Z edges, and *heavy* if it has more.

Round a Z check, the squares join its edges into a ring, or into paths between edges of heavy
symbols. Each ring or path is a *rule*: the sum of its squares' equations, in which only its X edges
and the two ends of a path remain. An X edge of a symbol with two Z edges lies in two rules, with a
sign in each, so the rules are the vertices of a signed graph. They are satisfied along a spanning
forest of it, and the numbers of the Z edges then follow square by square.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nbqldpc._construction.complexes import Complex, Indices, Numbers
from nbqldpc._jit import subroutine


class _Forest(NamedTuple):
    """A spanning forest of the rules. `order` lists them breadth first."""

    order: Indices
    links: Indices
    """For each rule, the X edge to its parent. For a root, it is an edge off the tree that does not
    cancel from the tree's signed sum, or −1 if there is none."""
    parents: Indices
    """Each rule's parent. A root is its own parent."""
    signs: Indices
    """The sign of each rule's link in that rule, or for a root, in its tree's signed sum."""
    sides: Indices
    """Each rule's factor, ±1, in its tree's *signed sum*, from which the tree's edges cancel."""


class Cocycles:
    """The rules of one complex, prepared for turning any numbers on its edges into a cocycle."""

    def __init__(self, complex_: Complex) -> None:
        squares, num_x_edges = complex_.squares, complex_.num_x_edges
        ends = np.concatenate([squares[:, 1], squares[:, 3]]) - num_x_edges
        offsets = np.append(0, np.cumsum(np.bincount(ends))).astype(np.int32)
        by_edge = np.argsort(ends, kind="stable").astype(np.int32)
        self._steps, starts = np.empty_like(squares), np.zeros(len(squares) + 1, dtype=np.int32)
        used = np.zeros(len(squares), dtype=np.bool_)
        rules = _trace_rules(squares, num_x_edges, offsets, by_edge, used, self._steps, starts)
        self._starts = starts[: rules + 1].copy()
        x_symbols, z_symbols = np.split(complex_.symbols, [num_x_edges])
        # The forest may use the X edges of symbols with two Z edges. Both X edges of a light symbol
        # join the same two rules, so its first is enough.
        usable = (np.bincount(x_symbols) > 2)[x_symbols]
        usable[np.unique(x_symbols, return_index=True)[1]] = True
        usable &= (np.bincount(z_symbols) == 2)[x_symbols]
        self._forest = _Forest(*np.empty((5, len(self._starts) - 1), dtype=np.int32))
        sums = np.zeros((2, len(usable)), dtype=np.int32)
        _grow_forest(self._steps, self._starts, usable, sums[0], sums[1], self._forest)

    def complete(self, numbers: Numbers, modulus: int) -> Numbers:
        """Return the cocycle that agrees with `numbers` on the edges that the rules leave free.

        If `numbers` are uniformly random, so is the cocycle.
        """
        numbers = numbers.astype(np.int64) % modulus
        if not _meet_rules(self._steps, self._starts, self._forest, numbers, modulus):
            raise ValueError("the rules of this complex have no cycle to take up their signed sum")
        return numbers


@subroutine
def _trace_rules(
    squares: Indices,
    first_z_edge: int,
    offsets: Indices,
    by_edge: Indices,
    used: NDArray[np.bool_],
    steps: Indices,
    starts: Indices,
) -> int:
    """Fill in `steps` and `starts`, and return the number of rules.

    A *step* is a square, with its two symbols ordered so that its z1 is the z2 of the step before.
    Rule r has the steps from `starts[r]` up to `starts[r + 1]`. `by_edge` lists the squares at each
    Z edge, from that edge's entry in `offsets`. Square s is listed as s at its z1, and as
    s + len(squares) at its z2.
    """
    count = len(squares)
    done = rules = 0
    for rings in (False, True):  # Paths come first, so that each is traced from one of its ends.
        for start in range(len(offsets) - 1):
            if (offsets[start + 1] - offsets[start] == 2) != rings:
                continue
            for first in by_edge[offsets[start] : offsets[start + 1]]:
                square = np.int64(first)
                while not used[square % count]:
                    used[square % count] = True
                    # A square that is entered at its z2 has its two halves swapped.
                    for place in range(4):
                        steps[done, place] = squares[square % count, place ^ 2 * (square >= count)]
                    reached = steps[done, 3] - first_z_edge
                    done += 1
                    at = offsets[reached]
                    if offsets[reached + 1] - at == 2:
                        # Of the two squares at this edge, go on to the one that was not just left.
                        square = by_edge[at] + by_edge[at + 1] - (square + count) % (2 * count)
                if done > starts[rules]:
                    rules += 1
                    starts[rules] = done
    return rules


@subroutine
def _grow_forest(
    steps: Indices,
    starts: Indices,
    usable: NDArray[np.bool_],
    rule_sums: Indices,
    sign_sums: Indices,
    forest: _Forest,
) -> None:
    """Fill in `forest` by a breadth-first search of the rules along the `usable` X edges."""
    order, links, parents, signs, sides = forest
    # A usable edge is in two rules, so the sum of their indices less one of them gives the other.
    # The same goes for its two signs. A step's x1 (place 0) has sign 1, and its x2 (place 2) −1.
    for rule in range(len(order)):
        sides[rule] = 0
        for step in range(starts[rule], starts[rule + 1]):
            for sign in (1, -1):
                rule_sums[steps[step, 1 - sign]] += rule
                sign_sums[steps[step, 1 - sign]] += sign
    head = tail = 0
    for root in range(len(order)):
        if sides[root]:
            continue
        order[tail], links[root], parents[root], sides[root] = root, -1, root, 1
        tail += 1
        while head < tail:
            rule = order[head]
            head += 1
            for step in range(starts[rule], starts[rule + 1]):
                for sign in (1, -1):
                    edge = steps[step, 1 - sign]
                    if not usable[edge]:
                        continue
                    other, other_sign = rule_sums[edge] - rule, sign_sums[edge] - sign
                    if not sides[other]:
                        order[tail], links[other], parents[other] = other, edge, rule
                        signs[other], sides[other] = other_sign, -sides[rule] * sign * other_sign
                        tail += 1
                    elif links[root] < 0 and sides[rule] * sign + sides[other] * other_sign:
                        links[root], signs[root] = edge, sides[rule] * sign


@subroutine
def _excess(steps: Indices, start: int, end: int, numbers: Numbers) -> int:
    """By how much `numbers` fail the rule that has the steps from `start` to `end`."""
    excess = numbers[steps[start, 1]] - numbers[steps[end - 1, 3]]
    for step in range(start, end):
        excess += numbers[steps[step, 0]] - numbers[steps[step, 2]]
    return excess


@subroutine
def _meet_rules(
    steps: Indices, starts: Indices, forest: _Forest, numbers: Numbers, modulus: int
) -> bool:
    """Change `numbers` into a cocycle, and return whether that was possible.

    The signed sum of a tree whose root has no link must be 0 already, as it is in the codes of
    Komoto and Kasai (arXiv:2412.21171).
    """
    order, links, parents, signs, sides = forest
    total = 0
    for rule in order[::-1]:
        total += sides[rule] * _excess(steps, starts[rule], starts[rule + 1], numbers)
        total %= modulus
        if parents[rule] == rule and total:
            if links[rule] < 0:
                return False
            half = total * ((modulus + 1) // 2)  # The link counts twice.
            numbers[links[rule]] = (numbers[links[rule]] - signs[rule] * half) % modulus
            total = 0
    for rule in order[::-1]:
        if parents[rule] != rule:
            excess = _excess(steps, starts[rule], starts[rule + 1], numbers)
            numbers[links[rule]] = (numbers[links[rule]] - signs[rule] * excess) % modulus
    for x1, z1, x2, z2 in steps:
        numbers[z2] = (numbers[x1] + numbers[z1] - numbers[x2]) % modulus
    return True
