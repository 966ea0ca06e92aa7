"""Reads the LLVM IR that clang prints. It is one pinned release, so the text is known."""
