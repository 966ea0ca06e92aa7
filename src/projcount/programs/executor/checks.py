"""Assumptions, faults, and the solver queries that decide whether a path is feasible."""

from collections.abc import Callable
from typing import NamedTuple

from projcount.programs.place import Place
from projcount.terms.comparisons import below
from projcount.terms.graph import Term, Value, bounds
from projcount.terms.logic import and_, any_of, negate, or_
from projcount.terms.solving.solver import TermSolver

_BUDGET = 2_000_000  # up to a few seconds


class _Fault(NamedTuple):
    condition: Value
    place: Place
    cause: str


class Checks:
    def __init__(self, before_a_query: Callable[[], object]) -> None:
        self.assumed: Value = 1
        self._faults: list[_Fault] = []
        self._find = TermSolver(before_a_query).find

    def assume(self, here: Value, condition: Value) -> None:
        self.assumed = and_(self.assumed, or_(negate(here), condition))

    def forbid(self, condition: Value, place: Place, cause: str) -> None:
        """Records a fault. As in CBMC, only the assumptions made so far can excuse it."""
        condition = and_(self.assumed, condition)
        if condition != 0:
            self._faults.append(_Fault(condition, place, cause))
        if condition == 1:
            self.raise_reachable_fault()

    def raise_reachable_fault(self) -> None:
        """Reports the first fault on some input's path, as execution after a fault is made up."""
        faults, self._faults = self._faults, []
        if run := self._find(any_of(fault.condition for fault in faults)):
            _, place, cause = next(fault for fault in faults if run(fault.condition))
            raise place.error(cause)

    def is_reachable(self, condition: Value) -> bool:
        return bool(self._find(and_(self.assumed, condition)))

    def example(self, term: Term, condition: Value) -> int | None:
        """The term's value for some input that satisfies the assumptions and the condition."""
        run = self._find(and_(self.assumed, condition))
        value = run(term) if run else None
        assert not isinstance(value, Term)
        return value

    def is_plainly_unreachable(self, condition: Value, effort: int = 1) -> bool:
        return self.is_refuted(and_(self.assumed, condition), effort)

    def is_plainly_reachable(self, condition: Value) -> bool | None:
        """None if the budget does not decide it."""
        found = self._find(and_(self.assumed, condition), _BUDGET)
        return None if found is None else bool(found)

    def greatest(self, value: Value, condition: Value, most: int) -> int:
        """A bound on the value under the condition, or `most` if none below that is proven."""
        if isinstance(value, int):
            return min(value, most)
        low, high = bounds(value, value.bits)
        low, high = min(low, most), min(high, most)
        while low < high:
            middle = min((low + high) // 2, 2 * low + 16)  # most bounds are small
            if self.is_plainly_unreachable(and_(condition, below(middle, value, value.bits))):
                high = middle
            else:
                low = middle + 1
        return high

    def is_refuted(self, condition: Value, effort: int = 1) -> bool:
        return self._find(condition, effort * _BUDGET) is False
