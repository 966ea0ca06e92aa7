"""Ganak, the exact counter. It has no limits of its own, so call it in a child process."""

from __future__ import annotations

from importlib.util import find_spec

from projcount.cnf import Cnf
from projcount.solvers.xors import reduced_xor_clauses


def is_installed() -> bool:
    try:
        return find_spec("pyganak") is not None
    except (ImportError, ValueError):
        return False


def count_exactly(cnf: Cnf) -> int:
    """The count, without the multiplier."""
    import pyganak

    counter = pyganak.Counter()
    xor_clauses, variables = reduced_xor_clauses(cnf, ())
    counter.new_vars(variables)
    counter.add_clauses(cnf.clauses())
    counter.add_clauses(xor_clauses)
    counter.set_sampling_set(cnf.scope)
    return int(counter.count())
