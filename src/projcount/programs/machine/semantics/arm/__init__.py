"""32-bit ARM and Thumb. Start at `description.py`."""
