"""Z3 as a back end of `TermSolver`."""

import z3

from projcount.core.errors import SolverError
from projcount.terms.graph import Value
from projcount.terms.solving.z3_encoding import Encoder
from projcount.terms.substitution import ALL_KINDS, Found, Substitution


class Z3Solver:
    """One solver takes all questions, as each is mostly about the terms of the last."""

    def __init__(self) -> None:
        self._encoder = Encoder()
        self._solver = z3.SolverFor("QF_BV", ctx=self._encoder.context)

    @property
    def work(self) -> int:
        """The work done so far, in Z3's resource units."""
        return int(dict(iter(self._solver.statistics())).get("rlimit count", 0))

    def find(self, condition: Value, budget: int) -> Found:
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
