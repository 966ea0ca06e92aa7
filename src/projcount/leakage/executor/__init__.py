"""Executes LLVM IR on all paths at once. Start at calls.py."""
