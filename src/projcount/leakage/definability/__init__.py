"""Finds the gates of a circuit that its outputs determine. Start at `closure.py`."""
