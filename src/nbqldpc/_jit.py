"""Compilation with numba, cached on disk wherever that is possible."""

import contextlib
import functools
import gc
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from nbqldpc._digests import module_digest
from nbqldpc._files import after_any_leader
from nbqldpc._progress import activity

Function = TypeVar("Function", bound=Callable[..., Any])

# A process that was stopped in the middle of a compilation holds up the others for this long.
_PATIENCE_SECONDS = 120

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
    if numba.config.DISABLE_JIT:
        return function
    entry = f"{_target_name()} {variant} {module_digest(function.__module__)}"
    renamed = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__
    )
    digest = hashlib.sha256(entry.encode()).hexdigest()[:12]
    renamed.__qualname__ = f"{function.__qualname__}_{digest}"
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": allocates}
    return cast(Function, _EntryPoint(renamed, targetoptions=options | {"no_cfunc_wrapper": True}))


def subroutine(function: Function) -> Function:
    """`jit`, for a function that allocates nothing."""
    return jit(function, allocates=False)


class _EntryPoint(CPUDispatcher):
    """A function as Python calls it, which is cached together with all that it calls."""

    def __init__(self, function: Callable[..., Any], targetoptions: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=targetoptions)
        self._compiling = contextlib.ExitStack()
        with contextlib.suppress(RuntimeError, OSError):  # Nowhere to write: each process compiles.
            self._cache = _SharedCache(function, self._compiling)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, activity("compiling"), self._compiling:
            return super().compile(signature)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """What compiled callers get. Unpacking Python's arguments is dear to compile."""
        options = self.targetoptions | {"no_cpython_wrapper": True}
        self._callee = CPUDispatcher(self.py_func, targetoptions=options)  # Its type won't keep it.
        return self._callee._numba_type_


class _SharedCache(FunctionCache):
    """Of the processes that miss an entry, one compiles it, and the others wait and load it.

    A full disk or a damaged entry costs a compilation, and no more.
    """

    def __init__(self, function: Callable[..., Any], compiling: contextlib.ExitStack) -> None:
        super().__init__(function)
        self._compiling = compiling

    def load_overload(self, *entry: Any) -> Any:
        if (found := self._load(*entry)) is not None:
            return found
        lock = Path(self.cache_path, f"{self._impl.filename_base}.lock")
        self._compiling.enter_context(after_any_leader(lock, _PATIENCE_SECONDS))
        if gc.isenabled():  # It would walk the compiler's growing graphs again and again.
            gc.disable()
            self._compiling.callback(gc.enable)
        return self._load(*entry)

    def save_overload(self, *entry: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*entry)

    def _load(self, *entry: Any) -> Any:
        try:
            return super().load_overload(*entry)
        except Exception:  # Unpickling raises errors of every kind.
            with contextlib.suppress(OSError):
                self.flush()
            return None
