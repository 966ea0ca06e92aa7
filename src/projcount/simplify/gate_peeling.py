"""Gate extraction: finds a circuit's inputs whatever its numbering, by peeling off its outputs.

A variable leaves the scope when a gate defines it (see `gate_definitions`) from variables that are
all still there, so each step keeps the count. All gates that mention it go with it. The variable in
fewest gates goes first: in a circuit some output is always in one gate only, so no gate is wasted.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, combinations
from typing import NamedTuple

from projcount.core.cnf import Cnf
from projcount.simplify.gate_definitions import defines

_WIDEST_TABLE = 5
_MOST_NEIGHBOURS = 6
_Groups = dict[tuple[int, ...], list[list[int]]]  # clauses by their sorted variables


class _Gate(NamedTuple):
    variables: tuple[int, ...]
    outputs: tuple[int, ...]  # each is a function of the other variables


def peel_gates(cnf: Cnf) -> Cnf:
    gates = list(set(_gates(cnf)))
    gates_of: dict[int, set[int]] = defaultdict(set)  # by index, as a wide gate is slow to hash
    for index, gate in enumerate(gates):
        for variable in gate.variables:
            gates_of[variable].add(index)
    queue = sorted((len(indices), variable) for variable, indices in gates_of.items())
    dropped, weighted = set(), cnf.weighted
    while queue:
        degree, variable = heapq.heappop(queue)
        indices = gates_of[variable]
        may_leave = degree == len(indices) and variable not in weighted
        if may_leave and any(variable in gates[i].outputs for i in indices):
            dropped.add(variable)
            for index in list(indices):
                for other in gates[index].variables:
                    gates_of[other].remove(index)
                    heapq.heappush(queue, (len(gates_of[other]), other))
    return cnf._replace(scope=[variable for variable in cnf.scope if variable not in dropped])


def _gates(cnf: Cnf) -> Iterator[_Gate]:
    """The gates whose variables are all in the scope."""
    shown = {*cnf.scope, *(-variable for variable in cnf.scope)}
    for xor in cnf.xors:
        if shown.issuperset(xor.variables):
            yield _Gate(xor.variables, xor.variables)
    groups: _Groups = defaultdict(list)
    for clause in filter(shown.issuperset, cnf.clauses()):
        groups[tuple(sorted(set(map(abs, clause))))].append(clause)
    binaries = {(c[0], c[1]) for c in chain(*groups.values()) if len(c) == 2}
    binaries |= {(b, a) for a, b in binaries}
    unused: _Groups = {}
    for variables, clauses in groups.items():
        if outputs := _outputs_of_table(variables, clauses) or _outputs_of_or(clauses, binaries):
            yield _Gate(variables, outputs)
        elif len(variables) == 3 and len(clauses) > 1:
            unused[variables] = clauses
    yield from _gates_of_triples(unused)


def _outputs_of_table(variables: tuple[int, ...], clauses: list[list[int]]) -> tuple[int, ...]:
    """Finds gates with one clause per row of their truth table, such as units, equalities, XORs."""
    if len(variables) > _WIDEST_TABLE or len(clauses) < 1 << len(variables) - 1:
        return ()
    return tuple(variable for variable in variables if defines(clauses, variable))


def _outputs_of_or(clauses: list[list[int]], binaries: set[tuple[int, int]]) -> tuple[int, ...]:
    """If a literal excludes all others of its clause, it holds exactly when none of them does."""
    return tuple(
        abs(output)
        for clause in clauses
        for output in clause
        if all((-output, -other) in binaries for other in clause if other != output)
        and -output not in clause
    )


def _gates_of_triples(groups: _Groups) -> Iterator[_Gate]:
    """Multiplexers and majorities: four variables, whose clauses have three each."""
    triples_with = defaultdict(list)
    for triple in groups:
        for pair in combinations(triple, 2):
            triples_with[pair].append(triple)
    quadruples = {
        tuple(sorted({*first, *second}))
        for triples in triples_with.values()
        for first, second in combinations(triples[:_MOST_NEIGHBOURS], 2)
    }
    for variables in quadruples:
        clauses = list(chain(*(groups.get(triple, ()) for triple in combinations(variables, 3))))
        outputs = [v for v in variables if defines([c for c in clauses if v in c or -v in c], v)]
        if outputs:
            yield _Gate(variables, tuple(outputs))
