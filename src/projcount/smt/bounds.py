"""Proves bounds on the integer constants that hold in every model, and that no divisor is 0.

A range comes from a plain comparison with a number where there is one, and otherwise from Z3's
proof that no model lies beyond it. A proven bound is the least power of two that will do, so a
formula has one encoding however Z3 gets there. The clock only decides when to give up, as Z3's own
count of its work nearly stands still in nonlinear arithmetic.
"""

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import z3

from projcount.core.errors import InputError, quoted
from projcount.core.limits import MAX_INTEGER_BITS
from projcount.smt.question import Question
from projcount.smt.terms import conjuncts, integer_value, is_constant, name_of

# For each round: the seconds for one query, and in total for the queries that give no answer.
_ROUNDS = ((0.25, 1.5), (4.0, 4.0))
_UP, _DOWN = 1, -1
# `a OP b` says that sign·(a − b) ≤ slack, for each (sign, slack) listed.
_MEANINGS = {
    z3.Z3_OP_LE: [(_UP, 0)],
    z3.Z3_OP_LT: [(_UP, -1)],
    z3.Z3_OP_GE: [(_DOWN, 0)],
    z3.Z3_OP_GT: [(_DOWN, -1)],
    z3.Z3_OP_EQ: [(_UP, 0), (_DOWN, 0)],
}


class Bounds:
    def __init__(self, question: Question) -> None:
        self._question = question
        self._most: dict[tuple[int, int], int] = {}  # bounds sign·constant, by its id and sign
        self._seconds, self._patience = _ROUNDS[-1]

    def ranges(self, constants: Sequence[Any]) -> list[tuple[int, int]]:
        if constants:
            for term in conjuncts(self._question.assertions):
                self._read(term)
        pending = [
            (c, s) for c in constants for s in (_UP, _DOWN) if (c.get_id(), s) not in self._most
        ]
        for limits in _ROUNDS:
            self._seconds, self._patience = limits
            while pending:  # one bound may help to prove another
                before, pending = pending, [side for side in pending if not self._prove(*side)]
                if len(pending) == len(before):
                    break
        if pending:
            raise self._refusal(*pending[0], "Z3 finds no {} bound for the integer {}")
        return [(-self._most[c.get_id(), _DOWN], self._most[c.get_id(), _UP]) for c in constants]

    def is_never_zero(self, term: Any) -> bool:
        self._seconds, self._patience = _ROUNDS[-1]
        return bool(self._check(term == 0) == z3.unsat)

    def _check(self, condition: Any) -> Any:
        if (seconds := min(self._seconds, self._patience)) <= 0:
            return z3.unknown
        self._solver.set(timeout=math.ceil(1000 * seconds))
        started = time.monotonic()
        if (answer := self._solver.check(condition)) == z3.unknown:
            self._patience -= time.monotonic() - started
        return answer

    @cached_property
    def _solver(self) -> Any:
        terms = [*self._question.assertions, *self._question.scope.values()]
        solver = z3.Solver(ctx=terms[0].ctx)
        solver.add(*self._question.assertions)
        return solver

    def _read(self, term: Any) -> None:
        if not (term.num_args() == 2 and z3.is_int(term.arg(0))):
            return
        left, right = term.children()
        for sign, slack in _MEANINGS.get(term.decl().kind(), ()):
            for constant, other, side in ((left, right, sign), (right, left, -sign)):
                if is_constant(constant) and (number := _number(other)) is not None:
                    key, most = (constant.get_id(), side), side * number + slack
                    self._most[key] = min(most, self._most.get(key, most))

    def _prove(self, constant: Any, sign: int) -> bool:
        """False if Z3 gives up. The bound is raised past each model, to a power of two."""
        term, solver = constant if sign == _UP else -constant, self._solver
        answer = self._check(term >= 1 << MAX_INTEGER_BITS)
        if answer == z3.sat:
            cause = "the assertions give no {} bound for the integer {}"
            raise self._refusal(constant, sign, cause)
        if answer == z3.unknown:
            return False
        most = 0
        while (answer := self._check(term > most)) == z3.sat:
            beyond = solver.model().eval(term, model_completion=True).as_long()
            most = (1 << beyond.bit_length()) - 1
        if answer == z3.unknown:
            return False
        solver.add(term <= most)
        self._most[constant.get_id(), sign] = most
        return True

    def _refusal(self, constant: Any, sign: int, cause: str) -> InputError:
        name = name_of(constant)
        line = f"line {self._question.lines[name]}: " if name in self._question.lines else ""
        return InputError(
            line + cause.format("upper" if sign == _UP else "lower", quoted(name)) + "; assert one"
        )


def _number(term: Any) -> int | None:
    """SMT-LIB writes a negative number as (- 5)."""
    if z3.is_app_of(term, z3.Z3_OP_UMINUS) and z3.is_int_value(term.arg(0)):
        return -integer_value(term.arg(0))
    return integer_value(term) if z3.is_int_value(term) else None
