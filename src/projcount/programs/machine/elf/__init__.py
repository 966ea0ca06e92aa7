"""Reads ELF files, and loads them as a dynamic linker would. Start at `image.py`."""
