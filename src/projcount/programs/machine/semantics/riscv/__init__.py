"""RISC-V with 32 and 64 bits. Start at `description.py`."""
