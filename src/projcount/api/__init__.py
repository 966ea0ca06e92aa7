"""The entry points, one in each file."""
