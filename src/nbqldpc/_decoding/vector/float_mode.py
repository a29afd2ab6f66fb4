"""Flushing of denormal floats, which products of spectra make and x86 processors handle slowly."""

import platform

from llvmlite import ir
from numba.core import types

from nbqldpc._decoding.vector.routine import routine
from nbqldpc._decoding.vector.vectors import BYTE, INDEX, WORD, Value, Vectors

_HAS_MXCSR = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_BITS = 0x8040  # Flush to zero, and denormals are zero.


def _set_mode(v: Vectors, mode: Value) -> None:
    cell = v.ir.alloca(WORD)
    v.ir.store(mode, cell)
    v.call("llvm.x86.sse.ldmxcsr", ir.VoidType(), v.address(cell, BYTE, 0))


@routine(types.int64)
def flush_denormals(v: Vectors) -> Value:
    """Flush denormals in this thread, and return the mode to restore."""
    if not _HAS_MXCSR:
        return INDEX(0)
    cell = v.ir.alloca(WORD)
    v.call("llvm.x86.sse.stmxcsr", ir.VoidType(), v.address(cell, BYTE, 0))
    mode = v.ir.load(cell)
    _set_mode(v, v.ir.or_(mode, WORD(_FLUSH_BITS)))
    return v.ir.zext(mode, INDEX)


@routine()
def restore_float_mode(v: Vectors, mode: Value) -> None:
    if _HAS_MXCSR:
        _set_mode(v, v.ir.trunc(mode, WORD))
