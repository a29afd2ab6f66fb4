"""Built codes, kept in the user's cache folder. Whatever goes wrong here costs only a rebuild."""

import contextlib
import os
import sys
from collections.abc import Callable
from pathlib import Path

from nbqldpc._code.archive import read_arrays
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._code.storage import read_code_file, write_code_file
from nbqldpc._files import atomic_write, read_bytes


def cached_code(name: str, fingerprint: str, build: Callable[[], Code]) -> Code:
    """Load the cached code of this name and fingerprint, or else call `build` and cache that."""
    if (folder := cache_folder()) is None:
        return build()
    path = folder / f"{name}.npz"
    with contextlib.suppress(OSError, ValueError):
        code = Code(*read_code_file(read_arrays(read_bytes(path), lambda names: names))[0])
        if code.fingerprint == fingerprint and blocks_of(code).origin.get("name") == name:
            return code
    code = build()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with atomic_write(path, overwrite=True) as file:
            write_code_file(file, blocks_of(code), sort_keys=False)  # `info` shows them in order.
    return code


def cache_folder() -> Path | None:
    """Return the cache's folder. With no home, return None rather than a relative path."""
    usual = {
        "win32": os.environ.get("LOCALAPPDATA", ""),
        "darwin": os.path.expanduser("~/Library/Caches"),
    }.get(sys.platform, os.path.expanduser("~/.cache"))
    roots = filter(os.path.isabs, [os.environ.get("XDG_CACHE_HOME", ""), usual])
    return next((Path(root, "nbqldpc", "codes") for root in roots), None)
