"""What the NEON of ARM and that of AArch64 share. Start at `kernels.py`."""
