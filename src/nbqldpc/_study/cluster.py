"""Running tasks on Dask distributed.

Shots go out in batches of a fixed size. Dask runs a batch again if its worker dies, but gives
its result only once, and only this process writes results down. So no shot counts twice.
"""

import asyncio
import collections
import concurrent.futures
import contextlib
import math
import pickle
import threading
import uuid
import warnings
from collections.abc import Generator

import sinter

from nbqldpc._study.stopping import StoppingRule, count_errors

try:
    import distributed
except ModuleNotFoundError:
    raise ModuleNotFoundError("a scheduler needs Dask: install nbqldpc[cluster]") from None

_BATCH_SECONDS = 10
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.5
_SHOTS_AT_ONCE = 1024

# In a worker: each thread's latest (run, strong_id) with its compiled sampler.
_compiled: dict[int, tuple[tuple[str, str], sinter.CompiledSampler]] = {}


def run_on_cluster(
    sampler: sinter.Sampler,
    tasks: list[sinter.Task],
    totals: dict[str, sinter.TaskStats],
    rule: StoppingRule,
    address: str,
) -> Generator[sinter.TaskStats | None, None, None]:
    """Yield new statistics, or None while there are none. The caller adds them to `totals`."""
    plugin = _SamplerPlugin(sampler)
    planner = _Planner(tasks, totals, rule)
    with _connect(address) as client:
        try:
            client.register_plugin(plugin)
            yield from _run_batches(client, plugin.name, planner)
        except distributed.KilledWorker:
            raise ChildProcessError(
                "one batch killed several workers in a row, perhaps for lack of memory; "
                "the recorded shots are kept, and the run can resume"
            ) from None
        except (Exception, asyncio.CancelledError) as error:
            # Losing the scheduler raises one of many errors, depending on the moment.
            cancelled = isinstance(
                error, asyncio.CancelledError | concurrent.futures.CancelledError
            )
            if not cancelled and _is_connected(client):
                raise
            raise ConnectionError(
                f"lost the scheduler at {address}; "
                "the recorded shots are kept, and the run can resume"
            ) from None
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError, RuntimeError, ValueError):
                    client.unregister_worker_plugin(plugin.name)


def _connect(address: str) -> distributed.Client:
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler must be an address such as tcp://host:8786, not {address!r}")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _run_batches(
    client: distributed.Client, run: str, planner: "_Planner"
) -> Generator[sinter.TaskStats | None, None, None]:
    running: dict[distributed.Future, sinter.Task] = {}
    news = threading.Event()
    threads = None
    while True:
        threads, before = _count_threads(client), threads
        if threads == 0 and before != 0:
            warnings.warn("the cluster has no workers; waiting for some", stacklevel=2)
        while len(running) < max(1, threads) and (batch := planner.take(max(1, threads))):
            future = client.submit(_sample, run, *batch, pure=False)
            future.add_done_callback(lambda _: news.set())
            running[future] = batch[0]
        if not running:
            return
        news.wait(_POLL_SECONDS)
        news.clear()
        # Batches that are under way when a task ends count too. Failing frames are the slow
        # ones, so dropping them would lower the error rate.
        for future in [each for each in running if each.done()]:
            try:
                result = future.result(timeout=_CONNECT_SECONDS)
            except TimeoutError:  # Its worker has just died, and Dask is running it again.
                continue
            yield planner.settle(running.pop(future), result)
        yield None


def _count_threads(client: distributed.Client) -> int:
    if client.status != "running":
        raise ConnectionError(f"the client is {client.status}")
    return sum(client.nthreads().values())


def _is_connected(client: distributed.Client) -> bool:
    try:
        _count_threads(client)
    except (OSError, RuntimeError):
        return False
    return True


class _Planner:
    """Hands out batches, one task after another so that workers seldom compile a new one."""

    def __init__(
        self, tasks: list[sinter.Task], totals: dict[str, sinter.TaskStats], rule: StoppingRule
    ) -> None:
        self._tasks = tasks
        self._totals = totals
        self._rule = rule
        self._under_way: collections.Counter[str] = collections.Counter()
        self._this_run = {task.strong_id(): sinter.AnonTaskStats() for task in tasks}

    def take(self, threads: int) -> tuple[sinter.Task, int] | None:
        for task in self._tasks:
            key = task.strong_id()
            shots_left, errors_left = self._rule.remaining(self._totals.get(key))
            if errors_left <= 0 or shots_left <= self._under_way[key]:
                continue
            seen = self._this_run[key]
            limits = [shots_left - self._under_way[key], shots_left / threads, 4 * seen.shots]
            if seen.seconds:
                limits.append(_BATCH_SECONDS * seen.shots / seen.seconds)
            errors = max(1, count_errors(seen, self._rule.criterion))
            limits.append(errors_left * seen.shots / errors / (2 * threads))
            shots = max(1, math.ceil(min(limits)))
            self._under_way[key] += shots
            return task, shots
        return None

    def settle(self, task: sinter.Task, result: sinter.AnonTaskStats) -> sinter.TaskStats:
        key = task.strong_id()
        self._under_way[key] -= result.shots
        self._this_run[key] += result
        return sinter.TaskStats(
            strong_id=key, decoder=task.decoder, json_metadata=task.json_metadata, **vars(result)
        )


class _SamplerPlugin(distributed.WorkerPlugin):
    """Carries the codes. The scheduler sends it once to each worker, even one that joins late."""

    def __init__(self, sampler: sinter.Sampler) -> None:
        self.name = f"nbqldpc-{uuid.uuid4().hex}"
        self.pickled = pickle.dumps(sampler)

    def teardown(self, worker: distributed.Worker) -> None:
        for thread, ((run, _), _) in list(_compiled.items()):
            if run == self.name:
                _compiled.pop(thread, None)


def _sample(run: str, task: sinter.Task, shots: int) -> sinter.AnonTaskStats:
    thread, job = threading.get_ident(), (run, task.strong_id())
    latest, compiled = _compiled.get(thread, (None, None))
    if compiled is None or latest != job:
        plugin = distributed.get_worker().plugins[run]
        assert isinstance(plugin, _SamplerPlugin)
        compiled = pickle.loads(plugin.pickled).compiled_sampler_for_task(task)
        _compiled[thread] = job, compiled
    total = sinter.AnonTaskStats()
    while total.shots < shots:
        total += compiled.sample(min(shots - total.shots, _SHOTS_AT_ONCE))
    return total
