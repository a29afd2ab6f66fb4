import tempfile

import pytest
from study.in_process import InProcess


def pytest_configure(config):
    """The run's tests, and all processes that they start, share a cache that is not the user's."""
    if hasattr(config, "workerinput"):  # One of xdist's workers, which has inherited it.
        return
    folder, patch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True), pytest.MonkeyPatch()
    patch.setenv("XDG_CACHE_HOME", folder.name)
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(patch.undo)


@pytest.fixture
def in_process(monkeypatch):
    """For a test of what is counted, and not of where."""
    monkeypatch.setattr("nbqldpc._study.runner.LocalWorkers", InProcess)
