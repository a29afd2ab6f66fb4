"""Digests of the package's own source, which tell one release of it from another."""

import functools
import hashlib
import re
from pathlib import Path

_ROOT = Path(__file__).parent
# Read at import, so that an upgrade under a running process is not taken for the code it runs.
_TEXTS = {
    ".".join(["nbqldpc", *path.relative_to(_ROOT).with_suffix("").parts]): path.read_text("utf-8")
    for path in _ROOT.rglob("*.py")
    if path.stem.isidentifier()
}


def package_digest() -> str:
    return _digest(set(_TEXTS))


@functools.cache
def module_digest(module: str) -> str:
    """A digest of `module` and of all that it imports from the package, directly or not."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) in _TEXTS and name not in found:
            found.add(name)
            waiting += _imports(name)
    return _digest(found)


@functools.cache
def _imports(module: str) -> list[str]:
    names = []
    for origin, members in re.findall(r"from (nbqldpc\S*) import (\([^)]*|.*)", _TEXTS[module]):
        names += [origin, *(f"{origin}.{each}" for each in re.findall(r"\w+", members))]
    return names


def _digest(modules: set[str]) -> str:
    text = "".join(f"{name}\n{_TEXTS[name]}" for name in sorted(modules))
    return hashlib.sha256(text.encode()).hexdigest()[:16]
