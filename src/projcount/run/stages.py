"""The stages of a run in their order: read, simplify, count."""

from __future__ import annotations

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from projcount.cnf import Cnf
from projcount.counting.estimator import Answer, Problem
from projcount.counting.plan import Plan
from projcount.counting.registry import ESTIMATORS
from projcount.run import engines
from projcount.run.inputs import Loader
from projcount.run.monitor import EnoughIsKnownError, Monitor
from projcount.run.options import Options
from projcount.run.prepare import prepare
from projcount.run.race import ExactRace
from projcount.run.schedule import run_estimator, run_tasks
from projcount.run.state import Answered, Counting, Outline, Reading

if TYPE_CHECKING:
    from projcount.run.resume import Saver

_NO_WORKERS = "the Dask cluster has no workers yet; start one with 'dask worker'"


class Stages:
    def __init__(
        self,
        options: Options,
        monitor: Monitor,
        saver: Saver | None,
        isolate: bool,
        resources: ExitStack,
    ) -> None:
        self._options = options
        self._monitor = monitor
        self._saver = saver
        self._isolate = isolate
        self._resources = resources
        # All that can be refused is refused before the formula is read.
        self._solver = engines.choose_solver(options, resources)
        self._plan = engines.choose_plan(options)
        self._bounds_delta = engines.delta_for_bounds(options, self._plan)
        if saver:
            saver.check_writable(monitor.warn)

    def answer(self, load: Loader) -> Answered:
        options, monitor, saver = self._options, self._monitor, self._saver
        cnf = self._prepare(load)
        monitor.tell(Outline.of(cnf))
        plan = saver.begin(cnf, self._plan, monitor.state.findings) if saver else self._plan
        if cnf.is_solved:
            return Answered(Answer(1, exact=True), options.main_method)
        if saver and saver.exact_count is not None:
            return Answered(Answer(saver.exact_count, exact=True), "exact")
        race = self._resources.enter_context(closing(ExactRace(cnf, options, monitor)))
        if plan is None:
            monitor.tell(Counting(None))
            answered = race.run_alone()
        else:
            answered = self._estimate(cnf, plan, race)
        if saver and answered.method == "exact":
            saver.save_exact(answered.answer.value)
        return answered

    def _prepare(self, load: Loader) -> Cnf:
        monitor, saver = self._monitor, self._saver
        work = prepare(load, self._options, saver, self._bounds_delta)
        with closing(work), closing(engines.local_runner(lambda _: work, self._isolate)) as runner:
            for _, report in run_tasks([None], runner, monitor.tick, lambda: monitor.state.stage):
                if isinstance(report, Cnf):
                    return report
                monitor.tell(report)
                if isinstance(report, Reading) and saver and report.identity:
                    saver.take_input(report.identity)
                elif isinstance(report, Outline) and self._isolate and self._plan:
                    ESTIMATORS[self._options.main_method].load()  # while the child simplifies
        raise EnoughIsKnownError

    def _estimate(self, cnf: Cnf, plan: Plan, race: ExactRace) -> Answered:
        options, monitor, saver = self._options, self._monitor, self._saver
        delta = options.delta - (self._bounds_delta if monitor.state.findings else 0)
        estimator = engines.choose_estimator(options._replace(delta=delta), plan, cnf)
        if saver:
            self._resources.enter_context(saver.saving(estimator))
        monitor.tell(Counting(estimator))
        assert options.seed is not None
        problem = Problem(cnf, self._solver, options.seed)
        must_be_killable = self._isolate or race.is_possible
        runner = engines.task_runner(options, problem.perform, must_be_killable, monitor.tick)
        with closing(runner):
            for counting in run_estimator(estimator, runner, saver):
                monitor.tell(counting)
                if counting.is_without_workers:
                    monitor.warn(_NO_WORKERS)
                if answered := race.poll():
                    return answered
                monitor.tick()
        answer = estimator.answer()
        assert answer
        return Answered(answer, options.main_method)
