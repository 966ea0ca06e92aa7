"""Assumptions, and the questions that need a solver: can execution get here, and go wrong?"""

from __future__ import annotations

from typing import Any, NamedTuple

import z3

from projcount.errors import SolverError
from projcount.leakage.c import terms
from projcount.leakage.c.secrets import Group
from projcount.leakage.c.syntax import Node
from projcount.leakage.c.terms import Condition

_BUDGET = 2_000_000  # Z3's resource units: a fraction of a second, and the same on every run


class _Fault(NamedTuple):
    condition: Condition
    place: Node
    cause: str


class Checks:
    def __init__(self) -> None:
        self.assumed: Condition = True
        self._faults: list[_Fault] = []

    def assume(self, here: Condition, condition: Condition) -> None:
        self.assumed = terms.all_of([self.assumed, terms.any_of([terms.negate(here), condition])])

    def forbid(self, condition: Condition, place: Node, cause: str) -> None:
        """As in CBMC, only the assumptions made so far can excuse it."""
        condition = terms.all_of([self.assumed, condition])
        if condition is True:
            self.raise_reachable_fault()
            raise place.error(cause)
        if condition is not False:
            self._faults.append(_Fault(condition, place, cause))

    def raise_reachable_fault(self) -> None:
        """After a fault the execution is made up, so it reports an input's first."""
        faults, self._faults = self._faults, []
        model = _solve(terms.any_of(fault.condition for fault in faults))
        for condition, place, cause in faults if model is not None else ():
            if z3.is_true(model.eval(condition, model_completion=True)):
                raise place.error(cause)

    def is_reachable(self, condition: Condition) -> bool:
        return _solve(terms.all_of([self.assumed, condition])) is not None

    def is_plainly_unreachable(self, condition: Condition, effort: int = 1) -> bool:
        return _is_refuted(terms.all_of([self.assumed, condition]), effort)

    def may_influence(self, group: Group, results: list[Any]) -> bool:
        """False only if the results provably stay the same when the group is set to zero."""
        zeros = [
            (z3.Bool(name), z3.BoolVal(False))
            for unknown in group.members
            if unknown.has_term
            for name in unknown.bit_names
        ]
        if not zeros:
            return False
        assumed = terms.as_z3(self.assumed)
        pairs = [(term, z3.substitute(term, *zeros)) for term in (assumed, *results)]
        changes = [term != zeroed for term, zeroed in pairs if not term.eq(zeroed)]
        either = terms.any_of(pairs[0])
        return not _is_refuted(terms.all_of([either, terms.any_of(changes)]))


def _solver_for(condition: Condition) -> Any:
    solver = z3.SolverFor("QF_BV")
    solver.add(terms.as_z3(condition))
    return solver


def _check(solver: Any) -> Any:
    answer = solver.check()
    if answer == z3.unknown and "interrupted" in solver.reason_unknown():
        raise KeyboardInterrupt  # Z3 takes Ctrl-C for itself
    return answer


def _solve(condition: Condition) -> Any:
    """A model, or None."""
    if condition is False:
        return None
    solver = _solver_for(condition)
    answer = _check(solver)
    if answer == z3.unknown:
        if "cancel" in solver.reason_unknown():  # there is no limit, so this too is Ctrl-C
            raise KeyboardInterrupt
        raise SolverError(f"Z3 stopped without an answer: {solver.reason_unknown()}")
    return solver.model() if answer == z3.sat else None


def _is_refuted(condition: Condition, effort: int = 1) -> bool:
    if isinstance(condition, bool):
        return not condition
    solver = _solver_for(condition)
    solver.set("rlimit", effort * _BUDGET)
    return bool(_check(solver) == z3.unsat)
