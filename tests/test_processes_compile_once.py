import contextlib
import os
import subprocess
import sys

import pytest

from nbqldpc._files import after_any_leader

# It says when it waits for a lock. When it compiles, it says so and then waits for a line.
SCRIPT = """
import time, types
from numba.core import event
from nbqldpc import _files
from nbqldpc._jit import jit

class Pause(event.Listener):
    def on_start(self, event):
        if event.data["dispatcher"] is answer:
            print("compiles", flush=True)
            input()
    def on_end(self, event):
        pass

def sleep(seconds):
    _files.time = time
    print("waits", flush=True)

_files.time = types.SimpleNamespace(monotonic=time.monotonic, sleep=sleep)
event.register("numba:compile", Pause())

@jit
def double(value):
    return 2 * value

@jit
def answer(value):
    return double(value)

print(answer(21))
"""


@pytest.fixture
def leader_and_follower(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py"]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with contextlib.ExitStack() as stack:
        processes = []
        for expected in ("compiles\n", "waits\n"):
            process = stack.enter_context(subprocess.Popen(command, env=environment, **options))
            stack.callback(process.kill)
            assert process.stdout.readline() == expected
            processes.append(process)
        yield processes


def finish(process):
    with contextlib.suppress(BrokenPipeError), process.stdin:  # It may have ended already.
        process.stdin.write("\n")
    return process.stdout.read().split()


def test_a_second_process_waits_and_loads(leader_and_follower, tmp_path):
    assert [finish(process) for process in leader_and_follower] == [["42"], ["42"]]
    assert not list(tmp_path.rglob("*.lock"))


def test_it_compiles_for_itself_if_the_first_is_killed(leader_and_follower):
    leader, follower = leader_and_follower
    leader.kill()
    assert finish(follower) == ["compiles", "42"]


def test_neither_a_stuck_leader_nor_a_missing_folder_stops_the_work(tmp_path):
    lock = tmp_path / "lock"
    with after_any_leader(lock, 3600):
        with after_any_leader(lock, 0.01), after_any_leader(tmp_path / "none" / "lock", 3600):
            pass
        assert lock.exists()  # It is still the leader's.
    assert not list(tmp_path.iterdir())
