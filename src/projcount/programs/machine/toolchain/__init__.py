"""Compiles, assembles and links the files for a target. Start at `build.py`."""
