"""Compiles and links the user's C files with clang. Start at `program.py`."""
