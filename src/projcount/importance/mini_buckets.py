"""Mini-bucket elimination: a minimum-degree order, and the partition of each bucket's terms.

Any order and any grouping give a sound bound. These only try to make it tight.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any, NamedTuple

_MOST_TERMS_COMPARED = 40  # beyond this, a variable with many terms would take quadratic time


class Term(NamedTuple):
    variables: frozenset[int]
    content: Any


class Group(NamedTuple):
    variables: set[int]
    terms: list[Term]


def eliminate(
    terms: Iterable[Term],
    variables: Iterable[int],
    width: int,
    messages: Callable[[int, list[Group]], Iterable[Term]],
) -> list[Term]:
    """The terms left after eliminating `variables`, the one with the fewest neighbours first.

    A variable's terms go in groups of at most `width` variables, which `messages` then replaces.
    """
    terms_of: dict[int, dict[int, Term]] = {variable: {} for variable in variables}
    left, numbers = [], count()

    def add(term: Term) -> None:
        number, waiting = next(numbers), [v for v in term.variables if v in terms_of]
        for variable in waiting:
            terms_of[variable][number] = term
        if not waiting:
            left.append(term)

    def key(variable: int) -> tuple[int, int]:
        own = terms_of[variable].values()
        if len(own) > _MOST_TERMS_COMPARED:
            return _MOST_TERMS_COMPARED * width + len(own), variable
        return len(frozenset().union(*(term.variables for term in own))), variable

    for term in terms:
        add(term)
    keys = {variable: key(variable) for variable in terms_of}
    queue = sorted(keys.values())
    while queue:
        entry = heapq.heappop(queue)
        variable = entry[1]
        if variable not in terms_of or keys[variable] != entry:
            continue
        bucket, neighbours = terms_of.pop(variable), set()
        for number, term in bucket.items():
            for other in filter(terms_of.__contains__, term.variables):
                del terms_of[other][number]
                neighbours.add(other)
        groups = _groups(bucket.values(), width) or [Group({variable}, [])]
        for message in messages(variable, groups):
            add(message)
        for other in neighbours:
            keys[other] = key(other)
            heapq.heappush(queue, keys[other])
    return left


def _groups(terms: Iterable[Term], width: int) -> list[Group]:
    """Wide terms first, each into the group to which it adds the fewest variables."""
    groups: list[Group] = []
    for term in sorted(terms, key=lambda term: -len(term.variables)):
        best, fewest = None, width
        for group in groups[-_MOST_TERMS_COMPARED:]:
            added = len(term.variables - group.variables)
            if added < fewest and len(group.variables) + added <= width:
                best, fewest = group, added
        if best is None:
            groups.append(best := Group(set(), []))
        best.variables.update(term.variables)
        best.terms.append(term)
    return groups
