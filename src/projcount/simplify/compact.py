"""Free variables out, and dense numbers with the scope first.

A scope variable in no constraint doubles the count, so it moves into the multiplier. Renaming
changes no count.
"""

from __future__ import annotations

from array import array

from projcount.cnf import Cnf, Xor


def compact(cnf: Cnf) -> Cnf:
    constrained = cnf.constrained_variables()
    whole_scope = cnf.scope if isinstance(cnf.scope, range) else set(cnf.scope)
    shown = sorted(variable for variable in constrained if variable in whole_scope)
    factored = cnf._replace(scope=shown, multiplier=cnf.multiplier << len(cnf.scope) - len(shown))
    return _renamed(factored, constrained)


def scope_first(cnf: Cnf) -> Cnf:
    """Renaming alone: the least that the solvers need."""
    if not cnf.scope or cnf.scope[-1] == len(cnf.scope):
        return cnf._replace(scope=range(1, len(cnf.scope) + 1))
    return _renamed(cnf, cnf.constrained_variables())


def _renamed(cnf: Cnf, constrained: set[int]) -> Cnf:
    order = [*cnf.scope, *sorted(constrained.difference(cnf.scope))]
    new = {0: 0}
    for number, variable in enumerate(order, 1):
        new[variable], new[-variable] = number, -number
    return cnf._replace(
        literals=array("i", map(new.__getitem__, cnf.literals)),
        variables=len(order),
        scope=range(1, len(cnf.scope) + 1),
        xors=tuple(Xor(tuple(sorted(new[v] for v in x.variables)), x.odd) for x in cnf.xors),
    )
