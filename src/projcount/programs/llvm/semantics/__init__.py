"""What each LLVM instruction does on the symbolic executor. Start at `interpreter.py`."""
