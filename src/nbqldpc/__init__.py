"""Non-binary quantum LDPC codes and a fast joint X/Z decoder for stim and sinter."""

from nbqldpc._code.code import Code

__all__ = [
    "Code",
]
