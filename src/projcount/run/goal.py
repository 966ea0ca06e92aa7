"""From a State to what the caller gets. An entry point with another result has its own Goal."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

from projcount.core.result import READING, Progress, Result
from projcount.core.weights import ESTIMATED_DIGITS, ROUNDING_ERROR, Amount
from projcount.counting.registry import ESTIMATORS
from projcount.run.options import Options
from projcount.run.state import FormulaSummary, State


class Goal:
    """The default goal, which is a plain count."""

    def is_reached_early(self, state: State, options: Options) -> bool:
        """Whether the bounds are enough for the caller."""
        return False

    def result(
        self, state: State, options: Options, status: str, seconds: dict[str, float]
    ) -> Result:
        assert options.seed is not None
        answer, stage = state.answered and state.answered.answer, state.answered or state.counting
        method = stage.method if stage else options.method_for(state.is_weighted)
        return Result(
            **(_weighted_counts if state.is_weighted else _counts)(state, options),
            exact=answer is not None and answer.exact,
            proven=answer is None or answer.exact or ESTIMATORS[method].is_proven,
            status=status,
            epsilon=options.epsilon,
            delta=options.delta,
            interval=options.interval,
            method=method,
            seed=options.seed,
            stats={name: round(value, 4) for name, value in seconds.items()} | _sizes(state),
            warnings=state.warnings,
            _unread=None if state.reading or state.summary else READING,
            _zero_means_no_model=state.reading is None or state.reading.zero_means_no_model,
        )


def progress_of(state: State, snapshot: Result) -> Progress:
    done = found = threshold = repetitions = 0
    if state.estimator and not state.answered:
        done, found = state.estimator.progress()
        threshold, repetitions, _ = state.estimator.plan
    activity = _activity(state) if snapshot._unread in (None, READING) else snapshot._unread
    return Progress(state.stage, snapshot, done, repetitions, found, threshold, activity)


def _activity(state: State) -> str:
    if state.workload.is_without_workers:
        activity = "waiting for a worker"
    elif state.sampling:
        activity = ""
    elif state.counting is None:
        activity = state.findings.activity if state.findings and not state.summary else ""
    else:
        activity = state.estimator.activity() if state.estimator else "Ganak is counting exactly"
    racing = state.racing if state.counting else ()
    return activity + "".join(f"; {engine} is racing" for engine in racing)


def _counts(state: State, options: Options) -> dict[str, Any]:
    if state.summary is None:
        return {"count": None, "lower": 0, "upper": None}
    multiplier = state.summary.multiplier
    lower, upper = (multiplier * bound for bound in _range(state, state.summary, options))
    count = state.answered and state.answered.answer.value * multiplier
    return {"count": count, "lower": lower, "upper": upper}


def _weighted_counts(state: State, options: Options) -> dict[str, Any]:
    """The bounds are rounded outwards, so they hold for an exact count that is rounded too."""
    summary, answered = state.summary, state.answered
    assert summary
    factor = summary.factor or Amount()  # a formula without models may have lost it

    def whole(count: int | Decimal) -> Amount:
        if isinstance(count, int):
            return factor.times_count(summary.multiplier * count)
        return factor.times_count(summary.multiplier).times([count]).off_by(ROUNDING_ERROR)

    lower, upper = map(whole, _range(state, summary, options))
    count = answered and (answered.whole or whole(answered.answer.value))
    precision = None
    if count and answered and answered.answer.exact:
        lower = upper = count
        digits = precision = count.digits
    else:
        digits = upper.digits if summary.total_weight is None else ESTIMATED_DIGITS
    return {
        "count": count and count.nearest(digits),
        "lower": lower.below(digits),
        "upper": upper.above(digits),
        "weighted": True,
        "precision": precision,
    }


def _range(state: State, summary: FormulaSummary, options: Options) -> tuple[Any, Any]:
    """Bounds on the count, before the multiplier and the weight factor are applied."""
    largest: Any = 1 << summary.scope_size if summary.total_weight is None else summary.total_weight
    if state.answered is None:
        return state.estimator.bounds() if state.estimator else (0, largest)
    value, is_exact = state.answered.answer
    if is_exact:
        return value, value
    assert state.estimator
    if state.answered.method == "importance":  # its own bounds are at least as tight as ε's
        return state.estimator.bounds()
    seen = state.estimator.plan.exact_up_to + 1
    lower, upper = options.guarantee.range_around(value, largest)
    # The paper's estimate is not clamped, so it can lie outside what is certain.
    return min(value, max(lower, seen)), max(value, upper if upper >= seen else largest)


def _sizes(state: State) -> dict[str, float]:
    sizes: dict[str, float] = {}
    if state.reading:
        sizes.update(projected=state.reading.is_projected)
    if read := state.original:
        sizes.update(variables=read.variables, clauses=read.clauses, xors=read.xors)
        sizes.update(scope=read.scope_size)
    if left := state.simplified:
        sizes.update(simplified_clauses=left.clauses, simplified_scope=left.scope_size)
    if state.estimator:
        plan = state.estimator.plan
        sizes.update(threshold=plan.threshold, repetitions=plan.repetitions)
    counted = {"tasks": state.workload.tasks, "lost_tasks": state.workload.lost_tasks}
    sizes.update({name: number for name, number in counted.items() if number})
    return sizes
