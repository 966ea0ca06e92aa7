"""Bounded variable elimination and more by CaDiCaL's preprocessor, with the scope frozen.

Its steps either keep the formula equivalent, or remove clauses in such a way that a model of the
rest is repaired by flipping unfrozen variables alone (variable and blocked-clause elimination,
substitution of equivalent literals). So the set of assignments to the frozen variables that extend
to a model is unchanged. It cannot see the XORs, so their variables are frozen as well.

Without blocked-clause elimination, the same holds for all variables that are left in a clause.
"""

from projcount.core.cnf import Cnf, solved
from projcount.solvers.pysat_native import Cadical


def preprocess(cnf: Cnf, probe: bool, block: bool = True) -> Cnf:
    if not cnf.clause_count:
        return cnf
    frozen = set(cnf.scope).union(*(xor.variables for xor in cnf.xors))
    clauses = Cadical(cnf.clause_streams()).preprocess(sorted(frozen), probe, block)
    return solved(0) if clauses is None else cnf.with_clauses(clauses)
