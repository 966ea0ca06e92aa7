"""One run from start to end: read, simplify, count."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from projcount.api import engines
from projcount.api.inputs import Loader
from projcount.api.options import Options, draw_seed
from projcount.api.prepare import Outline, Reading, prepare
from projcount.api.race import ExactRace
from projcount.api.schedule import run_estimator, run_tasks
from projcount.api.status import EnoughIsKnownError, Status, TimeIsUpError
from projcount.cnf import Cnf
from projcount.counting.estimator import Answer, Problem
from projcount.errors import CountTimeoutError, InputError, ProjcountError
from projcount.execution.suspend import suspended_together
from projcount.result import Result

if TYPE_CHECKING:
    from projcount.api.resume import Saver


def run(
    load: Loader,
    options: Options,
    *,
    new_status: Callable[[Options], Status] = Status,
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
    status = new_status(options)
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
    except EnoughIsKnownError:
        return status.unfinished("bounded")
    except TimeIsUpError:
        if (result := status.unfinished("timeout")).exact:
            return result
        raise CountTimeoutError(result) from None
    except ProjcountError as error:
        if status.stage == "counting" or (status.findings and not isinstance(error, InputError)):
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
        self.bounds_delta = engines.delta_for_bounds(options, self.plan)
        if saver:
            saver.check_writable(status.warn)

    def answer(self, load: Loader) -> Answer:
        status, saver = self.status, self.saver
        cnf = self._prepare(load)
        status.multiplier, status.scope_size = cnf.multiplier, len(cnf.scope)
        status.stats.update(simplified_clauses=cnf.clause_count, simplified_scope=len(cnf.scope))
        plan = saver.begin(cnf, self.plan, status.options, status.findings) if saver else self.plan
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
            delta = self.options.delta - (self.bounds_delta if status.findings else 0)
            estimator = engines.choose_estimator(self.options._replace(delta=delta), plan, cnf)
            status.estimator = estimator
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

    def _prepare(self, load: Loader) -> Cnf:
        status, saver = self.status, self.saver
        work = prepare(load, self.options, saver, self.bounds_delta)
        with closing(work), closing(engines.local_runner(lambda _: work, self.isolate)) as runner:
            for _, report in run_tasks([None], runner, status.tick, lambda: status.stage):
                if isinstance(report, Cnf):
                    return report
                if isinstance(report, Reading):
                    status.reading, status.warnings = report, status.warnings + report.warnings
                    status.stats["projected"] = report.is_projected
                    if saver and report.identity:
                        saver.take_input(report.identity)
                elif isinstance(report, Outline):
                    status.multiplier, status.scope_size = report.multiplier, report.scope_size
                    status.stats.update(report.stats)
                    status.enter("simplifying")
                    if self.isolate:
                        engines.estimator_type(self.options)  # imported while the child simplifies
                else:
                    status.take_findings(report)
        raise EnoughIsKnownError
