"""Iteration limits and stopping rules of the binary engine, as presets that follow from a graph."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from nbqldpc._decoding.binary.elimination import MOST_CHECKS
from nbqldpc._decoding.binary.graph import PartGraph

REVISION = 2
"""Part of a task's identity. It rises with every change in the engine's results."""

_MANY_CYCLES = 2.0  # A graph with more 4-cycles than this for each part gets min-sum.
_MOST_HYPEREDGES = 0.05  # In a graphlike problem, at most this share of the parts has 3 checks.
_MANY_OBSERVABLES = 64  # With more, a code counts as high-rate.
_WEAK_NOISE = 1 / 64  # Weak noise has fewer expected errors than this for each check.
_SMALL_MODEL = 8  # With postprocess, an iteration on one side pays for at least so many checks.
_EVERY_LEG = 1e6  # A rate of repair that never runs out.


class Traits(NamedTuple):
    """What a plan depends on, besides the graph and the user's settings."""

    lopsided: bool = False
    """Whether each side needs the other, as under a Y bias."""
    observables: int = 0
    """The number of logical observables, which tells whether the code is high-rate."""
    in_a_window: bool = False
    """Whether the graph is one of several windows of a model."""


class Plan(NamedTuple):
    """The settings of the engine. The defaults suit a sparse code under noise on its qubits."""

    min_sum: bool = False
    """Whether a check follows the min-sum rule, rather than sum-product."""
    offset: int = 0
    """Min-sum takes this from the size of each message, in 32nds of a bit."""
    sweeps: tuple[int, int] = (1, 1)
    """For each side, the number of sweeps over its checks in one iteration."""
    patience: int = 10
    """The first leg ends after this many iterations without a new low in unsatisfied checks."""
    leg: int = 4
    """The number of iterations in each later leg."""
    first_memory: float = 0.03
    """In a shot's first leg, each prior recalls this share of the part's last belief."""
    first_heat: float = 0.2
    """A run's random memories begin with this share of their full range."""
    shortest_run: int = 1
    """A run accepts no solution before this many iterations."""
    shortest_late_run: int = 2
    """That minimum rises by one with each run of a shot, up to this, so that the sides can talk."""
    run_factor: int = 1
    """A run may last this many times the user's `max_iterations`."""
    short_runs: int = 0
    """This many of a shot's first runs of belief propagation end after a few iterations.

    In a stream, or at the end of a batch, those runs go side by side in idle lanes. So a shot whose
    first run stalls need not wait long for it.
    """
    most_runs: int = 5
    """A shot begins no further run once it has had the iterations of this many full runs."""

    repair_rate: float = 0.004
    """Each iteration of a run pays for elimination on this share of the checks."""
    region: int = 128
    """The most checks in one region of a repair."""
    extra_parts: int = 8
    """A repaired region takes in this many more parts, to look for a likelier solution."""
    calm: int = 2
    """A repaired run ends once this many repaired guesses in a row agree with its best one."""
    calm_gain: float = 2.0
    """A guess agrees only if it makes the best one likelier by fewer bits than this."""
    calm_difference: float = 10.0
    """A guess agrees only if no cluster's likelihood differs between them by this many bits."""

    quick: float = 1.8
    """A first solution is quick if it took one iteration, or this many times the shot's `scale`."""
    agreeing: int = 1
    """After a slow solution, a shot ends once this many more in a row bring nothing new."""
    solutions: int = 3
    """A shot also ends once it has this many solutions."""
    new_gain: float = 2.0
    """A solution with the same observables is new if it is likelier by more bits than this."""
    rivalled: int = 0
    """Both counts rise by this much if a rival has been seen."""
    contested: int = 0
    """They rise by this much more if the rival is a close one."""
    slow: float = math.inf
    """They rise by one more once a shot has taken this many iterations."""
    slow_in_a_window: float = 12.0
    """In a window, a shot that has taken this many iterations needs one more solution.

    This replaces `slow`. A long shot that is decoded whole gets runs while any region improves, and
    all its regions gain from them. The further solution makes up for those runs.
    """
    postprocess: bool = False
    """Whether every stalled run is repaired in full, and every light shot is reviewed."""

    run: int = 0
    """The most iterations in one run. `make_plan` fills in this field and the next two."""
    heaviest_part: int = 0
    """The most checks of one part, on the sides that must be solved."""
    events_of_an_error: int = 0
    """The most events that one error can cause on those sides."""


_SUM_PRODUCT = Plan()
# Noisy gates make many links and short cycles. Renewing the links then costs more than a sweep, and
# min-sum with an offset is nearly as accurate as sum-product in less time.
_MIN_SUM = Plan(
    min_sum=True,
    offset=14,
    sweeps=(2, 2),
    patience=3,
    first_memory=0.1,
    first_heat=1.0,
    most_runs=12,
    repair_rate=0.006,
    region=256,
    calm_difference=math.inf,
    quick=0.8,
    contested=1,
)
# A large code waits for memory under either rule, and sum-product needs fewer iterations. Its hard
# shots converge slowly, so runs are long, and those often agree on a wrong solution. Even a stall
# on a few checks may need a large region to be repaired.
_HIGH_RATE = _MIN_SUM._replace(min_sum=False, run_factor=4, most_runs=3, slow=40.0, region=2048)
PRESETS = {
    "sum-product": _SUM_PRODUCT,
    "min-sum": _MIN_SUM,
    "high-rate sum-product": _HIGH_RATE,
    # Under weak noise, nearly all shots end within a few iterations, and wait for the rare stalls.
    "weak-noise min-sum": _MIN_SUM._replace(short_runs=12),
    # A third sweep over the side with the observables often spares a whole second iteration.
    "weak-noise high-rate sum-product": _HIGH_RATE._replace(short_runs=12, sweeps=(2, 3)),
    # Where each part has at most two checks, as matching needs, belief propagation stalls on ties
    # all over a large shot. But elimination is then as cheap as union-find, so it follows each leg.
    "graphlike sum-product": _SUM_PRODUCT._replace(
        first_memory=0.15,
        first_heat=0.5,
        repair_rate=_EVERY_LEG,
        region=MOST_CHECKS,
        calm=3,
        calm_difference=math.inf,
        slow_in_a_window=math.inf,
    ),
    "graphlike min-sum": _MIN_SUM._replace(
        offset=0,
        leg=6,
        shortest_late_run=4,
        repair_rate=_EVERY_LEG,
        region=MOST_CHECKS,
        calm=1,
        calm_gain=16.0,
        new_gain=math.inf,
        rivalled=2,
        contested=2,
        slow_in_a_window=math.inf,
    ),
}


def choose_preset(graph: PartGraph, expected_errors: float, traits: Traits) -> str:
    """The name of the preset that suits the graph.

    Elimination repairs one side at a time, so lopsided sides never count as graphlike.
    """
    parts, links = len(graph.keys), int(graph.link_starts[-1]) // 2
    weights = np.diff(graph.part_starts)[graph.first_needed_part :]
    graphlike = not traits.lopsided and (weights > 2).sum() <= _MOST_HYPEREDGES * len(weights)
    dense = links > parts or _four_cycles(graph) > _MANY_CYCLES * parts
    weak = expected_errors < _WEAK_NOISE * len(graph.check_detectors)
    if dense and not graphlike and traits.observables > _MANY_OBSERVABLES:
        has_spare_side = graph.first_needed_part > 0
        return "weak-noise " * bool(weak and has_spare_side) + "high-rate sum-product"
    if dense and not graphlike and traits.in_a_window and weak:
        return "weak-noise min-sum"
    return "graphlike " * bool(graphlike) + ("min-sum" if dense else "sum-product")


def make_plan(
    graph: PartGraph, preset: str, max_iterations: int, postprocess: bool, traits: Traits
) -> Plan:
    """The preset, adjusted to the graph and to the user's settings."""
    plan = PRESETS[preset]
    heaviest = int(np.diff(graph.part_starts)[graph.first_needed_part :].max(initial=0))
    sides = 2 if graph.first_needed_part < graph.part_sides[1] else 1
    if postprocess:
        # A model that is not CSS, or has a strong Y bias, has dense checks that mislead belief
        # propagation. If it is small, elimination can take its place.
        one_side, checks = graph.part_sides[1] == 0, max(len(graph.check_detectors), 1)
        plan = plan._replace(
            short_runs=0,
            most_runs=3 * plan.most_runs,
            repair_rate=max(plan.repair_rate, 0.01, one_side * _SMALL_MODEL / checks),
            extra_parts=64 if one_side else 16,
            quick=0.6,
            agreeing=8,
            solutions=24,
            rivalled=2 * plan.rivalled,
            contested=2 * plan.contested,
            postprocess=True,
        )
    return plan._replace(
        # The first side may meet its checks before it has heard that the second rules that out.
        shortest_run=3 if traits.lopsided else 1,
        shortest_late_run=plan.shortest_late_run if graph.link_starts[-1] else 1,
        run=plan.run_factor * max_iterations,
        slow=plan.slow_in_a_window if traits.in_a_window else plan.slow,
        heaviest_part=heaviest,
        events_of_an_error=sides * heaviest,
    )


def _four_cycles(graph: PartGraph) -> float:
    """The number of cycles through two checks and two parts."""
    parts = graph.check_parts[: graph.check_starts[-1]]
    ones = np.ones(len(parts), dtype=np.int64)
    shape = len(graph.check_detectors), len(graph.keys)
    checks = scipy.sparse.csr_matrix((ones, parts, graph.check_starts), shape=shape)
    shared = scipy.sparse.coo_matrix(scipy.sparse.triu(checks @ checks.T, 1)).data
    return float((shared * (shared - 1) / 2).sum())
