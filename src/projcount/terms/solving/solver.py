"""Looks for an input that meets a condition: among samples, among all, or with Z3."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

import z3

from projcount.core.errors import SolverError
from projcount.terms.graph import Term, Value
from projcount.terms.solving.exhaustive import Exhaustive
from projcount.terms.solving.z3_encoding import Encoder
from projcount.terms.substitution import ALL_KINDS, Found, Substitution, with_values


class Search:
    """One solver takes all questions, as each is mostly about the terms of the last."""

    def __init__(self, before_a_query: Callable[[], object] = lambda: None) -> None:
        self._before_a_query = before_a_query
        random = Random(0)
        self._samples = [
            Substitution(ALL_KINDS, lambda variable: random.getrandbits(variable.bits)),
            Substitution(ALL_KINDS, lambda variable: random.getrandbits(min(variable.bits, 2))),
        ]
        self._exhaustive = Exhaustive()
        self._encoder = Encoder()
        self._solver = z3.SolverFor("QF_BV", ctx=self._encoder.context)

    @property
    def work(self) -> int:
        """So far, in Z3's resource units."""
        return int(dict(iter(self._solver.statistics())).get("rlimit count", 0))

    def find(self, condition: Value, budget: int = 0) -> Found:
        """The budget is in those units, which are the same on every run. 0 is no limit."""
        if condition == 0:
            return False
        # Running a few inputs shows at once what a solver would have to invert a hash for.
        if sample := next((sample for sample in self._samples if sample(condition)), None):
            return sample
        self._before_a_query()
        if isinstance(condition, Term) and self._exhaustive.can_try(condition):
            values = self._exhaustive.first_input_with(condition)
            return False if values is None else with_values(values)
        return self._ask(condition, budget)

    def _ask(self, condition: Value, budget: int) -> Found:
        solver, vector = self._solver, self._encoder.vector
        question = z3.FreshBool("question", self._encoder.context)
        solver.add(question == self._encoder.condition(condition))
        solver.set("rlimit", budget)
        answer = solver.check(question)
        if answer == z3.unsat:
            return False
        if answer == z3.sat:
            model = solver.model()
            return Substitution(
                ALL_KINDS, lambda v: model.eval(vector(v), model_completion=True).as_long()
            )
        reason = solver.reason_unknown()
        if "interrupted" in reason or ("cancel" in reason and not budget):
            raise KeyboardInterrupt  # Z3 takes Ctrl-C for itself
        if not budget:
            raise SolverError(f"Z3 stopped without an answer: {reason}")
        return None
