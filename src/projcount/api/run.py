"""One run from start to end: read, simplify, count."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, NamedTuple

from projcount.api import engines
from projcount.api.inputs import Loaded
from projcount.api.options import Options, draw_seed
from projcount.api.race import ExactRace
from projcount.api.schedule import run_estimator, run_tasks
from projcount.api.status import Status, TimeIsUpError
from projcount.cnf import Cnf
from projcount.counting.estimator import Answer, Problem
from projcount.errors import CountTimeoutError, InputError, ProjcountError
from projcount.execution.suspend import suspended_together
from projcount.result import Result

if TYPE_CHECKING:
    from projcount.api.resume import Saver


class _Summary(NamedTuple):
    """What the parent needs of the input. The formula itself stays where it was read."""

    loaded: Loaded
    stats: dict[str, float]


def run(
    load: Callable[[], Loaded],
    options: Options,
    *,
    result_type: type[Result] = Result,
    isolate: bool = False,
    scheduler: str | None = None,
) -> Result:
    """With `isolate`, native code runs in child processes, so signals take effect at once."""
    options = options.checked()
    saver = None
    if options.checkpoint is not None:
        from projcount.api.resume import Saver

        saver = Saver(options)
        options = saver.options
    if options.seed is None:
        options = options._replace(seed=draw_seed())
    status = Status(options, result_type)
    try:
        with suspended_together(), ExitStack() as resources:
            status.publish()
            if scheduler is not None:
                client = engines.connect(scheduler, status.seconds_left, resources)
                status.options = options._replace(executor=client)
            isolate = isolate or options.timeout is not None
            answer = _Run(status, saver, isolate, resources).answer(load)
    except KeyboardInterrupt:
        status.publish()
        raise
    except TimeIsUpError:
        raise CountTimeoutError(status.unfinished("timeout")) from None
    except ProjcountError as error:
        if status.stage == "counting":
            error.result = status.unfinished("failed")
        raise
    return status.complete(answer)


class _Run:
    def __init__(
        self, status: Status, saver: Saver | None, isolate: bool, resources: ExitStack
    ) -> None:
        self.status = status
        self.options = options = status.options
        self.saver = saver
        self.isolate = isolate
        self.resources = resources
        # All that can be refused is refused before the formula is read.
        self.solver = engines.choose_solver(options, resources)
        self.plan = engines.choose_plan(options)
        if saver:
            saver.check_writable(status.warn)

    def answer(self, load: Callable[[], Loaded]) -> Answer:
        status, saver = self.status, self.saver
        cnf = self._prepare(load)
        status.multiplier, status.scope_size = cnf.multiplier, len(cnf.scope)
        status.stats.update(simplified_clauses=cnf.clause_count, simplified_scope=len(cnf.scope))
        plan = saver.begin(cnf, self.plan, status.options) if saver else self.plan
        if cnf.is_solved:
            return Answer(1, exact=True)
        if saver and saver.exact_count is not None:
            status.method = "exact"
            return Answer(saver.exact_count, exact=True)
        race = self.resources.enter_context(closing(ExactRace(cnf, status)))
        if plan is None:
            status.enter("counting")
            answer = race.run_alone()
        else:
            status.estimator = estimator = engines.choose_estimator(self.options, plan, cnf)
            status.stats.update(threshold=plan.threshold, repetitions=plan.repetitions)
            if saver:
                self.resources.enter_context(saver.saving(estimator))
            status.enter("counting")
            assert self.options.seed is not None
            problem = Problem(cnf, self.solver, self.options.seed)
            must_be_killable = self.isolate or race.is_possible
            with closing(
                engines.task_runner(self.options, problem.perform, must_be_killable, status.tick)
            ) as runner:
                answer = run_estimator(estimator, runner, status, race, saver)
        if saver and status.method == "exact":
            saver.save_exact(answer.value)
        return answer

    def _prepare(self, load: Callable[[], Loaded]) -> Cnf:
        status, saver = self.status, self.saver

        def work(_: object) -> Iterator[object]:
            loaded = load()
            cnf = loaded.cnf
            if saver:
                loaded = loaded._replace(digest=saver.checked_digest(loaded))
            yield _summarise(loaded)
            yield (saver and saver.stored_formula(loaded)) or engines.simplified(cnf, self.options)

        with closing(engines.local_runner(work, self.isolate)) as runner:
            reports = run_tasks([None], runner, status.tick, lambda: status.stage)
            self._take_summary(next(reports)[1])
            if self.isolate:
                engines.estimator_type(self.options)  # imported while the child simplifies
            simplified: Cnf = next(reports)[1]
            return simplified

    def _take_summary(self, summary: _Summary) -> None:
        status, loaded = self.status, summary.loaded
        if self.options.lower_bound > loaded.cnf.largest_count:
            raise InputError("the lower bound is above the number of assignments to the scope")
        status.multiplier, status.scope_size = loaded.cnf.multiplier, len(loaded.cnf.scope)
        status.warnings += loaded.warnings
        status.details = loaded.details or {}
        status.ceiling = loaded.ceiling
        status.stats.update(summary.stats)
        if self.saver:
            self.saver.take_input(loaded)
        status.enter("simplifying")


def _summarise(loaded: Loaded) -> _Summary:
    cnf = loaded.cnf
    stats: dict[str, float] = {
        "variables": cnf.variables,
        "clauses": cnf.clause_count,
        "xors": len(cnf.xors),
        "scope": len(cnf.scope),
        "projected": not isinstance(cnf.scope, range),
    }
    outline = cnf.with_clauses(())._replace(scope=range(len(cnf.scope)), xors=())
    return _Summary(loaded._replace(cnf=outline), stats)
