"""Removes free variables, and renumbers the others without gaps, the scope first.

A scope variable in no constraint doubles the count, so it moves into the multiplier. With
weights it multiplies the count by their sum. Renaming changes no count.
"""

from projcount.core.cnf import Cnf, renamed, without_free_variables
from projcount.simplify.reconstruction import UNRECORDED, ReconstructionStack


def compact(cnf: Cnf, stack: ReconstructionStack = UNRECORDED) -> Cnf:
    constrained = cnf.constrained_variables()
    factored = without_free_variables(cnf, constrained)
    stack.renamed(cnf.scope, factored.scope)
    return renamed(factored, constrained)


def scope_first(cnf: Cnf, stack: ReconstructionStack = UNRECORDED) -> Cnf:
    """Renaming alone: the least that the solvers need."""
    if not cnf.scope or cnf.scope[-1] == len(cnf.scope):
        return cnf._replace(scope=range(1, len(cnf.scope) + 1))
    stack.renamed(cnf.scope, cnf.scope)
    return renamed(cnf, cnf.constrained_variables())
