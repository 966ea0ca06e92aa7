"""projcount.sample: almost uniform sampling of projected models."""

from collections.abc import Callable
from functools import partial
from typing import Any

from projcount.core.guarantee import DEFAULT_DELTA, DEFAULT_EPSILON
from projcount.core.result import Progress, SampleResult
from projcount.run.inputs import load
from projcount.run.options import Options
from projcount.run.sample.goal import run_sampling


def sample(
    formula: Any,
    n: int = 1,
    *,
    scope: Any = None,
    assumptions: Any = (),
    lenient: bool = False,
    epsilon: float = DEFAULT_EPSILON,
    delta: float = DEFAULT_DELTA,
    seed: int | None = None,
    simplify: bool = True,
    solver: str = "cryptominisat",
    jobs: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> SampleResult:
    """Draws `n` independent, almost uniform assignments to the scope that extend to a model.

    >>> sample([[1, 2], [-1]], 2).samples
    [[-1, 2], [-1, 2]]

    With confidence 1 − delta, each model's probability is within a factor 1 + epsilon of uniform,
    for any epsilon above 0. The other arguments are those of `count`. On a timeout, the error's
    `result` has the samples so far.
    """
    options = Options.among(locals())
    return run_sampling(partial(load, formula, scope, assumptions, lenient), n, options)
