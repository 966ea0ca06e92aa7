"""Existential projection by mini-buckets: maximises hidden variables out, leaving conditions.

If some value of a variable satisfies all its terms, then it satisfies those of each group. So what
is left holds in every projected model. It may hold elsewhere too, so a solver checks samples.
"""

from collections.abc import Iterator

import numpy

from projcount.importance.graphical_model import GraphicalModel
from projcount.importance.mini_buckets import Group, Term, eliminate
from projcount.importance.tables import Condition, falsifying, widened


def terms_without_hidden(graph: GraphicalModel, width: int) -> list[Term]:
    """Each term is a clause or a Condition. Too wide a clause with a hidden variable is dropped."""
    terms = (
        Term(frozenset(map(abs, clause)), clause)
        for clause in graph.clauses
        if len(clause) <= width or graph.hidden.isdisjoint(map(abs, clause))
    )
    return eliminate(terms, graph.hidden, width, _messages)


def _messages(hidden: int, groups: list[Group]) -> Iterator[Term]:
    for group in groups:
        variables = sorted(group.variables)
        table = numpy.ones((2,) * len(variables), bool)
        for own, content in group.terms:
            if isinstance(content, Condition):
                table &= widened(content.table, own, variables)
            else:
                table[falsifying(content, variables)] = False
        table = numpy.asarray(table.any(variables.index(hidden)))
        variables.remove(hidden)
        if not table.all():
            condition = _without_idle(Condition(variables, table))
            yield Term(frozenset(condition.variables), condition)


def _without_idle(condition: Condition) -> Condition:
    """Variables that make no difference would only take up the width."""
    needed: list[int] = []
    table = condition.table
    for variable in condition.variables:
        halves = table.reshape(1 << len(needed), 2, -1)
        if numpy.array_equal(halves[:, 0], halves[:, 1]):
            table = halves[:, 0]
        else:
            needed.append(variable)
    return Condition(needed, numpy.ascontiguousarray(table).reshape((2,) * len(needed)))
