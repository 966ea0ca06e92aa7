"""Counts the outputs of a `Channel`: quantitative information flow on bit-vector terms."""
