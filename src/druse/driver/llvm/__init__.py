"""Running LLVM, in processes of its own."""
