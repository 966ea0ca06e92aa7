"""Assumptions, and the questions that need a solver: can execution get here, and go wrong?"""

from __future__ import annotations

from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

import z3

from projcount.errors import SolverError
from projcount.leakage.executor.exhaustive import Exhaustive
from projcount.leakage.llvm.debug import Place
from projcount.leakage.terms.encoding import Encoder
from projcount.leakage.terms.graph import Term, Value
from projcount.leakage.terms.logic import and_, any_of, negate, or_
from projcount.leakage.terms.substitution import Substitution

_BUDGET = 2_000_000  # Z3's resource units: up to a few seconds, and the same on every run
_ALL = -1  # kinds of variables
_Run = Callable[[Value], Value]  # gives the terms' values for one input


class _Fault(NamedTuple):
    condition: Value
    place: Place
    cause: str


class Checks:
    def __init__(self) -> None:
        self.assumed: Value = 1
        self._faults: list[_Fault] = []
        random = Random(0)
        self._samples = [
            Substitution(_ALL, lambda variable: random.getrandbits(variable.bits)),
            Substitution(_ALL, lambda variable: random.getrandbits(min(variable.bits, 2))),
        ]
        self._exhaustive = Exhaustive()
        self._encoder = Encoder()
        self._solver = z3.SolverFor("QF_BV", ctx=self._encoder.context)

    def assume(self, here: Value, condition: Value) -> None:
        self.assumed = and_(self.assumed, or_(negate(here), condition))

    def forbid(self, condition: Value, place: Place, cause: str) -> None:
        """As in CBMC, only the assumptions made so far can excuse it."""
        condition = and_(self.assumed, condition)
        if condition != 0:
            self._faults.append(_Fault(condition, place, cause))
        if condition == 1:
            self.raise_reachable_fault()

    def raise_reachable_fault(self) -> None:
        """After a fault the execution is made up, so it reports an input's first."""
        faults, self._faults = self._faults, []
        if run := self._find_run(any_of(fault.condition for fault in faults)):
            _, place, cause = next(fault for fault in faults if run(fault.condition))
            raise place.error(cause)

    def is_reachable(self, condition: Value) -> bool:
        return self._find_run(and_(self.assumed, condition)) is not None

    def example(self, term: Term, condition: Value) -> int | None:
        """A value that it has for some admissible input with the condition."""
        run = self._find_run(and_(self.assumed, condition))
        value = run(term) if run else None
        assert not isinstance(value, Term)
        return value

    def is_plainly_unreachable(self, condition: Value, effort: int = 1) -> bool:
        return self.is_refuted(and_(self.assumed, condition), effort)

    def is_refuted(self, condition: Value, effort: int = 1) -> bool:
        if condition == 0 or self._sample_with(condition):
            return condition == 0
        if isinstance(condition, Term) and self._exhaustive.can_try(condition):
            return self._exhaustive.first_input_with(condition) is None
        return bool(self._ask(condition, effort * _BUDGET) == z3.unsat)

    def _sample_with(self, condition: Value) -> _Run | None:
        """Running a few inputs shows at once what a solver would have to invert a hash for."""
        return next((sample for sample in self._samples if sample(condition)), None)

    def _ask(self, condition: Value, budget: int) -> Any:
        """One solver takes all questions, as each is mostly about the terms of the last."""
        question = z3.FreshBool("question", self._encoder.context)
        self._solver.add(question == self._encoder.condition(condition))
        self._solver.set("rlimit", budget)
        return _check(self._solver, question)

    def _find_run(self, condition: Value) -> _Run | None:
        if condition == 0:
            return None
        if sample := self._sample_with(condition):
            return sample
        if isinstance(condition, Term) and self._exhaustive.can_try(condition):
            values = self._exhaustive.first_input_with(condition)
            return None if values is None else Substitution(_ALL, lambda v: values.get(v, 0))
        answer, solver = self._ask(condition, 0), self._solver
        if answer == z3.unknown:
            if "cancel" in solver.reason_unknown():  # there is no limit, so this too is Ctrl-C
                raise KeyboardInterrupt
            raise SolverError(f"Z3 stopped without an answer: {solver.reason_unknown()}")
        if answer == z3.unsat:
            return None
        model, vector = solver.model(), self._encoder.vector
        return Substitution(_ALL, lambda v: model.eval(vector(v), model_completion=True).as_long())


def _check(solver: Any, question: Any) -> Any:
    answer = solver.check(question)
    if answer == z3.unknown and "interrupted" in solver.reason_unknown():
        raise KeyboardInterrupt  # Z3 takes Ctrl-C for itself
    return answer
