"""Asks the question of a function in machine code: its names, its arguments, its result."""
