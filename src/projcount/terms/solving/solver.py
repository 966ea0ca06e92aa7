"""The one way to ask whether some input satisfies a condition on terms.

The back ends are two fixed random inputs, all inputs if they are few, Z3, and Glucose on our own
gates. Glucose is much quicker on a parser's many conditions, while Z3 sees through algebra.
Limits count work and never time, so a question has the same answer on every run.

An answer is `Found`: an input, False if there is none, or None if the limit came first.
"""

from collections.abc import Callable
from functools import cached_property
from random import Random

from projcount.terms.circuits.circuit import TooLargeError
from projcount.terms.circuits.sat import IncrementalSolver
from projcount.terms.graph import Term, Value, operands_first, terms_under
from projcount.terms.solving.budget import (
    PER_ENCODED_TERM,
    PROPAGATIONS_PER_UNIT,
    Z3_UNITS_PER_UNIT,
    Budget,
    cost_of_gates,
)
from projcount.terms.solving.exhaustive import Exhaustive
from projcount.terms.solving.z3_solver import Z3Solver
from projcount.terms.substitution import ALL_KINDS, Found, Substitution, with_values

_FEW_TERMS = 300  # up to here, Z3 is asked before Glucose


class TermSolver:
    """Keep one for related questions: each term is handed to each back end once."""

    def __init__(self, before_a_query: Callable[[], object] = lambda: None) -> None:
        self._before_a_query = before_a_query
        random = Random(0)
        self._samples = [
            Substitution(ALL_KINDS, lambda variable: random.getrandbits(variable.bits)),
            Substitution(ALL_KINDS, lambda variable: random.getrandbits(min(variable.bits, 2))),
        ]
        self._exhaustive = Exhaustive()
        self._paid_for_z3: set[Term] = set()
        self._is_too_large_for_gates = False

    def find(self, condition: Value, z3_units: int = 0) -> Found:
        """Without Glucose. `z3_units` limits Z3's work, and 0 is no limit."""
        if condition == 0:
            return False
        # Running a few inputs shows at once what a solver would have to invert a hash for.
        if sample := next((sample for sample in self._samples if sample(condition)), None):
            return sample
        self._before_a_query()
        if isinstance(condition, Term) and self._exhaustive.can_try(condition):
            values = self._exhaustive.first_input_with(condition)
            return False if values is None else with_values(values)
        return self._z3.find(condition, z3_units)

    def find_on_budget(self, condition: Value, budget: Budget, shares: int) -> Found:
        """With all back ends. A search gets at most one of `shares` equal parts of the budget.

        The encoding is paid from the whole budget, as later questions gain from it.
        """
        if isinstance(condition, int):
            return self.find(condition)
        first, second = self._ask_glucose, self._ask_z3
        if len(terms_under([condition])) <= _FEW_TERMS:
            first, second = second, first
        found = first(condition, budget, 2 * shares)
        return second(condition, budget, shares) if found is None else found

    @cached_property
    def _z3(self) -> Z3Solver:
        return Z3Solver()

    @cached_property
    def _glucose(self) -> IncrementalSolver:
        return IncrementalSolver()

    def _ask_glucose(self, condition: Term, budget: Budget, shares: int) -> Found:
        if self._is_too_large_for_gates:
            return None
        glucose = self._glucose
        new = operands_first([condition], lambda term: term not in glucose.words)
        if not budget.affords(cost_of_gates(new)):
            return None
        try:
            glucose.add(new)
        except TooLargeError:
            self._is_too_large_for_gates = True
            del self._glucose  # frees its clauses
            return None
        before = glucose.work
        found = glucose.find(condition, budget.left // shares * PROPAGATIONS_PER_UNIT)
        budget.spend((glucose.work - before) // PROPAGATIONS_PER_UNIT)
        return found

    def _ask_z3(self, condition: Term, budget: Budget, shares: int) -> Found:
        new = operands_first([condition], lambda term: term not in self._paid_for_z3)
        if not budget.affords(PER_ENCODED_TERM * len(new)):
            return None
        self._paid_for_z3.update(new)
        before = self._z3.work
        found = self.find(condition, 1 + budget.left // shares * Z3_UNITS_PER_UNIT)
        budget.spend((self._z3.work - before) // Z3_UNITS_PER_UNIT)
        return found
