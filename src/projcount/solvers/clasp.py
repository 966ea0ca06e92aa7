"""clasp, through clingo. It enumerates projected models natively, without blocking clauses."""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import chain

import clingo

from projcount.core.cancellation import stop_if_unwanted
from projcount.core.cnf import Cnf
from projcount.core.errors import SolverError
from projcount.solvers.protocol import OutOfTimeError, Solver
from projcount.solvers.xors import reduced_xor_clauses

_SECONDS_BETWEEN_SIGNAL_CHECKS = 0.05


class Clasp(Solver):
    def models(
        self, cnf: Cnf, rows: Sequence[int], known: Sequence[int], seconds: float = math.inf
    ) -> Iterator[int]:
        deadline = time.monotonic() + seconds
        xor_clauses, variables = reduced_xor_clauses(cnf, rows)
        control = clingo.Control(["--models=0", "--project=project", "--warn=none"])
        with control.backend() as backend:
            # Atom v is variable v, chosen freely; a clause forbids its own negation.
            atoms = [backend.add_atom() for _ in range(variables + 1)]
            backend.add_rule(atoms[:-1], choice=True)
            for clause in chain(cnf.clauses(), xor_clauses):
                backend.add_rule([], [-literal for literal in clause])
            # The last atom is false. It keeps an empty scope from meaning "no projection".
            backend.add_project([*cnf.scope, atoms[-1]])
        skipped = set(known)
        with control.solve(yield_=True, async_=True) as search:
            while True:
                stop_if_unwanted()
                search.resume()
                while not search.wait(_SECONDS_BETWEEN_SIGNAL_CHECKS):
                    stop_if_unwanted()
                    if time.monotonic() > deadline:
                        raise OutOfTimeError
                answer = search.model()
                if answer is None:
                    break
                model = sum(1 << variable for variable in cnf.scope if answer.is_true(variable))
                if model not in skipped:
                    yield model
            if not search.get().exhausted:
                raise SolverError("clasp stopped without an answer")
