import io
import multiprocessing
import os
import re
import select
import subprocess
import sys
import threading

import pytest

import nbqldpc
from nbqldpc import _progress
from nbqldpc._cli import main
from nbqldpc._jit import jit
from nbqldpc._progress import activity, report

WAITS_FOR_INPUT = """
from nbqldpc import _progress
_progress._SILENT_SECONDS = 0
with _progress.activity("outer"), _progress.activity("inner"):
    _progress.report("a step that is far too long for so narrow a window")
    input()
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown_by(monkeypatch):
    """What some work writes, if it is so slow that the line is drawn at each of its steps."""
    drawn = threading.Condition()
    show, showing, watched = _progress.StatusLine.show, _progress._showing, []

    def show_and_tell(line, text):
        with drawn:
            show(line, text)
            drawn.notify_all()

    def set_and_wait(self, name, value):
        object.__setattr__(self, name, value)
        if any(self is each for activities in watched for each in activities):
            with drawn:  # The first may have begun before this step.
                assert drawn.wait(60) and drawn.wait(60)

    def run(work, stream=Terminal):
        with monkeypatch.context() as patch:
            patch.setattr(_progress, "_SILENT_SECONDS", 0)
            patch.setattr(_progress, "_SECONDS_ON_TERMINAL", 0.001)
            patch.setattr(_progress.StatusLine, "show", show_and_tell)
            patch.setattr(_progress._Activity, "__setattr__", set_and_wait)
            patch.setattr(_progress, "_showing", lambda each: watched.append(each) or showing(each))
            patch.setattr(sys, "stderr", stderr := stream())
            work()
        return stderr.getvalue()

    return run


def one_step():
    with activity("work"):
        report("a step")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_real_terminal_gets_one_line_that_fits_and_is_erased():
    import pty
    import termios

    screen, far_end = pty.openpty()
    termios.tcsetwinsize(far_end, (24, 40))
    command, seen = [sys.executable, "-c", WAITS_FOR_INPUT], b""

    def read_until(wanted):
        nonlocal seen
        while not re.search(wanted, seen):
            assert select.select([screen], [], [], 60)[0], seen
            seen += os.read(screen, 1000)

    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=far_end) as process:
        read_until(rb"\r0:0\d:\d\d outer: inner: a step that is")
        process.communicate(b"\n")
    read_until(rb"\r {39}\r$")
    os.close(screen), os.close(far_end)
    assert {len(line) for line in seen.split(b"\r")} == {0, 39}


def test_builds_and_searches_say_how_far_they_are(shown_by):
    assert "paper-L10-P32: building: girth 8, 0 of" in shown_by(
        lambda: nbqldpc.load_code("paper-L10-P32")
    )
    code = nbqldpc.load_code("paper-L10-P32")
    assert "bounding the distance: Z operators: 0% at 4 symbols" in shown_by(
        lambda: nbqldpc.distance_bound(code, max_symbols=4)
    )


@pytest.mark.parametrize("quiet", [False, True])
def test_the_floors_search_is_shown_unless_the_command_is_quiet(quiet, shown_by, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("nbqldpc._estimates.run._Study.waterfall", stop)
    command = ["estimate", "paper-L10-P32", "--max-symbols", "4", *["--quiet"] * quiet]
    progress, last = shown_by(lambda: main(command)).split("nbqldpc estimate: ")
    assert last == "interrupted\n"
    assert not progress if quiet else "the floor: X operators: 0% at 4 symbols" in progress


def test_a_compilation_is_named(shown_by, monkeypatch, tmp_path):
    def double(value):
        return 2 * value

    def compile_and_wait(*arguments):
        report("")
        return compile(*arguments)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    compiled = jit(double)
    compile, compiled._compiler.compile = compiled._compiler.compile, compile_and_wait
    assert " compiling " in shown_by(lambda: compiled(2))


def test_a_log_and_a_worker_get_nothing(shown_by, monkeypatch):
    assert "work: a step" in shown_by(one_step)
    assert not shown_by(one_step, io.StringIO)
    monkeypatch.setattr(multiprocessing.current_process(), "name", "SpawnProcess-1")
    assert not shown_by(one_step)


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(_progress, "_SILENT_SECONDS", 3600)
    monkeypatch.setattr(sys, "stderr", Terminal())
    one_step()
    assert not sys.stderr.getvalue()
