"""Compilation with numba, cached on disk wherever that is possible."""

import functools
import hashlib
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba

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
    so every variant and every processor gets an entry of its own. A function that never
    `allocates` is spared reference counting.
    """
    tag = hashlib.sha256(f"{_target_name()} {variant}".encode()).hexdigest()[:12]
    twin = types.FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    twin.__qualname__ = f"{function.__qualname__}_{tag}"
    options = {"nogil": True, "error_model": "numpy", "_nrt": allocates}
    try:
        return cast(Function, numba.njit(twin, cache=True, **options))
    except RuntimeError:  # No writable cache directory: compile in every process.
        return cast(Function, numba.njit(twin, **options))
