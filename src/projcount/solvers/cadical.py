"""CaDiCaL as Bounded#SAT. It has no XORs, so it suits cells with few or short ones."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Literal

from projcount.core.cancellation import stop_if_unwanted
from projcount.core.cnf import Cnf
from projcount.solvers.blocking import models_of_cell
from projcount.solvers.protocol import OutOfTimeError, Solver
from projcount.solvers.pysat_native import Cadical
from projcount.solvers.xors import reduced_xor_clauses, row_reduce

_FIRST_CONFLICTS = 2000
_CONFLICTS_BETWEEN_SIGNAL_CHECKS = 20_000


class CadicalSolver(Solver):
    def models(
        self, cnf: Cnf, rows: Sequence[int], known: Sequence[int], seconds: float = math.inf
    ) -> Iterator[int]:
        deadline = time.monotonic() + seconds
        size = len(cnf.scope)
        rows = row_reduce(rows)
        xor_clauses, variables = reduced_xor_clauses(cnf, rows)
        declaration = [variables + 1]  # so that a model lists every variable
        solver = Cadical(chain(cnf.clauses(), xor_clauses, [declaration]))

        def find_model() -> int | Literal[False]:
            conflicts = _FIRST_CONFLICTS
            while (satisfiable := solver.solve(conflicts)) is None:
                stop_if_unwanted()
                if time.monotonic() > deadline:
                    raise OutOfTimeError
                conflicts = min(2 * conflicts, _CONFLICTS_BETWEEN_SIGNAL_CHECKS)
            if not satisfiable:
                return False
            return sum(1 << literal for literal in solver.model()[:size] if literal > 0)

        return models_of_cell(find_model, solver.add_clause, cnf.scope, rows, known)
