"""Counts a program's outputs on its terms. Start at `pipeline.py`."""
