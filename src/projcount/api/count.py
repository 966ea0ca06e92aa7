"""projcount.count: projected model counting, weighted or not."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from projcount.core.guarantee import DEFAULT_DELTA, DEFAULT_EPSILON
from projcount.core.result import Progress, Result
from projcount.run.driver import run
from projcount.run.inputs import load
from projcount.run.options import Options


def count(
    formula: Any,
    scope: Any = None,
    *,
    assumptions: Any = (),
    weights: Any = None,
    lenient: bool = False,
    epsilon: float = DEFAULT_EPSILON,
    delta: float = DEFAULT_DELTA,
    interval: str = "linear",
    seed: int | None = None,
    method: str = "sketch",
    simplify: bool = True,
    lower_bound: int = 0,
    solver: str = "cryptominisat",
    solver_command: str | None = None,
    jobs: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
    exact_memory: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Counts the assignments to the scope that extend to a model.

    >>> count([[1, 2], [-2, 3]], scope=[1, 2], assumptions=[-3]).count
    1

    Args:
        formula: a DIMACS or SMT-LIB file (its path, or open), a Formula, clauses as lists of
            literals, a CNF of PySAT or CNFgen, a PySAT expression, or Z3's expressions or Solver.
        scope: the variables to count; it replaces the formula's own. A PySAT expression takes
            Atoms, and SMT takes names or Z3 constants.
        assumptions: literals that must be true. SMT takes Z3 conditions, or text such as "x=3".
        weights: a dict from literals to weights, which replaces the formula's own. The count is
            then the sum of the models' weights, a Decimal. A literal that is left out weighs
            1 − w if its negation weighs w, and else 1.
        lenient: count a file that contradicts its own header.
        epsilon, delta, interval: with probability 1 − delta the count is within a factor of
            1 ± epsilon ("linear"), or of 1 + epsilon either way ("ratio").
        seed: makes the run repeatable. By default the operating system draws one.
        method: "sketch", "importance", "paper", "exact" (Ganak), or "auto" (an estimator, raced by
            exact engines). Weights turn "sketch" into "importance".
        simplify: whether to simplify the formula first.
        lower_bound: a count that the formula is known to reach. The paper's method relies on it.
        solver: "cryptominisat", "cadical" or "clasp".
        solver_command: an outside bounded counter for the paper's method.
        jobs: the number of tasks at a time. By default 1, or what the executor has.
        executor: a concurrent.futures executor or a Dask client for the tasks.
        timeout: seconds of wall-clock time, after which CountTimeoutError is raised.
        exact_memory: MiB that the exact engines may use together. By default half of the machine's.
        checkpoint: a file in which to save finished work, and from which to resume.
        progress: called with a Progress, a few times a second at most.
    """
    options = Options.among(locals())
    return run(partial(load, formula, scope, assumptions, lenient, weights), options)
