"""An exact projected count by bucket elimination, for long formulas of low treewidth.

Chains, trees and bands take about linear time. Anything that grows wide gives up on a budget.

A table stands for some clauses and for the variables already eliminated from them. An assignment
to the eliminated scope variables leaves a condition on the table's remaining variables: that the
other eliminated ones can be set to satisfy the clauses. The table maps each condition to the number
of assignments that leave it. Two tables share no eliminated variable, so joining them conjoins
conditions and multiplies numbers. Eliminating a scope variable gives an entry for each of its
values; any other variable may take either value, so its two cases are disjoined. At the end the
only condition left is "true", and its number is the projected count.

A condition is a truth table in an int. The last variable of a table is the index's highest bit.
"""

from collections import defaultdict, deque
from functools import lru_cache
from operator import itemgetter
from typing import Any

from projcount.core.integers import product
from projcount.simplify.gate_definitions import truth_table
from projcount.simplify.min_degree import order_within
from projcount.simplify.model_sets import Labelling, Labels, SemiringValue

_MOST_NEIGHBOURS = 10
_STEPS_PER_VARIABLE = 300
_Entries = dict[int, SemiringValue]
_Table = tuple[tuple[int, ...], _Entries]


def count_by_elimination(clauses: list[list[int]], labelling: Labelling) -> SemiringValue:
    """The scope is the keys of `labelling`. No clause may be empty. None if it gives up."""
    order = order_within(clauses, _MOST_NEIGHBOURS)
    if order is None:
        return None
    position = {variable: index for index, (variable, _) in enumerate(order)}
    clauses_at: list[list[list[int]]] = [[] for _ in order]
    for clause in clauses:
        clauses_at[min([position[abs(literal)] for literal in clause])].append(clause)
    tables_at: dict[int, list[_Table]] = defaultdict(list)
    factors = [sum(pair) for variable, pair in labelling.items() if variable not in position]
    steps_left = _STEPS_PER_VARIABLE * len(order)
    for (variable, neighbours), own_clauses in zip(order, clauses_at, strict=True):
        rest = tuple(sorted(neighbours, key=position.__getitem__, reverse=True))
        variables = (*rest, variable)
        queue = deque(_widened(table, variables) for table in tables_at.pop(variable, ()))
        if own_clauses:
            queue.appendleft({truth_table(own_clauses, variables): 1})
        while len(queue) > 1:  # in pairs: one long running product would take quadratic time
            first, second = queue.popleft(), queue.popleft()
            steps_left -= len(first) * len(second) + (len(second) << len(rest) >> 3)
            if steps_left < 0:
                return None
            queue.append(_joined(first, second))
        entries = _eliminated(queue[0], len(rest), labelling.get(variable))
        if not entries:
            return 0
        if rest:
            tables_at[rest[-1]].append((rest, entries))
        else:
            factors.append(entries[1])
    return product(factors)


def _widened(table: _Table, variables: tuple[int, ...]) -> _Entries:
    own, entries = table
    if own == variables:
        return entries
    places, width = tuple(map(variables.index, own)), len(variables)
    return {_spread(condition, places, width): number for condition, number in entries.items()}


@lru_cache(maxsize=1 << 14)
def _spread(condition: int, places: tuple[int, ...], width: int) -> int:
    """The same condition over `width` variables, among which its own are at `places`."""
    rows = f"{condition:0{1 << len(places)}b}"
    return int("".join(_row_picker(places, width)(rows)), 2)


@lru_cache(maxsize=1 << 11)
def _row_picker(places: tuple[int, ...], width: int) -> Any:
    """Both strings list their rows backwards, which comes to the same as negating all variables."""
    rows = [0]
    for place in range(width):
        bit = 1 << places.index(place) if place in places else 0
        rows += [row | bit for row in rows]
    return itemgetter(*rows)


def _joined(first: _Entries, second: _Entries) -> _Entries:
    entries: _Entries = defaultdict(int)
    for condition, number in first.items():
        for other, factor in second.items():
            if both := condition & other:
                entries[both] += number * factor
    return entries


def _eliminated(entries: _Entries, remaining: int, labels: Labels | None) -> _Entries:
    half = 1 << remaining
    result: _Entries = defaultdict(int)
    for condition, number in entries.items():
        if_false, if_true = condition & (1 << half) - 1, condition >> half
        if labels is None:
            result[if_false | if_true] += number
        else:
            result[if_false] += number * labels[0]
            result[if_true] += number * labels[1]
    result.pop(0, None)
    return result
