"""Checks models against the formula as the user gave it, with Z3 and none of our encoding."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import z3

from projcount.core.errors import SolverError, printable
from projcount.core.vocabulary import Constants
from projcount.smt.question import Question
from projcount.smt.terms import is_constant, value_like

_FIRST_SECONDS = 0.5
_SHARE_OF_TIME = 0.1  # from then on
_MILLISECONDS_FOR_ONE = 1000


class ModelCheck:
    """One check costs as much as finding a thousand models, so a long run checks only some."""

    def __init__(self, question: Question, vocabulary: Constants) -> None:
        self._question, self._vocabulary = question, vocabulary
        self._started = time.monotonic()
        self._seconds = 0.0

    def __call__(self, models: Iterable[bytes]) -> None:
        for bits in models:
            now = time.monotonic()
            if self._seconds > _FIRST_SECONDS + _SHARE_OF_TIME * (now - self._started):
                return
            if self._is_refuted(self._vocabulary.model(bits)):
                model = printable(self._vocabulary.lines([bits]).strip())
                raise SolverError(
                    f"internal error: {model} was found, and is no model of the formula; "
                    "please report this"
                )
            self._seconds += time.monotonic() - now

    def _is_refuted(self, model: Mapping[str, Any]) -> bool:
        question = self._question
        pairs = [(term, value_like(term, model[name])) for name, term in question.scope.items()]
        if not (claims := [*question.assertions, *(term == value for term, value in pairs)]):
            return False
        fixed = {term.get_id(): (term, value) for term, value in pairs if is_constant(term)}
        solver = z3.SimpleSolver(claims[0].ctx)
        solver.set(timeout=_MILLISECONDS_FOR_ONE)
        solver.add(z3.substitute(z3.And(claims), *fixed.values()))
        return bool(solver.check() == z3.unsat)
