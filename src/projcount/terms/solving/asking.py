"""Asks two solvers for an input that meets a condition. Each term is handed to each once.

Glucose on our gates is much quicker on a parser's many conditions. Z3 sees through algebra.
"""

from __future__ import annotations

from functools import cached_property

from projcount.terms.circuits.circuit import TooLargeError
from projcount.terms.circuits.sat import Questions
from projcount.terms.graph import Term, Value, operands_first, terms_under
from projcount.terms.solving.budget import (
    PER_ENCODED_TERM,
    PROPAGATIONS_PER_UNIT,
    Z3_UNITS_PER_UNIT,
    Budget,
    cost_of_gates,
)
from projcount.terms.solving.solver import Search
from projcount.terms.substitution import Found

_FEW_TERMS = 300


class Solvers:
    def __init__(self) -> None:
        self._questions: Questions | None = Questions()
        self._encoded: set[Term] = set()

    @cached_property
    def _search(self) -> Search:
        return Search()

    def find(self, condition: Value, budget: Budget, shares: int) -> Found:
        """Later questions gain from the encoding, so only the search is held to one share."""
        if isinstance(condition, int):
            return self._search.find(condition) if condition else False
        solvers = [self._ask_glucose, self._ask_z3]
        if len(terms_under([condition])) <= _FEW_TERMS:
            solvers.reverse()
        found = solvers[0](condition, budget, 2 * shares)
        return solvers[1](condition, budget, shares) if found is None else found

    def _ask_glucose(self, condition: Term, budget: Budget, shares: int) -> Found:
        if (questions := self._questions) is None:
            return None
        new = operands_first([condition], lambda term: not questions.has(term))
        if not budget.affords(cost_of_gates(new)):
            return None
        try:
            questions.add(new)
        except TooLargeError:
            self._questions = None
            return None
        before = questions.work
        found = questions.find(condition, budget.left // shares * PROPAGATIONS_PER_UNIT)
        budget.spend((questions.work - before) // PROPAGATIONS_PER_UNIT)
        return found

    def _ask_z3(self, condition: Term, budget: Budget, shares: int) -> Found:
        new = operands_first([condition], lambda term: term not in self._encoded)
        if not budget.affords(PER_ENCODED_TERM * len(new)):
            return None
        self._encoded.update(new)
        before = self._search.work
        found = self._search.find(condition, 1 + budget.left // shares * Z3_UNITS_PER_UNIT)
        budget.spend((self._search.work - before) // Z3_UNITS_PER_UNIT)
        return found
