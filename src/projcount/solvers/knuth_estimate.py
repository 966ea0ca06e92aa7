"""Knuth's estimate of the size of a search tree: a guess at the count from random walks.

A walk fixes the scope's variables one by one, and tosses a coin wherever both values extend to a
model. With j tosses, 2^j has the count as its mean. Most walks fall short of it by a few bits, so
the guess is good only for aiming a search.
"""

import random
import time

from projcount.core.cnf import Cnf
from projcount.solvers.pysat_native import Glucose

_CONFLICTS_FOR_A_MODEL = 1000
_CONFLICTS = 50
_FEWEST_WALKS = 3


def count_by_walks(cnf: Cnf, seconds: float) -> int | None:
    """None if too few walks ended in time."""
    deadline = time.monotonic() + seconds
    solver = Glucose.of(cnf)
    if not solver.solve([], _CONFLICTS_FOR_A_MODEL):
        return None
    generator, model = random.Random(0), solver.model()
    guesses: list[int] = []
    while time.monotonic() < deadline:
        fixed: list[int] = []
        tosses = 0
        for variable in generator.sample(cnf.scope, len(cnf.scope)):
            if time.monotonic() > deadline:
                break
            if solver.solve([*fixed, -model[variable - 1]], _CONFLICTS):
                tosses += 1
                model = solver.model() if generator.getrandbits(1) else model
            fixed.append(model[variable - 1])
        else:
            guesses.append(1 << tosses)
    return sum(guesses) // len(guesses) if len(guesses) >= _FEWEST_WALKS else None
