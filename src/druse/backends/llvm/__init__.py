"""MIR to object code through LLVM."""
