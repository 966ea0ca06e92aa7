"""Upper bounds from a min-cut between the secrets and the outputs, found by maximum flow.

The outputs are a function of any cut between them and the secrets (see `demanded_bits.py`).
So there are no more outputs than the product of the numbers of values that its terms can take.

Variables of a `known` kind have one value, whichever it is. The bound then holds for each.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from math import log2, prod

from projcount.core.integers import product
from projcount.leakage.analysis.parts import Part
from projcount.terms.graph import Term, values_of

MOST_VISITS = 2_000_000
_STEPS_PER_BIT = 256  # capacities are whole numbers
_OUTPUTS, _SECRETS = -1, -2


def trivial_bound(part: Part, known: int = 0) -> int:
    secrets = prod(domain.size for domain in part.domains if domain.variable.kinds != known)
    return min(secrets, most_values(term for term in part.outputs if term.kinds != known))


def most_values(terms: Iterable[Term]) -> int:
    """An upper bound on the number of values that these terms can take together."""
    return product([values_of(term, term.mask) for term in terms])


def min_cut_bound(part: Part, known: int = 0, most_visits: int = MOST_VISITS) -> int:
    """The bound from a minimum cut. Past `most_visits`, it settles for the cut at the outputs."""
    values = _values_of_all(part, known)
    outputs = [term for term in part.outputs if term.kinds != known]
    # Term i is an edge from node 2i to node 2i + 1. Flow runs from the outputs to the secrets.
    node = {term: 2 * index for index, term in enumerate(values)}
    residual: dict[int, dict[int, float]] = defaultdict(dict)

    def connect(start: int, end: int, capacity: float = float("inf")) -> None:
        residual[start][end], residual[end][start] = capacity, 0

    for term, entry in node.items():
        connect(entry, entry + 1, round(log2(values[term]) * _STEPS_PER_BIT))
        if term.op == "variable":
            connect(entry + 1, _SECRETS)
        for operand in term.args:
            if type(operand) is Term and operand in node:
                connect(entry + 1, node[operand])
    for term in outputs:
        connect(_OUTPUTS, node[term])

    visits = 0
    while _SECRETS in (came_from := _reachable(residual)):
        if (visits := visits + len(came_from)) > most_visits:
            return prod(values[term] for term in outputs)
        path, end = [], _SECRETS
        while end != _OUTPUTS:
            path.append((came_from[end], end))
            end = came_from[end]
        flow = min(residual[start][end] for start, end in path)
        for start, end in path:
            residual[start][end] -= flow
            residual[end][start] += flow
    # No other edge is ever full, so every path from an output to a secret has one of these terms.
    return prod(values[t] for t, at in node.items() if at in came_from and at + 1 not in came_from)


def _reachable(residual: dict[int, dict[int, float]]) -> dict[int, int]:
    came_from, queue = {_OUTPUTS: _OUTPUTS}, [_OUTPUTS]
    for start in queue:
        for end, capacity in residual[start].items():
            if capacity and end not in came_from:
                came_from[end] = start
                if end == _SECRETS:
                    return came_from
                queue.append(end)
    return came_from


def _values_of_all(part: Part, known: int) -> dict[Term, int]:
    """For each term with demanded bits, at most how many values those take."""
    domain_size: dict[Term, int] = defaultdict(lambda: 1)
    for domain in part.domains:
        domain_size[domain.variable] *= domain.size
    values: dict[Term, int] = {}
    for term in part.terms:
        if (wanted := part.demand[term]) and term.kinds != known:
            below = [values.get(arg, 1) if type(arg) is Term else 1 for arg in term.args]
            if term.op == "variable":
                below = [domain_size[term]]
            most = prod(below)
            if term.op == "ite":
                most = max(below[1:]) if term.args[0].kinds == known else sum(below[1:])
            values[term] = min(most, values_of(term, wanted))
    return values
