"""Reads DWARF: source lines, and the C types of functions and variables."""
