"""Chooses the schedule of any CSS code, and keeps it in the user's cache folder.

The qubits are split into two halves, as in the left-right circuits of Strikis, Browne and Beverland
(arXiv:2603.05481). That gives each gate one of three phases, within which any order is valid. An
edge colouring finds one order, and a search against hook errors improves it.
"""

import contextlib

import numpy as np

from nbqldpc._code.archive import read_array
from nbqldpc._code.code import Code
from nbqldpc._construction.cache import cache_folder
from nbqldpc._digests import module_digest
from nbqldpc._extraction.colouring import colour_edges
from nbqldpc._extraction.halves import split_qubits
from nbqldpc._extraction.hooks import MOST_QUBITS, avoid_hooks
from nbqldpc._extraction.phases import assign_phases
from nbqldpc._extraction.schedule import Schedule, all_checks
from nbqldpc._files import atomic_write, read_bytes
from nbqldpc._progress import activity


def chosen_schedule(code: Code) -> Schedule:
    """Return the code's schedule from the cache, or else search for it and store it there."""
    if (folder := cache_folder()) is None:
        return _search(code)
    path = folder.with_name("schedules") / f"{code.fingerprint}-{module_digest(__name__)}.npy"
    with contextlib.suppress(OSError, ValueError):
        return Schedule(code, read_array(read_bytes(path)))
    schedule = _search(code)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path, overwrite=True) as file:
            np.save(file, schedule.layers)
    return schedule


@activity("choosing the order of gates")
def _search(code: Code) -> Schedule:
    halves, (rows, qubits) = split_qubits(code), all_checks(code).tocoo().coords
    first_layers, bounds = assign_phases(code, halves)
    edges = np.column_stack([qubits, code.n + rows, first_layers])
    partners = colour_edges(edges, code.n + all_checks(code).shape[0], bounds["Z"][-1])
    if code.n <= MOST_QUBITS and code.k:
        for basis in "XZ":
            avoid_hooks(code, basis, halves, bounds[basis], partners)
    visits = partners[code.n :]
    checks, layers = np.nonzero(visits >= 0)
    return Schedule(code, layers[np.lexsort((visits[checks, layers], checks))])
