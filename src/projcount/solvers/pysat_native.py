"""CaDiCaL and Glucose, through PySAT's extension module.

PySAT's Python classes take longer to import than a small count takes, and on Ctrl-C they jump out
of the solver. Called from here the solvers leave signals to Python.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import pysolvers

from projcount.core.cancellation import stop_if_unwanted
from projcount.core.cnf import Cnf
from projcount.solvers.xors import as_clauses

_LEAVE_SIGNALS_ALONE = 0
_UNSATISFIABLE = 20
_CONFLICTS_BETWEEN_SIGNAL_CHECKS = 10_000


class Glucose:
    """For many small queries. Budgets count work, never time."""

    def __init__(self, clauses: Iterable[Iterable[int]]) -> None:
        self._handle = pysolvers.glucose41_new()
        self.add_clauses(clauses)

    @classmethod
    def of(cls, cnf: Cnf) -> Glucose:
        return cls(as_clauses(cnf)[0])

    def add_clauses(self, clauses: Iterable[Iterable[int]]) -> None:
        add, handle = pysolvers.glucose41_add_cl, self._handle
        for clause in clauses:
            add(handle, clause)

    def add_clause(self, clause: Iterable[int]) -> None:
        pysolvers.glucose41_add_cl(self._handle, clause)

    def solve(self, assumptions: Sequence[int], conflicts: int) -> bool | None:
        """None if the budget ran out."""
        pysolvers.glucose41_cbudget(self._handle, conflicts)
        answer: bool | None = pysolvers.glucose41_solve_lim(
            self._handle, assumptions, _LEAVE_SIGNALS_ALONE, 0
        )
        return answer

    def decide(self, assumptions: Sequence[int] = ()) -> bool:
        """Solves without a budget, however long it takes."""
        while (answer := self.solve(assumptions, _CONFLICTS_BETWEEN_SIGNAL_CHECKS)) is None:
            stop_if_unwanted()
        return answer

    def model(self) -> list[int]:
        """The true literal of variable v is at index v − 1."""
        return pysolvers.glucose41_model(self._handle) or []

    def propagate(self, assumptions: Sequence[int]) -> list[int] | None:
        """The assumptions and what follows by units, less the formula's own. None on a conflict."""
        is_consistent, literals = pysolvers.glucose41_propagate(
            self._handle, assumptions, 0, _LEAVE_SIGNALS_ALONE
        )
        return literals if is_consistent else None

    def prefer(self, literals: Sequence[int]) -> None:
        pysolvers.glucose41_setphases(self._handle, literals)

    @property
    def propagations(self) -> int:
        return int(pysolvers.glucose41_acc_stats(self._handle)["propagations"])

    @property
    def conflicts(self) -> int:
        return int(pysolvers.glucose41_acc_stats(self._handle)["conflicts"])

    def __del__(self) -> None:
        pysolvers.glucose41_del(self._handle)


class Cadical:
    def __init__(self, clauses: Iterable[Iterable[int]]) -> None:
        self._handle = pysolvers.cadical153_new()
        add, handle = pysolvers.cadical153_add_cl, self._handle
        for clause in clauses:
            add(handle, clause)

    def add_clause(self, clause: Iterable[int]) -> None:
        pysolvers.cadical153_add_cl(self._handle, clause)

    def solve(self, conflicts: int) -> bool | None:
        """None if the budget ran out."""
        pysolvers.cadical153_cbudget(self._handle, conflicts)
        status = pysolvers.cadical153_solve_lim(self._handle, [], _LEAVE_SIGNALS_ALONE)
        return None if status == 0 else bool(status == 1)

    def model(self) -> list[int]:
        """The true literal of variable v is at index v − 1."""
        return pysolvers.cadical153_model(self._handle) or []

    def preprocess(self, frozen: list[int], probe: bool, block: bool) -> list[list[int]] | None:
        """The clauses that remain, or None if they are unsatisfiable."""
        rounds = decompose = eliminate = 1
        probing = hyper_binary = subsume = transitive = int(probe)
        cover = condition = ternary = vivify = 0
        steps = [int(block), cover, condition, decompose, eliminate, probing, hyper_binary, subsume]
        steps += [ternary, transitive, vivify]
        status, clauses = pysolvers.cadical153_process(
            self._handle, rounds, *steps, frozen, _LEAVE_SIGNALS_ALONE
        )
        return None if status == _UNSATISFIABLE or [] in clauses else list(clauses)

    def __del__(self) -> None:
        pysolvers.cadical153_del(self._handle, None)
