"""Uniform sampling and enumeration of projected models, on the user's own scope."""
