"""The executor's front end for LLVM IR."""
