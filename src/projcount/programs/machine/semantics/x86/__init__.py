"""x86-64 and i386. Start at `description.py`."""
