"""AArch64. Start at `description.py`."""
