"""A cell as an outside program gets it: with none of the corners on which programs disagree.

sharpCDCL ignores scope variables that are in no clause, Ganak ignores an empty clause if there is
no variable, and several take an empty scope for "no projection". So the clauses here are never
empty or tautologies, every variable occurs, and the scope is 1..n with n ≥ 1. A scope variable
that is left out doubles the count, and a new constant in the scope changes nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from projcount.cnf import Cnf, solved
from projcount.solvers.xors import reduced_xor_clauses


def exported(cnf: Cnf, rows: Sequence[int] = ()) -> Cnf:
    """Its count is the size of the cell. If it `is_solved`, no program is needed."""
    clauses = []
    for clause in chain(cnf.clauses(), reduced_xor_clauses(cnf, rows)[0]):
        if not clause:
            return solved(0)
        literals = dict.fromkeys(clause)
        if not any(-literal in literals for literal in literals):
            clauses.append(list(literals))
    used = sorted(set(map(abs, chain.from_iterable(clauses))))
    shown = sum(variable <= len(cnf.scope) for variable in used)
    plain = solved(1 << len(cnf.scope) - shown)
    if not clauses:
        return plain
    if not shown:
        constant = used[-1] + 1
        used, shown = [constant, *used], 1
        clauses.append([constant])
    new = {sign * old: sign * number for number, old in enumerate(used, 1) for sign in (1, -1)}
    plain = plain.with_clauses(map(new.__getitem__, clause) for clause in clauses)
    return plain._replace(variables=len(used), scope=range(1, shown + 1))
