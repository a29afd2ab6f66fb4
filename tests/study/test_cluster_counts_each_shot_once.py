import contextlib
import gc
import json
import os
import socket
import subprocess
import sys
import threading
import time

import pytest
import sinter
from small_codes import small_code
from study.cluster_probes import Impatient, Witness
from study.result_files import counts_of
from study.test_anyones_decoder_takes_part import MINE

import nbqldpc

distributed = pytest.importorskip("distributed")

ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE = 300


@contextlib.contextmanager
def dask_process(*arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), *ON_LOOPBACK]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    # Dask's memory manager drops spare copies of a setup at times, and a test counts the copies.
    environment["DASK_DISTRIBUTED__SCHEDULER__ACTIVE_MEMORY_MANAGER__START"] = "False"
    with subprocess.Popen(command, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def cluster(folder, workers):
    """Yield the address of a scheduler with that many worker processes, and its process."""
    note = folder / "scheduler.json"
    with contextlib.ExitStack() as stack:
        process = stack.enter_context(
            dask_process("scheduler", "--port=0", "--scheduler-file", note)
        )
        options = ["--no-nanny", "--nthreads=1", "--local-directory", folder]
        for _ in range(workers):
            stack.enter_context(dask_process("worker", "--scheduler-file", note, *options))
        with distributed.Client(scheduler_file=note, timeout=PATIENCE) as client:
            client.wait_for_workers(workers, timeout=PATIENCE)
        yield json.loads(note.read_text())["address"], process


def numbers_in(path):
    return [int(line) for line in path.read_text().split()]


@pytest.mark.slow
def test_a_sweep_outlives_a_worker_but_not_its_scheduler(tmp_path):
    code, out = small_code("steane"), tmp_path / "stats.csv"
    with cluster(tmp_path, workers=2) as (address, scheduler):
        sweep = {"scheduler": address, "out": out}
        decoders = {"witness": Witness(tmp_path)}
        [stats] = nbqldpc.simulate(code, p=0.1, decoders=decoders, max_shots=3000, seed=2, **sweep)
        assert len(numbers_in(tmp_path / "victim")) == 1
        assert stats.shots == sinter.read_stats_from_csv_files(out)[0].shots == 3000
        # Each recorded batch is one that was decoded. A result may have died with the worker.
        decoded = numbers_in(tmp_path / "batches")
        recorded = [int(line.split(",")[0]) for line in out.read_text().splitlines()[1:]]
        assert 3000 <= sum(decoded) <= 3000 + max(recorded)
        alone = nbqldpc.simulate(code, p=0.1, decoders="vacuous", max_shots=3000, seed=2, workers=1)
        assert counts_of([stats])[0][1:] == counts_of(alone)[0][1:]
        arrivals = numbers_in(tmp_path / "arrivals")
        assert len(arrivals) == len(set(arrivals)) == 2

        estimate = {"max_shots": 100, "floor_shots": 40, "fer": 0.01, "seed": 0}
        there = nbqldpc.estimate_curve(code, **estimate, scheduler=address)
        here = nbqldpc.estimate_curve(code, **estimate, workers=1)
        assert counts_of(there.stats) == counts_of(here.stats)

        circuit = nbqldpc.memory_circuit(code, 0.05, rounds=2)
        there = nbqldpc.simulate(circuit, max_shots=3000, seed=0, scheduler=address)
        here = nbqldpc.simulate(circuit, max_shots=3000, seed=0, workers=1)
        assert counts_of(there) == counts_of(here) and here[0].errors

        with pytest.raises(TimeoutError, match=r"slow on \[\[7, 1\]\] at p=0.1: too slow"):
            slow = {"slow": Impatient()}
            nbqldpc.simulate(code, p=0.1, decoders=slow, max_shots=1, scheduler=address)

        ends = {"max_shots": 2000, "max_errors": 100, "criterion": "strict"}
        quiet, noisy = nbqldpc.simulate(code, p=[0, 0.3], **ends, **sweep)
        assert (quiet.shots, quiet.errors) == (2000, 0)
        assert noisy.custom_counts["strict_errors"] == 100

        # The tasks are those of a run without a cluster, which so has nothing left to do.
        finished = out.read_text()
        assert nbqldpc.simulate(code, p=0.3, **ends, out=out)[0].shots == noisy.shots
        assert out.read_text() == finished

        def kill_the_scheduler_mid_run():
            while out.read_text() == finished:
                time.sleep(0.05)
            scheduler.kill()

        threading.Thread(target=kill_the_scheduler_mid_run, daemon=True).start()
        with pytest.raises(ConnectionError, match="lost the scheduler"):
            nbqldpc.simulate(code, p=0.2, route="sampler", max_shots=10**12, **sweep)
        assert len(sinter.read_stats_from_csv_files(out)) == 4


@pytest.mark.slow
def test_a_scripts_own_class_runs_and_a_terminated_run_leaves_nothing(tmp_path):
    code, out = small_code("toric"), tmp_path / "stats.csv"
    code.save(tmp_path / "code.npz")
    with cluster(tmp_path, workers=2) as (address, _), distributed.Client(address) as client:
        run = {"p": [0.05, 0.2], "decoders": ["joint-bp", "bp-osd"], "max_errors": 150, "seed": 3}
        there = nbqldpc.simulate(code, **run, max_shots=2000, scheduler=address)
        assert counts_of(there) == counts_of(nbqldpc.simulate(code, **run, max_shots=2000))

        script = f"""{MINE}\nnbqldpc.simulate(nbqldpc.load_code("code.npz"), p=0.1,
            decoders=decoders(), max_shots=10**12, scheduler={address!r}, out="stats.csv")"""
        out.touch()
        with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as process:
            while out.read_text().count("\n") < 3 and process.poll() is None:
                time.sleep(0.05)
            process.terminate()
        assert sinter.read_stats_from_csv_files(out)[0].decoder == "mine"

        def leftovers(dask_worker):
            gc.collect()
            states = getattr(sys.modules.get("nbqldpc._study.cluster"), "_states", {})
            plugins = [name for name in dask_worker.plugins if "nbqldpc" in name]
            return len(dask_worker.data) + len(states) + len(plugins)

        deadline = time.monotonic() + PATIENCE
        while any(client.run(leftovers).values()):
            assert time.monotonic() < deadline
            time.sleep(0.1)

        client.run(lambda: sys.modules["nbqldpc._digests"]._TEXTS.update(newer=""))
        with pytest.raises(ValueError, match="has another version of nbqldpc"):
            nbqldpc.simulate(code, p=0.1, max_shots=1, scheduler=address)


def test_a_missing_scheduler_is_reported(monkeypatch):
    monkeypatch.setattr("nbqldpc._study.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ConnectionError, match="cannot reach"):
            nbqldpc.simulate(small_code("steane"), p=0.1, max_shots=1, scheduler=address)
