"""Upper bounds from the narrow places of a program.

The outputs are a function of any set of terms that cuts them off from the secrets (see `demand`).
So there are no more outputs than the product of the numbers of values that those terms can take.
"""

from __future__ import annotations

from collections import defaultdict
from math import log2, prod

from projcount.leakage.analysis.parts import Part
from projcount.leakage.terms.graph import Term

_MOST_VISITS = 2_000_000
_STEPS_PER_BIT = 256  # capacities are whole numbers
_OUTPUTS, _SECRETS = -1, -2


def at_the_ends(part: Part) -> int:
    return min(part.size, prod(_values_of(term, term.mask) for term in part.outputs))


def narrowest_cut(part: Part) -> int:
    """The least such product, as a maximum flow finds it. If that takes too long, a greater."""
    values = _values_of_all(part)
    # Term i is an edge from node 2i to node 2i + 1. Flow runs from the outputs to the secrets.
    node = {term: 2 * index for index, term in enumerate(values)}
    room: dict[int, dict[int, float]] = defaultdict(dict)

    def connect(start: int, end: int, capacity: float = float("inf")) -> None:
        room[start][end], room[end][start] = capacity, 0

    for term, entry in node.items():
        connect(entry, entry + 1, round(log2(values[term]) * _STEPS_PER_BIT))
        if term.op == "variable":
            connect(entry + 1, _SECRETS)
        for operand in term.args:
            if type(operand) is Term and operand in node:
                connect(entry + 1, node[operand])
    for term in part.outputs:
        connect(_OUTPUTS, node[term])

    visits = 0
    while _SECRETS in (came_from := _reachable(room)):
        if (visits := visits + len(came_from)) > _MOST_VISITS:
            return prod(values[term] for term in part.outputs)
        path, end = [], _SECRETS
        while end != _OUTPUTS:
            path.append((came_from[end], end))
            end = came_from[end]
        flow = min(room[start][end] for start, end in path)
        for start, end in path:
            room[start][end] -= flow
            room[end][start] += flow
    # No other edge is ever full, so every path from an output to a secret has one of these.
    return prod(values[t] for t, at in node.items() if at in came_from and at + 1 not in came_from)


def _reachable(room: dict[int, dict[int, float]]) -> dict[int, int]:
    came_from, queue = {_OUTPUTS: _OUTPUTS}, [_OUTPUTS]
    for start in queue:
        for end, capacity in room[start].items():
            if capacity and end not in came_from:
                came_from[end] = start
                if end == _SECRETS:
                    return came_from
                queue.append(end)
    return came_from


def _values_of_all(part: Part) -> dict[Term, int]:
    """For each term with demanded bits, at most how many values those take."""
    turns: dict[Term, int] = defaultdict(lambda: 1)
    for dial in part.dials:
        turns[dial.variable] *= dial.size
    values: dict[Term, int] = {}
    for term in part.terms:
        if wanted := part.demand[term]:
            below = [values.get(arg, 1) if type(arg) is Term else 1 for arg in term.args]
            if term.op == "variable":
                below = [turns[term]]
            most = below[1] + below[2] if term.op == "ite" else prod(below)
            values[term] = min(most, _values_of(term, wanted))
    return values


def _values_of(term: Term, wanted: int) -> int:
    if term.op == "lookup":
        return len({entry & wanted for entry in term.args[1]})
    low, high, step = term.span
    return min((high - low) // step + 1, 1 << wanted.bit_count())
