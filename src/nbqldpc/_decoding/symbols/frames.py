"""Decodes a batch of frames one after another, by belief propagation on symbols of e qubits."""

import math
import threading

import numpy as np
from numpy.typing import NDArray

from nbqldpc._bits import pack_symbols, unpack_symbols
from nbqldpc._code.block_code import BlockCode
from nbqldpc._decoding.batch import Batch
from nbqldpc._decoding.paulis import NONE_ERASED
from nbqldpc._decoding.symbols.graph import SymbolGraph, build_graph, node_spans, symbol_rows
from nbqldpc._decoding.symbols.priors import Priors
from nbqldpc._decoding.symbols.propagation import Propagation
from nbqldpc._decoding.symbols.table import Table, build_table
from nbqldpc._decoding.symbols.trapped import solve_erased, solve_trapped
from nbqldpc._decoding.vector.layout import WORD_BYTES, Layout

# About how many bytes of indices and counters the graph and the state have for each slot.
_OTHER_BYTES_PER_SLOT = 64
# Post-processing has at most this many restarts, each of at most this many iterations.
_MOST_RESTARTS = 8
_RESTART_ITERATIONS = 10
# A restart raises each qubit's prior to a power from this range. A sharper prior pushes a stalled
# frame towards lighter errors, and an uneven one breaks ties.
_SHARPENING = (1.05, 1.2)


class SymbolDecoder:
    """The sum-product decoder of one code. Threads may share it, each with a batch of its own."""

    def __init__(
        self,
        code: BlockCode,
        paulis: NDArray[np.float64],
        max_iterations: int,
        joint: bool,
        postprocess: bool,
        *,
        flooding: bool,
        exact: bool,
    ) -> None:
        self._max_iterations, self._joint, self._postprocess = max_iterations, joint, postprocess
        self._flooding, self._exact = flooding, exact
        # With noisy syndromes, an error often ties with the same error a round later, and a long
        # frame nearly always stalls on such a tie. So elimination is used without `postprocess`.
        is_classical = not (code.hx.num_checks and code.hz.num_checks)
        self._solves_ties = code.has_rounds and not (exact or is_classical)
        self.layout = Layout.native(code.hx.bits, exact=exact)
        priors = Priors(build_graph(code, self.layout), joint, alike=len(paulis) == 1)
        self.graph = priors.load(paulis, NONE_ERASED)
        self.idle: list[Propagation] = []
        self._idle_priors: list[Priors] = []
        self._table: Table | None = None
        self._table_lock = threading.Lock()

    def decode(
        self, batch: Batch, own_noise: bool, posteriors_after: int | None = None
    ) -> NDArray[np.float32] | None:
        """Decode the syndromes of `batch`, and write the results into its arrays.

        Args:
            batch: The frames, with room for their results.
            own_noise: Whether to use the batch's noise and erasures in the place of the decoder's.
            posteriors_after: If given, the last frame runs on for this many further iterations.

        Returns:
            With `posteriors_after`, a float32 array whose entry [i, v] is the probability that
            node i of the last frame has the value v. Otherwise None.
        """
        propagation, priors = self._propagation(), self._priors() if own_noise else None
        table = None if own_noise else self._table_for(propagation)
        syndromes, graph = pack_symbols(batch.syndromes, self.layout.bits), self.graph
        decisions = np.empty((len(syndromes), len(graph.first_guess)), dtype=np.uint16)
        for frame, syndrome in enumerate(syndromes):
            if priors:
                graph = priors.load(*(a[frame % len(a)] for a in (batch.paulis, batch.erased)))
            updates = propagation.start(syndrome, graph, table)
            spent = propagation.run(self._max_iterations, updates)
            if not (converged := propagation.converged):
                spent = self._finish(propagation, spent)
                converged = propagation.converged
            decisions[frame] = propagation.state.decisions
            batch.converged[frame], batch.iterations[frame] = converged, math.ceil(spent)
        for side, flips in enumerate((batch.x, batch.z)):
            flips[:] = unpack_symbols(decisions[:, side::2], self.layout.bits)
        beliefs = None
        if posteriors_after is not None:
            # If the first guess met the syndrome, no check has sent a message, so one must run.
            propagation.run_on(max(posteriors_after, int(spent == 0)))
            batch.iterations[-1] = max(batch.iterations[-1], 1)
            beliefs = propagation.posteriors()
        self.idle.append(propagation)
        self._idle_priors += [priors] if priors else []
        return beliefs

    def _finish(self, propagation: Propagation, spent: float) -> float:
        """Work on a frame that is unsolved after `spent` iterations, and return the new total.

        Elimination and post-processing come first, as they are quick where they succeed. Belief
        propagation then gets the rest of the budget, since a stalled frame may yet converge.
        """
        state, budget = propagation.state, self._max_iterations
        decisions, mismatch = state.decisions.copy(), state.mismatch.copy()
        restarts = self._free(propagation, budget - math.ceil(spent))
        spent += restarts
        if propagation.converged or spent >= budget:
            return spent
        if not restarts:  # Undo any partial solution, since the messages do not reflect it.
            state.decisions[:], state.mismatch[:] = decisions, mismatch
        spent = propagation.resume(budget, spent)
        if not propagation.converged:
            self._free(propagation, 0)
        return spent

    def _free(self, propagation: Propagation, iterations: int) -> float:
        """Try elimination, and post-processing within `iterations`; return how many that used."""
        solve_erased(propagation.graph, propagation.state)
        if propagation.converged:
            return 0
        if self._postprocess:
            return _eliminate_and_restart(propagation, iterations)
        if self._solves_ties:
            solve_trapped(propagation.graph, propagation.state)
        return 0

    def _table_for(self, propagation: Propagation) -> Table | None:
        """Return the table of the first iteration, or None if this decoder has none.

        It is built at its first use, since frames that bring their own noise never need it.
        """
        if not _has_table(self.layout, self._flooding, self._exact):
            return None
        with self._table_lock:
            if self._table is None:
                self._table = build_table(self.graph, self.layout, propagation.state)
            return self._table

    def _propagation(self) -> Propagation:
        """Take a `Propagation` that no thread is using, or make a new one."""
        try:
            return self.idle.pop()
        except IndexError:
            return Propagation(
                self.graph, self.layout, flooding=self._flooding, selective=not self._exact
            )

    def _priors(self) -> Priors:
        """Take room for a frame's own priors that no thread is using, or make new room."""
        try:
            return self._idle_priors.pop()
        except IndexError:
            return Priors(self.graph, self._joint, alike=False)


def _eliminate_and_restart(propagation: Propagation, iterations: int) -> float:
    """Try to satisfy a stalled frame's checks within `iterations`, and return how many it took."""
    graph = propagation.graph
    rng = np.random.default_rng(0)  # The same syndrome must always give the same answer.
    spent = 0.0
    solve_trapped(graph, propagation.state)
    for _ in range(_MOST_RESTARTS):
        allowed = min(int(iterations - spent), _RESTART_ITERATIONS)
        if propagation.converged or allowed < 1:
            break
        propagation.graph = _sharpened(graph, rng)
        spent += propagation.run(allowed)
        propagation.graph = graph
        solve_trapped(graph, propagation.state)
    return spent


def _sharpened(graph: SymbolGraph, rng: np.random.Generator) -> SymbolGraph:
    """Return a copy of `graph` in which each qubit's prior is raised to a random power."""
    rows, bits = symbol_rows(graph), graph.blocks.shape[1]
    powers = rng.uniform(*_SHARPENING, size=(len(rows), 1, bits, 1, 1)).astype(np.float32)
    return graph._replace(
        prior_rows=np.arange(len(rows), dtype=np.uint32),
        prior_forms=graph.prior_forms[rows],
        priors=graph.priors[rows] ** powers,
    )


def _has_table(layout: Layout, flooding: bool, exact: bool) -> bool:
    return layout.bits > 1 and not (flooding or exact)


def symbol_decoder_bytes(code: BlockCode, flooding: bool, exact: bool) -> int:
    """Return about how many bytes a `SymbolDecoder` of `code` takes on one thread."""
    layout = Layout.native(code.hx.bits, exact=exact)
    messages = WORD_BYTES * layout.stored_words * (2 if flooding else 1)
    table = layout.size if _has_table(layout, flooding, exact) else 0
    return node_spans(code, layout)[1] * (messages + table + _OTHER_BYTES_PER_SLOT)
