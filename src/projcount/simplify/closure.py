"""Follows gates in any direction, from variables that are known to those that they determine.

Two models that agree on the known variables also agree on one that `defines` finds to be a
function of them. By induction they agree on the whole closure. Unlike the ordered passes in
`gates`, this needs no helpful numbering, and it runs an adder or an XOR backwards too.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from projcount.cnf import Cnf
from projcount.simplify.gates import defines

_MOST_CLAUSES = 64  # for one variable; each new one has them all judged again


def determined_by(cnf: Cnf, given: Iterable[int]) -> set[int]:
    closure = _Closure(cnf)
    closure.add(given)
    return closure.known


class _Closure:
    def __init__(self, cnf: Cnf) -> None:
        self.known: set[int] = set()
        self._occurrences: dict[int, list[int]] = defaultdict(list)
        self._clauses = list(cnf.clauses())
        self._unknown = [set(map(abs, clause)) for clause in self._clauses]
        self._ready: dict[int, list[list[int]]] = defaultdict(list)  # all their others are known
        self._pending: dict[int, None] = {}
        for index, variables in enumerate(self._unknown):
            for variable in variables:
                self._occurrences[variable].append(index)
            if len(variables) == 1:
                self._offer(index)

    def add(self, variables: Iterable[int]) -> None:
        for variable in variables:
            self._learn(variable)
        while self._pending:
            variable, _ = self._pending.popitem()
            if any(defines(group, variable) for group in _by_gate(self._ready[variable])):
                self._learn(variable)

    def _learn(self, variable: int) -> None:
        self.known.add(variable)
        self._pending.pop(variable, None)
        for index in self._occurrences.pop(variable, ()):
            unknown = self._unknown[index]
            unknown.discard(variable)
            if len(unknown) == 1:
                self._offer(index)

    def _offer(self, index: int) -> None:
        [variable] = self._unknown[index]
        if len(self._ready[variable]) < _MOST_CLAUSES:
            self._ready[variable].append(self._clauses[index])
            self._pending[variable] = None


def _by_gate(clauses: list[list[int]]) -> list[list[list[int]]]:
    """All the clauses, and in case they are too wide to judge, those over the same variables."""
    groups = defaultdict(list)
    for clause in clauses:
        groups[frozenset(map(abs, clause))].append(clause)
    return [clauses, *(group for group in groups.values() if 1 < len(group) < len(clauses))]
