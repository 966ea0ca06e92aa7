"""Finds an input that satisfies a term. `solver.py` is the one way to ask."""
