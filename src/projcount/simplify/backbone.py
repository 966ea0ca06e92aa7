"""Finds the backbone (scope variables that never change), and tests whether models are dense.

Density only decides which steps are worth trying. A backbone literal holds in every model, so
adding it as a unit changes no model. The random choices here have a fixed seed of their own, so
the simplified formula does not depend on the hashes that are drawn later.
"""

import random

from projcount.core.cnf import Cnf, solved
from projcount.simplify.budget import propagation_budget
from projcount.solvers.pysat_native import Glucose

_POINTS = 32
_OPEN_VARIABLES = 6
_CONFLICTS = 300
_FAILURES = 3


class ModelProbe:
    def __init__(self, cnf: Cnf) -> None:
        self._cnf = cnf
        self._solver = Glucose.of(cnf)

    def is_dense(self) -> bool:
        """Whether a few random assignments to nearly all of the scope extend to a model.

        Each constant or dependent variable halves the density, so a dense formula has few.
        """
        generator = random.Random(0)
        scope = self._cnf.scope
        fixed = len(scope) - min(_OPEN_VARIABLES, len(scope) // 4)
        failures = 0
        for _ in range(_POINTS):
            point = [v if generator.getrandbits(1) else -v for v in generator.sample(scope, fixed)]
            answer = self._solver.solve(point, _CONFLICTS)
            failures += answer is None
            if answer or failures == _FAILURES:
                return bool(answer)
        return False

    def with_backbone(self) -> Cnf:
        cnf, solver = self._cnf, self._solver
        answer = solver.solve([], _CONFLICTS * _FAILURES)
        if not answer:
            return cnf if answer is None else solved(0)
        candidates = solver.model()[: len(cnf.scope)]
        backbone = []
        failures = 0
        budget = solver.propagations + propagation_budget(cnf) // 4
        while candidates and failures < _FAILURES and solver.propagations < budget:
            literal = candidates.pop()
            answer = solver.solve([-literal], _CONFLICTS)
            if answer:
                model = solver.model()
                candidates = [other for other in candidates if model[abs(other) - 1] == other]
                solver.prefer([-other for other in candidates])
                budget -= len(model)
            elif answer is None:
                failures += 1
            else:
                backbone.append([literal])
                solver.add_clauses([[literal]])
        return cnf.and_clauses(backbone)
