"""Ganak: an exact count by DPLL with component caching."""

from typing import Any

import pyganak

from projcount.core.cnf import Cnf
from projcount.core.errors import SolverError
from projcount.core.integers import any_number_of_digits


def count_exported(plain: Cnf) -> int:
    counter = pyganak.Counter()
    counter.add_clauses(plain.clauses())
    counter.set_sampling_set(plain.scope)
    with any_number_of_digits():  # it hands its count over as decimal text
        return int(count_of(counter))


def count_of(counter: Any) -> Any:
    try:
        return counter.count()
    except RuntimeError as error:
        if "bad_alloc" in str(error):
            raise MemoryError from None
        raise SolverError(f"the exact engine failed: {error}") from None
