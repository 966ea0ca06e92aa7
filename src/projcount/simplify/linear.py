"""Gauss-Jordan elimination on the formula's own XORs.

Row operations keep the solutions. Afterwards each pivot is in one row only, and the columns are
ordered so that a pivot is in the scope only if its whole row is. Such a pivot is a function of
other scope variables and leaves the scope. A pivot outside the scope that no clause mentions can
always be set to satisfy its row, so that row goes.
"""

from __future__ import annotations

from projcount.cnf import CONTRADICTION, Cnf, solved
from projcount.solvers.xors import can_reduce, reduce_xors, xors_as_clauses


def eliminate_xors(cnf: Cnf) -> Cnf:
    if not cnf.xors:
        return cnf
    if CONTRADICTION in cnf.xors:
        return solved(0)
    columns = {variable for xor in cnf.xors for variable in xor.variables}
    if not can_reduce(cnf.xors, len(columns)):
        return cnf
    scope, in_clauses = set(cnf.scope), set(map(abs, cnf.literals))
    order = sorted(columns, key=lambda v: (v not in scope, v not in in_clauses, v))
    reduced = reduce_xors(cnf.xors, order)
    if CONTRADICTION in reduced:
        return solved(0)
    scope.difference_update(xor.variables[-1] for xor in reduced)
    kept = [xor for xor in reduced if xor.variables[-1] in in_clauses]
    # As clauses, units and equivalences are visible to the preprocessor.
    short, _ = xors_as_clauses((xor for xor in kept if len(xor.variables) <= 2), cnf.variables)
    return cnf.and_clauses(short)._replace(
        scope=sorted(scope), xors=tuple(xor for xor in kept if len(xor.variables) > 2)
    )
