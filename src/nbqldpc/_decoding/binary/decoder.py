"""Decoding a list of binary errors, whether it comes from a code or from a DEM.

Detectors lie on two *sides*, such as the X and the Z checks. A *part* is what an error sets off on
one side, and a *link* is an error with a part on each. *Odds* are p / (1 − p). A *lane* is one slot
of the processor's vectors, and decodes one shot.

The errors are *presented* to the engine in one of three *forms*: as linked sides that can each
begin alone (`BALANCED`), as linked sides that need each other (`LOPSIDED`), or as `ONE_SIDE`.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._decoding.binary.engine import Engine, engine_bytes
from nbqldpc._decoding.binary.forms import BALANCED, LOPSIDED, ONE_SIDE, choose_forms, sharing_links
from nbqldpc._decoding.binary.graph import build_graph
from nbqldpc._decoding.binary.groups import by_groups
from nbqldpc._decoding.binary.plan import Traits
from nbqldpc._decoding.binary.presentation import Presentation
from nbqldpc._decoding.binary.problem import Problem, count_cancellations
from nbqldpc._decoding.vector.shorts import LANES
from nbqldpc._limits import require_memory
from nbqldpc._mechanisms.parts import Parts, without_links

_BYTES_AT_ONCE = 1 << 23
_LEAST_SHOTS = 16 * LANES  # With fewer, lanes would often wait for a batch's last shots.
# A link and one of its parts can both happen and cancel. In a shot's own odds, only a part above
# these is worth the time to correct for that.
_LIKELY = 1 / 16
_SAMPLED_LINKS = 256  # So many links tell the form of a shot whose odds are all its own.


class Decoded(NamedTuple):
    """Each array has a row for each shot."""

    observables: NDArray[np.uint8]
    """For each observable, 1 if the solution flips it."""
    errors: NDArray[np.uint64]
    """If they were asked for, a bit for each error that is thought to have happened."""
    progress: NDArray[np.void]
    """A record of the type `state.PROGRESS`."""


class BinaryDecoder:
    """Decodes the syndromes of some errors. Several threads may use it, each on its own shots.

    Args:
        parts: The errors' parts on two sides.
        odds: The odds of each error, unless a shot brings its own. None may be above 1.
        independent: Whether the errors are independent. If not, each link's odds are already what
            it adds to the product of its parts' odds, and may be negative.
        heralds: A row for each herald, with the odds that it adds to its errors in a shot where it
            fires. An explicit 0 rules an error out.
        max_iterations, postprocess: As for `DemDecoder`.
        joint: False drops the links, so that the sides are decoded apart.
        decided: In a sliding window, only the errors that begin before this detector are final.
        solve_both: Whether a side that flips no observable must be solved too.
    """

    def __init__(
        self,
        parts: Parts,
        odds: NDArray[np.float32],
        *,
        independent: bool,
        heralds: scipy.sparse.csr_matrix,
        max_iterations: int,
        joint: bool,
        postprocess: bool,
        decided: int | None = None,
        solve_both: bool = False,
    ) -> None:
        self._odds, self._independent = odds[None], independent
        self._decided, self._solve_both = decided, solve_both
        self._heralds, self._settings = heralds, (max_iterations, postprocess)
        self._linked = Presentation(Problem(parts, joint), self._odds, heralds, independent)
        self._has_links = bool(parts.is_link.any())
        self._sharing = sharing_links(self._linked.problem.links)
        self._engines: dict[int, Engine] = {}
        self._form = int(self._forms(self._linked.usual, sample=False)[0])
        self._solve_both |= self._form != BALANCED  # Then no shot may leave a side unsolved.
        self.problem = self._presented(self._form).problem
        """The errors as the engine sees them under the usual odds."""
        sizes = len(self.problem.parts.sides), len(self.problem.links)
        self.bytes = engine_bytes(*sizes, self.problem.parts.detectors.nnz)
        require_memory(self.bytes, "the decoder")
        self.engine = self._engine(self._form)

    def batches(self, shots: int, own_odds: bool) -> list[slice]:
        """Stretches of shots that keep the lanes busy, and take little memory."""
        detectors = self.problem.parts.detectors.shape[1]
        each = len(self.problem.parts.sides) // 8 + detectors + own_odds * self._odds.nbytes
        step = max(_BYTES_AT_ONCE // (each + 1), _LEAST_SHOTS)
        return [slice(first, min(first + step, shots)) for first in range(0, shots, step)]

    def decode(
        self,
        syndromes: NDArray[np.uint8],
        odds: NDArray[np.float32] | None = None,
        fired: NDArray[np.uint8] | None = None,
        errors: bool = False,
    ) -> Decoded:
        """Decode each row of `syndromes`.

        `odds` replaces those of the errors, with one row or a row for each shot. `fired` has a row
        for each shot, with 1 for each herald that has fired.
        """
        form, own = self._form, None
        if odds is not None or fired is not None:
            own = self._linked.shot_odds(odds, fired, len(syndromes))
            forms = self._forms(own, sample=fired is None)
            form = int(forms[0])
            if (forms != form).any():
                return by_groups(
                    forms,
                    lambda at: self.decode(
                        syndromes[at], _some(odds, at), _some(fired, at), errors
                    ),
                )
            if form == ONE_SIDE:
                own = self._one_side.shot_odds(odds, fired, len(syndromes))
        presented, engine = self._presented(form), self._engine(form)
        if own is not None and self._independent:
            count_cancellations(engine.graph, own, _LIKELY * (form == BALANCED))
        solutions, progress = engine.decode(syndromes, own)
        flips = presented.problem.flipped_observables(solutions)
        found = presented.errors(solutions, odds, fired) if errors else solutions[:, :0]
        return Decoded(flips, found, progress)

    def complete(self, residuals: NDArray[np.uint8]) -> NDArray[np.uint64]:
        """The errors, as bits, that explain the events of a side that need not be solved."""
        solutions = self._first_side.decode(residuals, None).solutions
        more = len(self._linked.problem.parts.sides) // 64 + 1 - solutions.shape[1]
        return self._linked.errors(np.pad(solutions, ((0, 0), (0, more))))

    @functools.cached_property
    def _first_side(self) -> Engine:
        problem, odds = self._linked.problem, self._linked.usual[0]
        detectors, _, sides, _ = problem.parts
        first, links = int((~sides).sum()), problem.links
        marginal = odds[:first] + np.bincount(links[:, 0], odds[len(sides) :], first)
        classes = np.zeros(first, dtype=np.uint64)
        graph = build_graph(detectors[:first], sides[:first], links[:0], classes, True, None)
        limited = np.minimum(marginal, 1).astype(np.float32)
        return Engine(graph, limited, self._settings[0], postprocess=False, traits=Traits())

    def _forms(self, odds: NDArray[np.float32], sample: bool) -> NDArray[np.uint8]:
        if not self._has_links:
            return np.full(len(odds), ONE_SIDE, dtype=np.uint8)
        links = self._linked.problem.links
        stride = (len(links) // _SAMPLED_LINKS | 1) if sample and self._independent else 1
        return choose_forms(odds, links, self._sharing, stride)

    def _presented(self, form: int) -> Presentation:
        return self._one_side if form == ONE_SIDE else self._linked

    @functools.cached_property
    def _one_side(self) -> Presentation:
        problem = Problem(without_links(self._linked.problem.parts, self._decided), joint=True)
        return Presentation(problem, self._odds, self._heralds, self._independent)

    def _engine(self, form: int) -> Engine:
        if form not in self._engines:
            presented, lopsided = self._presented(form), form == LOPSIDED
            # Under a Y bias, a side that flips no observable still tells which links happened.
            graph = presented.problem.graph(lopsided or self._solve_both, self._decided)
            odds = presented.usual.copy()
            if self._independent:
                count_cancellations(graph, odds, 0.0)
            observables = presented.problem.parts.observables.shape[1]
            traits = Traits(lopsided, observables, in_a_window=self._decided is not None)
            self._engines[form] = Engine(graph, odds[0], *self._settings, traits)
        return self._engines[form]


def _some(rows: NDArray | None, shots: NDArray[np.intp]) -> NDArray | None:
    """The rows of some shots, unless all shots share one row or have none."""
    return rows if rows is None or len(rows) == 1 else rows[shots]
