"""Vector instructions as LLVM IR, for both engines."""
