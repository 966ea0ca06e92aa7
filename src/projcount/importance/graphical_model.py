"""A formula as a graphical model, for mini-bucket elimination: clauses alone, and log weights.

XORs, and wide clauses if that is asked for, are cut into pieces that new variables link. A link is
a function of other variables, so it has one value in a model, and summing over it changes no count.
It is summed over if all that it depends on is. Otherwise it is hidden.
"""

import math
from decimal import Decimal
from typing import NamedTuple

from projcount.core.cnf import Cnf
from projcount.core.integers import log2
from projcount.core.weights import normalised
from projcount.solvers.xors import xors_as_clauses

_PIECE = 4

Clause = tuple[int, ...]


class GraphicalModel(NamedTuple):
    """The formula's count, without its multiplier and factor, is `scale` times this one's."""

    clauses: list[Clause]
    summed: set[int]
    hidden: set[int]
    log_weights: dict[int, tuple[float, float]]  # the larger of each pair is 0
    scale: Decimal


def graphical_model(cnf: Cnf) -> GraphicalModel:
    summed, variables = set(cnf.scope), cnf.variables
    distinct = map(set, cnf.clauses())
    clauses = [tuple(sorted(c, key=abs)) for c in distinct if len({*map(abs, c)}) == len(c)]
    for xor in cnf.xors:
        pieces, highest = xors_as_clauses([xor], variables)
        if summed.issuperset(xor.variables):
            summed.update(range(variables + 1, highest + 1))
        clauses += map(tuple, pieces)
        variables = highest
    hidden = {abs(literal) for clause in clauses for literal in clause} - summed
    pairs, scale = normalised(cnf.weighted)
    log_weights = {v: (_log(false), _log(true)) for v, (false, true) in pairs.items()}
    return GraphicalModel(clauses, summed, hidden, log_weights, scale)


def with_clauses_cut(graph: GraphicalModel, widest: int) -> GraphicalModel:
    summed, hidden, short = set(graph.summed), set(graph.hidden), []
    link = max(summed | hidden)
    for clause in graph.clauses:
        rest = sorted(clause, key=lambda literal: abs(literal) in summed)
        while len(clause) > widest and len(rest) > _PIECE + 1:
            piece, link = [rest.pop() for _ in range(_PIECE)], link + 1
            short += [(-link, *piece), *((link, -literal) for literal in piece)]
            (summed if summed.issuperset(map(abs, piece)) else hidden).add(link)
            rest.append(link)
        short.append(tuple(rest))
    return graph._replace(clauses=short, summed=summed, hidden=hidden)


def _log(weight: Decimal) -> float:
    return log2(weight) * math.log(2)
