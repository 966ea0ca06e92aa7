"""A sweep: one leak for each target and level, each in a process of its own."""
