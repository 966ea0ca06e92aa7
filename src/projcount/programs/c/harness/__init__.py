"""Sets up a C function's inputs, calls it, and reads its outputs. Start at `run.py`."""
