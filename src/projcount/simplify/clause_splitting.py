"""Clause splitting: rewrites constraints of any width as short clauses, for `bucket_elimination`.

*Twins*, literals that occur in exactly the same clauses and never negated, matter only by whether
one is true. One stands for all m: it is true in 2^m − 1 ways, and false in one. What is still wide
becomes a chain of short pieces, linked by new variables outside the scope. The links can be set
exactly when the whole constraint holds, so the projected models stay the same.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from projcount.core.cnf import Xor
from projcount.simplify.model_sets import Labelling, Labels
from projcount.solvers.xors import xors_as_clauses

_WIDEST = 6


def split_clauses(
    clauses: list[list[int]], xors: Sequence[Xor], labelling: Labelling, variables: int
) -> tuple[list[list[int]], Labelling]:
    labelling = dict(labelling)
    if any(len(clause) > _WIDEST for clause in clauses):
        clauses = _without_twins(clauses, {v for xor in xors for v in xor.variables}, labelling)
    short = [clause for clause in clauses if len(clause) <= _WIDEST]
    wide = [clause for clause in clauses if len(clause) > _WIDEST]
    if wide or any(len(xor.variables) > _WIDEST for xor in xors):
        # A chain that runs along the rest of the formula does not tie distant parts together.
        place = _places([*short, *(x.variables for x in xors if len(x.variables) <= _WIDEST)])
        for clause in wide:
            clause = sorted(clause, key=lambda literal: (place.get(abs(literal), 0), abs(literal)))
            links = range(variables + 1, variables + len(clause))
            short += [[clause[0], links[0]], [-links[-1], clause[-1]]]
            short += [[-link, v, link + 1] for link, v in zip(links, clause[1:-1], strict=False)]
            variables = links[-1]
        xors = [Xor(tuple(sorted(x.variables, key=lambda v: place.get(v, 0))), x.odd) for x in xors]
    return short + xors_as_clauses(xors, variables)[0], labelling


def _without_twins(
    clauses: list[list[int]], in_xors: set[int], labelling: Labelling
) -> list[list[int]]:
    occurrences = defaultdict(list)
    for index, clause in enumerate(clauses):
        for literal in clause:
            occurrences[literal].append(index)
    twins = defaultdict(list)
    for literal, indices in occurrences.items():
        if -literal not in occurrences and abs(literal) not in in_xors:
            twins[(abs(literal) in labelling, *indices)].append(literal)
    dropped = set()
    for (is_shown, *_), (kept, *others) in twins.items():
        dropped.update(others)
        if is_shown:
            pairs = [labelling.pop(abs(v))[:: 1 if v > 0 else -1] for v in (kept, *others)]
            none, some = _none_and_some(pairs)
            labelling[abs(kept)] = (none, some) if kept > 0 else (some, none)
    return [[literal for literal in clause if literal not in dropped] for clause in clauses]


def _none_and_some(pairs: list[Labels]) -> Labels:
    """The labels of "no literal is true" and "at least one is", from each literal's labels."""
    if len(pairs) == 1:
        return pairs[0]
    half = len(pairs) // 2
    (none, some), (no_other, some_other) = map(_none_and_some, (pairs[:half], pairs[half:]))
    return none * no_other, some * (no_other + some_other) + none * some_other


def _places(constraints: list[Sequence[int]]) -> dict[int, int]:
    """Numbers the variables in the order of a depth-first walk."""
    constraints_of = defaultdict(list)
    for constraint in constraints:
        for literal in constraint:
            constraints_of[abs(literal)].append(constraint)
    place: dict[int, int] = {}
    pending = sorted(constraints_of, reverse=True)
    while pending:
        variable = pending.pop()
        if variable not in place:
            place[variable] = len(place) + 1
            neighbours = set(map(abs, chain.from_iterable(constraints_of[variable])))
            # Small side branches first, or the walk would come back to them from far away.
            pending += sorted(neighbours, key=lambda v: (-len(constraints_of[v]), -v))
    return place
