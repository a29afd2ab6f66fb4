"""Compilation with numba, cached on disk wherever that is possible."""

import contextlib
import functools
import hashlib
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache

from nbqldpc._sources import module_digest

Function = TypeVar("Function", bound=Callable[..., Any])

inlined = numba.njit(inline="always")


@functools.cache
def target_features() -> frozenset[str]:
    """The instruction sets that numba compiles for, by their LLVM names."""
    features = numba.config.CPU_FEATURES
    if features is None:
        features = numba.core.codegen.get_host_cpu_features()
    return frozenset(name[1:] for name in features.split(",") if name.startswith("+"))


@functools.cache
def _target_name() -> str:
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    return f"{processor} {sorted(target_features())}"


def jit(function: Function, variant: str = "", *, allocates: bool = True) -> Function:
    """Compile `function` at its first call. It runs without the GIL.

    Call it with one set of argument types only, or name a `variant` for each set. Processes that
    fill one numba cache entry with different signatures at the same time can mix up its files,
    so every variant and every processor gets an entry of its own. So does every state of the
    modules that it imports, since numba watches only the function's own file. A function that
    never `allocates` is spared reference counting.
    """
    entry = f"{_target_name()} {variant} {module_digest(function.__module__)}"
    twin = types.FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    twin.__qualname__ = f"{function.__qualname__}_{hashlib.sha256(entry.encode()).hexdigest()[:12]}"
    compiled = numba.njit(twin, nogil=True, error_model="numpy", _nrt=allocates)
    with contextlib.suppress(RuntimeError, OSError):  # Nowhere to write: compile in every process.
        compiled._cache = _ForgivingCache(twin)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """`jit`, for a function that allocates nothing."""
    return jit(function, allocates=False)


class _ForgivingCache(FunctionCache):
    """A full disk or a damaged entry costs a compilation, and no more."""

    def load_overload(self, *entry: Any) -> Any:
        try:
            return super().load_overload(*entry)
        except Exception:  # Unpickling raises errors of every kind.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*entry)
