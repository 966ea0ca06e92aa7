"""Runs lifted code on the executor. Start at `interpreter.py`."""
