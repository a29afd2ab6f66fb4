"""Runs batches of frames on the workers of a Dask cluster.

A frame is a shot. The *setup* is what all batches of a run share, and is sent to the cluster once.

Dask runs a batch again if its worker dies, but gives its result only once. All of a run's data on
the cluster belongs to futures, so Dask frees it when the client disconnects, even in a crash.
"""

import asyncio
import concurrent.futures
import contextlib
import pickle
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nbqldpc._digests import package_digest
from nbqldpc._study.experiment import RESUMABLE, TaskBatch, WorkerState
from nbqldpc._study.outcomes import Outcomes

try:
    import distributed
except ModuleNotFoundError:
    raise ModuleNotFoundError("a scheduler needs Dask: install nbqldpc[cluster]") from None

_CONNECT_SECONDS = 10


# A worker keeps each thread's state here, by the `id` of the run's pickled setup and by thread.
_states: dict[int, dict[int, WorkerState]] = {}


class ClusterWorkers:
    """The workers of the Dask scheduler at `address`, behind the protocol `runner.Workers`.

    `packed` is the run's pickled setup.
    """

    def __init__(self, packed: bytes, address: str) -> None:
        self._address = address
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._running: dict[distributed.Future, tuple[Any, TaskBatch]] = {}
        self._some_done = threading.Event()
        self._threads: int | None = None
        self._work = _checking_the_version(package_digest())
        with self._watching(), warnings.catch_warnings():
            # The setup is a task and not scattered data, so the scheduler can restore it if lost.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._packed = self._client.submit(np.frombuffer, packed, "uint8", pure=False)

    def capacity(self) -> int:
        """Return how many batches can run at once: one for each thread, and at least one."""
        with self._watching():
            self._threads, before = self._count_threads(), self._threads
        if self._threads == 0 and before != 0:
            warnings.warn("the cluster has no workers; waiting for some", stacklevel=2)
        return max(1, self._threads)

    def submit(self, ticket: Any, batch: TaskBatch) -> None:
        """Start a batch. `ticket` is any value, which `finished` gives back with the result."""
        with self._watching():
            # The batch goes as bytes, so that a worker checks its version before unpickling it.
            pickled_batch = pickle.dumps(batch)
            future = self._client.submit(self._work, self._packed, pickled_batch, pure=False)
            future.add_done_callback(lambda _: self._some_done.set())
        self._running[future] = ticket, batch

    def finished(self, timeout: float) -> list[tuple[Any, Outcomes | Exception]]:
        """Wait up to `timeout` seconds for a batch to end, and return new tickets and results."""
        self._some_done.wait(timeout)
        self._some_done.clear()
        done = []
        for future in [each for each in self._running if each.done()]:
            ticket, batch = self._running[future]
            # A timeout here is never a decoder's: the worker has died, and the batch runs again.
            with self._watching(batch.name), contextlib.suppress(TimeoutError):
                done.append((ticket, future.result(timeout=_CONNECT_SECONDS)))
                del self._running[future]
        return done

    def close(self) -> None:
        self._client.close()

    def _count_threads(self) -> int:
        if self._client.status != "running":
            raise ConnectionError(f"the client is {self._client.status}")
        return sum(self._client.nthreads().values())

    @contextlib.contextmanager
    def _watching(self, task: str = "a task") -> Iterator[None]:
        """Turn Dask's errors for killed workers or a lost scheduler into errors that say so."""
        try:
            yield
        except distributed.KilledWorker:
            raise ChildProcessError(
                f"{task}: one batch killed several workers in a row, perhaps for lack of memory; "
                + RESUMABLE
            ) from None
        except (Exception, asyncio.CancelledError) as error:
            # Losing the scheduler raises one of many errors, depending on the moment.
            lost = isinstance(error, asyncio.CancelledError | concurrent.futures.CancelledError)
            try:
                self._count_threads()
            except (OSError, RuntimeError):
                lost = True
            if not lost:
                raise
            raise ConnectionError(f"lost the scheduler at {self._address}; {RESUMABLE}") from None


def _checking_the_version(expected: str) -> Callable[[NDArray[np.uint8], bytes], Any]:
    """Return a function that runs a batch if the worker's source has the `expected` digest.

    A local function is pickled by value, so it also runs where nbqldpc differs or is missing.
    """

    def nbqldpc_batch(packed: NDArray[np.uint8], pickled_batch: bytes) -> Any:
        try:
            from nbqldpc._digests import package_digest

            same = package_digest() == expected
        except ImportError:
            same = False
        if not same:
            from distributed import get_worker

            raise ValueError(
                f"the worker at {get_worker().address} has another version of nbqldpc, or none; "
                "install the same one everywhere, and start the workers again"
            )
        from nbqldpc._study.cluster import run_batch

        return run_batch(packed, pickled_batch)

    return nbqldpc_batch


def run_batch(packed: NDArray[np.uint8], pickled_batch: bytes) -> Outcomes | Exception:
    """Run a batch in a Dask worker, reusing the thread's compiled decoder."""
    states = _states.setdefault(id(packed), {})
    if (thread := threading.get_ident()) not in states:
        # The states go when Dask frees the setup. An array allows this, and bytes would not.
        weakref.finalize(packed, _states.pop, id(packed), None)
        states[thread] = WorkerState(packed.tobytes())
    return states[thread].run(pickle.loads(pickled_batch))
