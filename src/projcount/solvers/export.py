"""A cell as an outside program gets it: with none of the corners on which programs disagree.

sharpCDCL ignores scope variables that are in no clause, Ganak ignores an empty clause if there is
no variable, and several take an empty scope for "no projection". So the clauses here are never
empty or tautologies, every variable occurs, and the scope is 1..n with n ≥ 1. A scope variable
that is left out doubles the count (or gives the sum of its weights), and a new constant in the
scope changes nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from projcount.core.cnf import Cnf, renamed, solved
from projcount.core.weights import Weights
from projcount.solvers.xors import reduced_xor_clauses


def exported(cnf: Cnf, rows: Sequence[int] = ()) -> Cnf:
    """Its count is the size of the cell. If it `is_solved`, no program is needed."""
    clauses = []
    for clause in chain(cnf.clauses(), reduced_xor_clauses(cnf, rows)[0]):
        if not clause:
            return solved(0)._replace(weights=cnf.weights and Weights({}))
        literals = dict.fromkeys(clause)
        if not any(-literal in literals for literal in literals):
            clauses.append(list(literals))
    used = set(map(abs, chain.from_iterable(clauses)))
    shown = sorted(variable for variable in used if variable <= len(cnf.scope))
    free = [variable for variable in cnf.weighted if variable not in used]
    plain = solved(1 << len(cnf.scope) - len(shown) - len(free))
    plain = plain._replace(weights=cnf.weights and cnf.weights.summed_over(free))
    if not clauses:
        return plain
    if not shown:
        constant = max(used) + 1
        shown.append(constant)
        clauses.append([constant])
    return renamed(plain.with_clauses(clauses)._replace(scope=shown), used)
