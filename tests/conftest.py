import tempfile

import pytest


def pytest_configure(config):
    """The run's tests, and all processes that they start, share a cache that is not the user's."""
    if hasattr(config, "workerinput"):  # One of xdist's workers, which has inherited it.
        return
    folder, patch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True), pytest.MonkeyPatch()
    patch.setenv("XDG_CACHE_HOME", folder.name)
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(patch.undo)
