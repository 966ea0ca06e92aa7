"""Approximate model counting by XOR hashing. It knows solvers by a protocol, and does no I/O."""
