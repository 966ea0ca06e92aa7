"""Shrinks the scope to an independent support, by Padoa's method for definability.

Take two copies of the formula that agree on the rest of the scope. If they cannot differ in v, no
two projected models differ in v alone, so the scope without v has the same count. Variables leave
one at a time, each against the scope as it then stands. Only a proof removes one: when a budget
runs out, the variable stays.
"""

from projcount.core.cnf import Cnf
from projcount.simplify.budget import propagation_budget
from projcount.solvers.pysat_native import Glucose
from projcount.solvers.xors import as_clauses

_CONFLICTS = 200
# Undecided tests are the expensive ones. They are paid for by the tests that succeed, each by the
# share of the scope that it removes.
_STARTING_CREDIT = 5
_CREDIT_PER_SUCCESS = 2
_CREDIT_FOR_THE_WHOLE_SCOPE = 200


def shrink_scope(cnf: Cnf) -> Cnf:
    """The scope must be 1..n."""
    clauses, offset = as_clauses(cnf)
    solver = Glucose(clauses)
    twin = [0, *range(offset + 1, 2 * offset + 1), *range(-2 * offset, -offset)].__getitem__
    solver.add_clauses(map(twin, clause) for clause in as_clauses(cnf)[0])
    agree = [2 * offset + variable for variable in cnf.scope]
    for variable, same in zip(cnf.scope, agree, strict=True):
        solver.add_clauses([[-same, variable, -twin(variable)], [-same, -variable, twin(variable)]])

    untested, kept = list(cnf.scope), []
    credit, budget = float(_STARTING_CREDIT), propagation_budget(cnf)
    reward = min(_CREDIT_PER_SUCCESS, _CREDIT_FOR_THE_WHOLE_SCOPE / max(1, len(untested)))
    while untested and credit > 0 and solver.propagations < budget:
        variable, same = untested.pop(), agree.pop()
        can_differ = solver.solve([*agree, variable, -twin(variable)], _CONFLICTS)
        budget -= len(agree)
        if can_differ is False:
            credit += reward
        else:
            credit -= can_differ is None
            kept.append(variable)
        solver.add_clauses([[-same if can_differ is False else same]])
    return cnf._replace(scope=untested + kept[::-1])
