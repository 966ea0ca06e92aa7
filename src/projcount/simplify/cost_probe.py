"""Probes whether a large formula is quicker to count than to preprocess. It changes nothing.

Each model and each block costs the counter about one pass over the formula, some hundred in all,
and so does preprocessing. What that buys is fewer conflicts, so it is wasted where there are none.
The probe walks down the scope in a random order, and tries to flip each variable while the earlier
ones keep their values. The flips that succeed are about log2 of the count.
"""

import random

from projcount.core.cnf import Cnf
from projcount.solvers.pysat_native import Glucose

_CLAUSES = range(150_000, 1_000_000)  # fewer are soon simplified; on more, the probe is costly too
_LARGEST_SCOPE = 128
_MOST_FLIPS = 24  # more XORs than this can be hard on any formula
_MOST_CONFLICTS = 200


def is_quicker_to_count(cnf: Cnf) -> bool:
    if cnf.clause_count not in _CLAUSES or len(cnf.scope) > _LARGEST_SCOPE or cnf.xors:
        return False
    solver = Glucose.of(cnf)
    if not solver.solve([], _MOST_CONFLICTS):
        return False
    model, flips = solver.model(), 0
    fixed: list[int] = []
    for variable in random.Random(0).sample(cnf.scope, len(cnf.scope)):
        is_flipped = solver.solve([*fixed, -model[variable - 1]], _MOST_CONFLICTS)
        if is_flipped:
            model, flips = solver.model(), flips + 1
        if is_flipped is None or flips > _MOST_FLIPS or solver.conflicts > _MOST_CONFLICTS:
            return False
        fixed.append(model[variable - 1])
    return True
