"""From a State to what the caller gets. An entry point with another result has its own Goal."""

from __future__ import annotations

from projcount.counting.registry import ESTIMATORS
from projcount.result import Progress, Result
from projcount.run.options import Options
from projcount.run.state import State


class Goal:
    """A count."""

    def is_reached_early(self, state: State, options: Options) -> bool:
        """Whether the bounds are enough for the caller."""
        return False

    def result(
        self, state: State, options: Options, status: str, seconds: dict[str, float]
    ) -> Result:
        assert options.seed is not None
        answer, method = state.answered or (None, options.main_method)
        multiplier = state.outline.multiplier if state.outline else 1
        lower, upper = _range(state, options)
        return Result(
            count=None if answer is None else answer.value * multiplier,
            lower=lower * multiplier,
            upper=None if upper is None else upper * multiplier,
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
        )


def progress_of(state: State, snapshot: Result) -> Progress:
    done = found = threshold = repetitions = 0
    if state.estimator and not state.answered:
        done, found = state.estimator.progress()
        threshold, repetitions, _ = state.estimator.plan
    return Progress(state.stage, snapshot, done, repetitions, found, threshold, _activity(state))


def _activity(state: State) -> str:
    if state.workload.is_without_workers:
        activity = "waiting for a worker"
    elif state.sampling:
        activity = ""
    elif state.counting is None:
        activity = state.findings.activity if state.findings and not state.outline else ""
    else:
        activity = state.estimator.activity() if state.estimator else "Ganak is counting exactly"
    racing = state.racing if state.counting else ()
    return activity + "".join(f"; {engine} is racing" for engine in racing)


def _range(state: State, options: Options) -> tuple[int, int | None]:
    """Without the multiplier."""
    if state.outline is None:
        return 0, None
    largest = 1 << state.outline.scope_size
    if state.answered is None:
        return state.estimator.bounds() if state.estimator else (0, largest)
    value, is_exact = state.answered.answer
    if is_exact:
        return value, value
    assert state.estimator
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
