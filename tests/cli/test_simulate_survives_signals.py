import contextlib
import os
import signal
import subprocess
import sys
import time

import pytest
import sinter
from small_codes import small_code
from study.result_files import counts_of

import nbqldpc
from nbqldpc._cli import main

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PATIENCE = 300


def arguments(folder, max_shots):
    files = [str(folder / "code.npz"), "--out", str(folder / "stats.csv")]
    return ["simulate", *files, *f"--p 0.1 --workers 1 --seed 5 --max-shots {max_shots}".split()]


def shots_in(folder):
    return sum(each.shots for each in sinter.read_stats_from_csv_files(folder / "stats.csv"))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def endless_run(tmp_path):
    """A command that has recorded some shots, and its worker."""
    small_code("steane").save(tmp_path / "code.npz")
    out = tmp_path / "stats.csv"
    out.touch()
    with subprocess.Popen(
        [sys.executable, "-m", "nbqldpc", *arguments(tmp_path, 10**12), "--quiet"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            wait_until(lambda: out.read_text().count("\n") > 2 or run.poll() is not None)
            children = psutil.Process(run.pid).children()
            [worker] = [each for each in children if "--multiprocessing-fork" in each.cmdline()]
            yield run, worker
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(run.pid, signal.SIGKILL)


def test_ctrl_c_ends_the_run_in_one_line(endless_run, tmp_path):
    run, worker = endless_run
    before = shots_in(tmp_path)
    os.killpg(run.pid, signal.SIGINT)
    assert run.communicate(timeout=PATIENCE)[1] == "nbqldpc simulate: interrupted\n"
    assert run.returncode == 130
    assert is_gone(worker)
    assert shots_in(tmp_path) >= before > 0


def test_a_dead_worker_ends_the_run_with_a_message(endless_run):
    run, worker = endless_run
    worker.kill()
    [line] = run.communicate(timeout=PATIENCE)[1].splitlines()
    assert "a worker process was killed by signal 9" in line
    assert run.returncode == 1


@pytest.mark.filterwarnings("default")
@pytest.mark.slow
def test_after_sigkill_no_worker_is_left_and_the_command_resumes(endless_run, tmp_path, capsys):
    run, worker = endless_run
    assert main(arguments(tmp_path, 10)) == 1
    assert "another run is writing" in capsys.readouterr().err

    run.kill()
    wait_until(lambda: is_gone(worker))
    goal = shots_in(tmp_path) + 25
    with open(tmp_path / "stats.csv", "a") as file:
        file.write('       900,         3,         0,   0.012,joint-bp,43a3,"{""co')
    assert main(arguments(tmp_path, goal)) == 0
    assert shots_in(tmp_path) == goal
    printed = capsys.readouterr()
    assert "1/1 tasks done" in printed.err
    assert printed.out.splitlines()[1].split()[2:5] == ["joint-bp", "0.1", str(goal)]
    assert "moved to" in printed.err
    unbroken = nbqldpc.simulate(small_code("steane"), p=0.1, max_shots=goal, seed=5, workers=2)
    assert counts_of(sinter.read_stats_from_csv_files(tmp_path / "stats.csv")) == counts_of(
        unbroken
    )
