"""How hard a problem is tried. All that varies follows from its graph."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from nbqldpc._decoding.binary.graph import Graph

REVISION = 1
"""Part of a task's identity. It rises with every change in the engine's results."""

_MANY_CYCLES = 2.0  # Of length 4, for each part.
_MOST_CHECKS_TO_SOLVE_ANEW = 1024


class Plan(NamedTuple):
    min_sum: bool
    """Whether checks follow that rule, or else sum-product."""
    sweeps: int
    """Over the checks, in an iteration."""
    shortest_run: int
    """A run takes no solution before so many iterations."""
    patience: int
    """The first leg ends after so many iterations without a new low in the unsatisfied checks."""
    first_memory: float
    leg: int
    """The iterations of a later leg."""
    first_heat: float
    """The share of the full random memory that a run's legs begin with."""
    run: int
    """The most iterations of a run."""
    budget: int
    """A shot takes in no further run once it has had so many iterations."""
    quick: float
    """A solution is trusted within so many iterations, times the shot's `scale`."""
    always_quick: int
    """Or within so many. In a tiny model even the first iteration can find a poor one."""
    agreeing: int
    """Otherwise so many further solutions must bring nothing much likelier,"""
    solutions: int
    """or so many be found in all."""
    eliminating: bool
    """Whether a run that stalls is finished by elimination."""
    runs_solved_anew: int
    """So many of a slow shot's runs end with elimination on the whole model. All but the
    first are short, since they only have to put the parts in another order."""


def make_plan(graph: Graph, max_iterations: int, postprocess: bool, lopsided: bool) -> Plan:
    parts, links, checks = (
        len(graph.keys),
        int(graph.link_starts[-1]) // 2,
        len(graph.check_detectors),
    )
    # Noisy gates make many links and short cycles. Sum-product counts what it hears along those
    # over and over, and renewing the links costs more than a sweep.
    gates = links > parts or _four_cycles(graph) > _MANY_CYCLES * parts
    anew = postprocess and graph.part_sides[1] == 0 and checks <= _MOST_CHECKS_TO_SOLVE_ANEW
    return Plan(
        min_sum=gates,
        sweeps=2 if gates else 1,
        # The first side may meet its checks before it has heard that the second rules that out.
        shortest_run=min(3 if lopsided else 1, max_iterations),
        patience=3 if gates else 10,
        first_memory=0.1 if gates else 0.03,
        leg=6 if gates else 4,
        first_heat=1.0 if gates else 0.2,
        run=max_iterations,
        budget=max_iterations * (12 if gates else 5) * (3 if postprocess else 1),
        quick=0.6 if postprocess or gates else 1.8,
        always_quick=0 if postprocess else 1,
        agreeing=8 if postprocess else 1,
        solutions=24 if postprocess else 3,
        eliminating=postprocess,
        runs_solved_anew=1 + 2**15 // checks**2 if anew and checks else 0,
    )


def _four_cycles(graph: Graph) -> float:
    ones = np.ones(len(graph.check_parts), dtype=np.int64)
    shape = len(graph.check_detectors), len(graph.keys)
    checks = scipy.sparse.csr_matrix((ones, graph.check_parts, graph.check_starts), shape=shape)
    shared = scipy.sparse.coo_matrix(scipy.sparse.triu(checks @ checks.T, 1)).data
    return float((shared * (shared - 1) / 2).sum())
