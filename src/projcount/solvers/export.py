"""Normalises a cell to plain CNF for outside counters, avoiding corner cases where they disagree.

sharpCDCL ignores scope variables that are in no clause, Ganak ignores an empty clause if there is
no variable, and several take an empty scope for "no projection". So the clauses here are never
empty or tautologies, every variable occurs, and the scope is 1..n with n ≥ 1. A scope variable
that is left out doubles the count (or gives the sum of its weights), and a new constant in the
scope changes nothing.
"""

from collections.abc import Sequence
from itertools import chain

from projcount.core.cnf import Cnf, renamed, solved, without_free_variables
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
    plain = without_free_variables(cnf._replace(multiplier=1, xors=()), used)
    if clauses and not plain.scope:
        constant = max(used) + 1
        plain = plain._replace(scope=[constant])
        clauses.append([constant])
    return renamed(plain.with_clauses(clauses), used)
