"""Lifts instructions to P-code, and blocks of them to Python functions. Start at `lifter.py`."""
