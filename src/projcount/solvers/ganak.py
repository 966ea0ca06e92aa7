"""Ganak, the exact counter. It has no limits of its own, so call it in a child process."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec

from projcount.cnf import Cnf
from projcount.errors import SolverError
from projcount.integers import any_number_of_digits
from projcount.solvers.export import exported


def is_installed() -> bool:
    try:
        return find_spec("pyganak") is not None
    except (ImportError, ValueError):
        return False


def load() -> None:
    """Maps its libraries, which a cap on memory could prevent."""
    import_module("pyganak")


def count_exactly(cnf: Cnf) -> int:
    """The count, without the multiplier. The scope must be 1..n."""
    import pyganak

    plain = exported(cnf)
    if plain.is_solved:
        return plain.multiplier
    counter = pyganak.Counter()
    counter.add_clauses(plain.clauses())
    counter.set_sampling_set(plain.scope)
    try:
        with any_number_of_digits():  # it hands its count over as decimal text
            return plain.multiplier * int(counter.count())
    except RuntimeError as error:
        if "bad_alloc" in str(error):
            raise MemoryError from None
        raise SolverError(f"the exact engine failed: {error}") from None
