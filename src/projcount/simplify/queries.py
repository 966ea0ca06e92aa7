"""What the steps that ask a SAT solver share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

from projcount.cnf import Cnf
from projcount.solvers.xors import xors_as_clauses


def as_clauses(cnf: Cnf) -> tuple[Iterator[Iterable[int]], int]:
    """The formula with its XORs encoded, and the highest variable, which is a unit of its own.

    That unit makes a solver's models list every variable.
    """
    xor_clauses, variables = xors_as_clauses(cnf.xors, cnf.variables)
    return chain(cnf.clause_streams(), xor_clauses, [[variables + 1]]), variables + 1


def propagation_budget(cnf: Cnf) -> int:
    """A few seconds' work, and more in proportion to the formula."""
    return 20_000_000 + 10 * len(cnf.literals)
