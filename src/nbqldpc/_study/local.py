"""Running tasks on sinter's worker processes, and watching that they live."""

import contextlib
import multiprocessing
import multiprocessing.connection
import multiprocessing.resource_tracker
import os
import pickle
import queue
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Generator, Iterator
from multiprocessing.process import BaseProcess
from pathlib import Path

import sinter

from nbqldpc._ecosystem.tally import STRICT_ERRORS
from nbqldpc._files import atomic_write
from nbqldpc._study.stopping import StoppingRule

_FLUSH_SECONDS = 10
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2
_START_SECONDS = 120

# Workers are told from other children by when they appear, so runs take turns to start.
_starting = threading.Lock()


def run_locally(
    sampler: sinter.Sampler,
    tasks: list[sinter.Task],
    totals: dict[str, sinter.TaskStats],
    rule: StoppingRule,
    workers: int,
) -> Generator[sinter.TaskStats | None, None, None]:
    """Yield new statistics, or None while there are none. The caller adds them to `totals`."""
    with tempfile.TemporaryDirectory(prefix="nbqldpc-", ignore_cleanup_errors=True) as folder:
        parcel = Path(folder, "sampler.pickle")
        with atomic_write(parcel) as file:  # Its errors name the path.
            pickle.dump(sampler, file)
        progress = sinter.iter_collect(
            num_workers=workers,
            tasks=tasks,
            additional_existing_data=dict(totals),
            max_shots=rule.max_shots,
            max_errors=rule.max_errors,
            custom_error_count_key=STRICT_ERRORS if rule.criterion == "strict" else None,
            custom_decoders=dict.fromkeys((task.decoder for task in tasks), _Parcel(parcel)),
            max_batch_seconds=_FLUSH_SECONDS,
            # Pinning would ignore `taskset`, and put every run on the same first cores.
            allowed_cpu_affinity_ids=[],
        )
        # sinter waits for a dead worker for ever, so it gets a thread that can be left behind.
        news: queue.SimpleQueue[sinter.TaskStats | BaseException | None] = queue.SimpleQueue()
        collector = threading.Thread(target=_collect, args=(progress, news), daemon=True)
        with _workers_of(collector, workers) as processes:
            deadline = None
            while True:
                try:
                    item = news.get(timeout=10 * _POLL_SECONDS)
                except queue.Empty:
                    yield None
                else:
                    if item is None:
                        return
                    if isinstance(item, BaseException):
                        raise item
                    yield item
                # sinter itself kills the workers, just before it ends or reports an error.
                if dead := _ended(processes):
                    deadline = deadline or time.monotonic() + _GRACE_SECONDS
                    if time.monotonic() > deadline and news.empty():
                        if all(rule.is_met(totals.get(task.strong_id())) for task in tasks):
                            return
                        raise ChildProcessError(_obituary(dead[0]))


def _collect(progress: Iterator[sinter.Progress], news: queue.SimpleQueue) -> None:
    try:
        if hasattr(signal, "pthread_sigmask"):
            # Workers inherit the mask, so Ctrl-C prints no traceback of theirs. Starting the
            # resource tracker later would undo it.
            multiprocessing.resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        for step in progress:
            for stats in step.new_stats:
                news.put(stats)
        news.put(None)
    except BaseException as error:
        # sinter wraps a worker's error, whose own message is the one for the user.
        cause = error.__cause__
        news.put(cause if isinstance(cause, ValueError | OSError | MemoryError) else error)


@contextlib.contextmanager
def _workers_of(collector: threading.Thread, count: int) -> Iterator[set[BaseProcess]]:
    """Start `collector` and yield the processes that it starts. They end with the block."""
    processes: set[BaseProcess] = set()

    def gather() -> None:
        deadline = time.monotonic() + _START_SECONDS
        while len(processes) < count and collector.is_alive():
            if time.monotonic() > deadline:
                raise ChildProcessError(f"only {len(processes)} of {count} workers started")
            processes.update(set(multiprocessing.active_children()) - others)
            time.sleep(_POLL_SECONDS / 10)

    try:
        with _starting:
            others = set(multiprocessing.active_children())
            collector.start()
            try:
                gather()
            except KeyboardInterrupt:
                gather()  # Or those that start next would be left running.
                raise
        yield processes
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join()


def _ended(processes: set[BaseProcess]) -> list[BaseProcess]:
    ready = multiprocessing.connection.wait([each.sentinel for each in processes], timeout=0)
    return [each for each in processes if each.sentinel in ready]


def _obituary(process: BaseProcess) -> str:
    status = process.exitcode or 0
    if status < 0:
        cause = f"was killed by signal {-status}, perhaps for lack of memory"
    else:
        cause = (
            f"ended with status {status} (a script must call simulate under "
            '`if __name__ == "__main__":`)'
        )
    return f"a worker process {cause}; the recorded shots are kept, and the run can resume"


class _Parcel(sinter.Sampler):
    """A sampler that workers fetch from a file.

    Starting a process with large arguments never returns if that process dies early.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def __setstate__(self, state: dict[str, Path]) -> None:
        self._path = state["_path"]
        threading.Thread(target=self._follow_parent, daemon=True).start()

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        # Loading it anew lets go of whatever the codes of earlier tasks have cached.
        return pickle.loads(self._path.read_bytes()).compiled_sampler_for_task(task)

    def _follow_parent(self) -> None:
        """End this worker with its parent. sinter's would run on after a SIGKILL."""
        while (parent := multiprocessing.parent_process()) is None:
            time.sleep(_POLL_SECONDS)
        parent.join()
        shutil.rmtree(self._path.parent, ignore_errors=True)
        os._exit(1)
