"""The run behind `sample`, and the SampleResult of its State."""

from functools import partial
from typing import Any, cast

from projcount.core.formula import checked_integer
from projcount.core.guarantee import Guarantee
from projcount.core.limits import MAX_SAMPLES
from projcount.core.result import Result, SampleResult
from projcount.run.driver import run
from projcount.run.goal import Goal
from projcount.run.loaded import Loader
from projcount.run.options import Options
from projcount.run.sample.stages import SampleStages
from projcount.run.state import State
from projcount.sampling.samplers import HashingSampler, ListSampler, RejectionSampler

# The count only sizes the blocks: a looser one would cost more trials, and never any uniformity.
_COUNT_EPSILON = 0.5
_METHODS = {ListSampler: "enumeration", RejectionSampler: "rejection", HashingSampler: "hashing"}


def run_sampling(
    load: Loader,
    wanted: int,
    options: Options,
    *,
    isolate: bool = False,
    scheduler: str | None = None,
) -> SampleResult:
    wanted = checked_integer(wanted, "the number of samples", 0, MAX_SAMPLES)
    epsilon = Guarantee.checked(options.epsilon, options.delta, "ratio").epsilon
    counting = options._replace(epsilon=_COUNT_EPSILON, interval="ratio", method="sketch")
    goal, stages = _SampleGoal(wanted, epsilon), partial(SampleStages, wanted, epsilon)
    result = run(load, counting, goal, stages=stages, isolate=isolate, scheduler=scheduler)
    return cast(SampleResult, result)


class _SampleGoal(Goal):
    def __init__(self, wanted: int, epsilon: float) -> None:
        self._wanted = wanted
        self._epsilon = epsilon

    def result(
        self, state: State, options: Options, status: str, seconds: dict[str, float]
    ) -> Result:
        counted = super().result(state, options, status, seconds)
        sampler, samples, vocabulary, ready = state.sampling or (None, [], None, 0)
        fields: dict[str, Any] = {
            "count": counted.count if counted.exact else None,
            "exact": isinstance(sampler, ListSampler | RejectionSampler),
            "epsilon": self._epsilon,
            "method": "none" if sampler is None else _METHODS[type(sampler)],
            "wanted": self._wanted,
            "_bits": samples,
            "_length": ready,
            "_vocabulary": vocabulary,
        }
        if isinstance(sampler, RejectionSampler) and state.summary:
            fields["lower"] = state.summary.multiplier  # `is_dense` has found a model
        return SampleResult(**vars(counted) | fields)
