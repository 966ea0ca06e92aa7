"""The CNF with XORs that every stage works on: flat, validated, and never changed in place."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import NamedTuple

from projcount.core.weights import Amount, Pair, Weights

Cube = tuple[int, ...]  # a conjunction of literals
Count = int | Amount  # an Amount if there are weights


class Xor(NamedTuple):
    """The sum of the distinct `variables` is odd, or even."""

    variables: tuple[int, ...]
    odd: bool

    @classmethod
    def of_literals(cls, literals: Iterable[int]) -> Xor:
        """As in DIMACS, the XOR holds when an odd number of the literals are true."""
        variables: set[int] = set()
        odd = True
        for literal in literals:
            variables ^= {abs(literal)}
            odd ^= literal < 0
        return cls(tuple(sorted(variables)), odd)


class Cnf(NamedTuple):
    """Its count is `multiplier` times the number of scope assignments that extend to a model.

    With `weights`, each such assignment counts by its weight.
    """

    literals: array[int]  # each clause ends with 0; no clause is empty (see CONTRADICTION)
    clause_count: int
    variables: int
    scope: Sequence[int]  # ascending, distinct
    xors: tuple[Xor, ...] = ()
    multiplier: int = 1
    weights: Weights | None = None

    def clauses(self) -> Iterator[list[int]]:
        return map(list, self.clause_streams())

    def clause_streams(self) -> Iterator[Iterator[int]]:
        """Cheaper than `clauses`, but each clause must be read to its end before the next."""
        next_literal = iter(self.literals).__next__
        return map(iter, repeat(next_literal, self.clause_count), repeat(0))

    def with_clauses(self, clauses: Iterable[Iterable[int]]) -> Cnf:
        literals, clause_count = flatten(clauses)
        return self._replace(literals=literals, clause_count=clause_count)

    def and_clauses(self, clauses: Iterable[Iterable[int]]) -> Cnf:
        literals, added = flatten(clauses)
        return self._replace(
            literals=self.literals + literals, clause_count=self.clause_count + added
        )

    def constrained_variables(self) -> set[int]:
        variables = set(map(abs, self.literals))
        variables.discard(0)
        for xor in self.xors:
            variables.update(xor.variables)
        return variables

    @property
    def weighted(self) -> Mapping[int, Pair]:
        """The variables that make one model weigh more than another."""
        return self.weights.pairs if self.weights else {}

    @property
    def is_solved(self) -> bool:
        """Whether the count is simply the multiplier, times the weights' factor."""
        return not self.multiplier or not (self.clause_count or self.xors or self.scope)

    @property
    def largest_count(self) -> int:
        return self.multiplier << len(self.scope)

    def whole(self, count: Count) -> Count:
        """The full count: applies the multiplier and the weights' factor, which `count` lacks."""
        if not isinstance(count, Amount):
            count *= self.multiplier
            return self.weights.factor.times_count(count) if self.weights else count
        assert self.weights
        factor = self.weights.factor.times_count(self.multiplier)
        return factor.times([count.value]).off_by(count.error)


def solved(count: Count) -> Cnf:
    if isinstance(count, Amount):
        return solved(1)._replace(weights=Weights({}, count))
    return Cnf(array("i"), 0, 0, range(0), (), count)


# CryptoMiniSat skips empty clauses in a flat buffer, so they are stored as the XOR "0 = 1".
CONTRADICTION = Xor((), True)


def flatten(clauses: Iterable[Iterable[int]]) -> tuple[array[int], int]:
    literals = array("i")
    clause_count = 0
    for clause in clauses:
        literals.extend(clause)
        literals.append(0)
        clause_count += 1
    return literals, clause_count


def split_at_zeros(literals: Iterable[int]) -> list[list[int]]:
    """The zero-terminated lists. Literals after the last 0 belong to none."""
    lists: list[list[int]] = [[]]
    for literal in literals:
        if literal:
            lists[-1].append(literal)
        else:
            lists.append([])
    return lists[:-1]


def without_empty_clauses(cnf: Cnf) -> Cnf:
    """Establishes the invariant on `Cnf.literals` for a formula that has an empty clause."""
    return cnf.with_clauses(filter(None, cnf.clauses()))._replace(xors=(*cnf.xors, CONTRADICTION))


def without_zero_weights(cnf: Cnf) -> Cnf:
    """A model with a literal of weight 0 adds nothing to the count, so a unit rules it out."""
    units = [
        literal
        for variable, pair in cnf.weighted.items()
        for literal, other_weight in zip((variable, -variable), pair, strict=True)
        if not other_weight
    ]
    if not (cnf.weights and units):
        return cnf
    return cnf.and_clauses([unit] for unit in units)._replace(weights=cnf.weights.with_true(units))


def without_free_variables(cnf: Cnf, constrained: set[int]) -> Cnf:
    """Takes the variables that are not `constrained` out of the scope, and keeps the count.

    Each doubles the multiplier, or if it is weighted gives the factor the sum of its two weights.
    """
    whole_scope = cnf.scope if isinstance(cnf.scope, range) else set(cnf.scope)
    shown = sorted(variable for variable in constrained if variable in whole_scope)
    free = [variable for variable in cnf.weighted if variable not in constrained]
    return cnf._replace(
        scope=shown,
        multiplier=cnf.multiplier << len(cnf.scope) - len(shown) - len(free),
        weights=cnf.weights and cnf.weights.summed_over(free),
    )


def renamed(cnf: Cnf, constrained: set[int]) -> Cnf:
    """Numbers the scope from 1, and then the other `constrained` variables."""
    order = [*cnf.scope, *sorted(constrained.difference(cnf.scope))]
    new = {0: 0}
    for number, variable in enumerate(order, 1):
        new[variable], new[-variable] = number, -number
    if cnf.weights:
        pairs = {new[variable]: pair for variable, pair in cnf.weighted.items()}
        cnf = cnf._replace(weights=cnf.weights._replace(pairs=pairs))
    return cnf._replace(
        literals=array("i", map(new.__getitem__, cnf.literals)),
        variables=len(order),
        scope=range(1, len(cnf.scope) + 1),
        xors=tuple(Xor(tuple(sorted(new[v] for v in x.variables)), x.odd) for x in cnf.xors),
    )
