"""Symbolic execution with state merging, for any instruction set. Start at `code.py`."""
