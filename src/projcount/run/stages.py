"""The stages of a run in their order: read, simplify, count."""

from __future__ import annotations

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from projcount.cnf import Cnf, solved
from projcount.counting.estimator import Answer, Estimator, Problem
from projcount.counting.plan import Plan
from projcount.counting.registry import ESTIMATORS
from projcount.run import engines
from projcount.run.loaded import Loader
from projcount.run.monitor import TICK_SECONDS, EnoughIsKnownError, Monitor
from projcount.run.options import Options
from projcount.run.prepare import prepare
from projcount.run.schedule import run_source, run_stage
from projcount.run.state import Answered, Counting, Original, Outline, Reading, Workload
from projcount.solvers.exact import GANAK

if TYPE_CHECKING:
    from projcount.leakage.analysis.findings import Findings
    from projcount.run.race import Race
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
        self._race: Race | None = None
        # All that can be refused is refused before the formula is read.
        self._solver = engines.choose_solver(options, resources)
        self._plan = engines.choose_plan(options)
        self._bounds_delta = engines.delta_for_bounds(options, self._plan)
        if saver:
            saver.check_writable(monitor.warn)

    def run(self, load: Loader) -> None:
        self._monitor.tell(self._answer(load))

    def _answer(self, load: Loader) -> Answered:
        monitor, saver = self._monitor, self._saver
        cnf, method = self._prepare(load)
        monitor.tell(Outline.of(cnf))
        plan = saver.begin(cnf, self._plan, monitor.state.findings) if saver else self._plan
        if cnf.is_solved:
            return Answered(Answer(1, exact=True), method)
        if saver and saver.exact_count is not None:
            return Answered(Answer(saver.exact_count, exact=True), "exact")
        answered = self._count_exactly(cnf) if plan is None else self._estimate(cnf, plan)
        if saver and answered.method == "exact":
            saver.save_exact(answered.answer.value)
        return answered

    def _prepare(self, load: Loader) -> tuple[Cnf, str]:
        """The simplified formula, and the method to credit if it is solved."""
        options, monitor, saver = self._options, self._monitor, self._saver
        work = prepare(load, options, saver, self._bounds_delta)
        with closing(work), closing(engines.local_runner(lambda _: work, self._isolate)) as runner:
            for report in run_stage(runner, lambda: monitor.state.stage):
                if isinstance(report, Cnf):
                    return report, options.main_method
                if report is not None:
                    self._take(report)
                    continue
                monitor.tick()
                # A stored formula is about to arrive, and the checkpoint has room for no other.
                race = None if saver and saver.is_resuming else self._race
                if race and (count := race.while_simplifying()) is not None:
                    return solved(count), "exact"
        raise EnoughIsKnownError

    def _take(self, report: Reading | Findings | Outline | Original) -> None:
        if isinstance(report, Original):
            self._race = self._new_race(report.cnf)
            return
        self._monitor.tell(report)
        if isinstance(report, Reading) and self._saver and report.identity:
            self._saver.take_input(report.identity)
        elif isinstance(report, Outline) and self._isolate and self._plan:
            ESTIMATORS[self._options.main_method].load()  # while the child simplifies

    def _new_race(self, original: Cnf | None) -> Race:
        from projcount.run.race import Race

        return self._resources.enter_context(closing(Race(original, self._options, self._monitor)))

    def _count_exactly(self, cnf: Cnf) -> Answered:
        from projcount.run.racers import engine_racer, exact_mebibytes

        self._monitor.tell(Counting(None))
        with closing(engine_racer(GANAK, cnf, exact_mebibytes(self._options))) as ganak:
            ganak.let_run(True)
            while (count := ganak.wait(TICK_SECONDS)) is None:
                self._monitor.tick()
        return _exactly(count, cnf)

    def _estimate(self, cnf: Cnf, plan: Plan) -> Answered:
        options, monitor, saver = self._options, self._monitor, self._saver
        delta = options.delta - (self._bounds_delta if monitor.state.findings else 0)
        estimator = engines.choose_estimator(options._replace(delta=delta), plan, cnf)
        if saver:
            self._resources.enter_context(saver.saving(estimator))
        monitor.tell(Counting(estimator))
        race = (self._race or self._new_race(None)) if options.method == "auto" else None
        if race:
            race.take_simplified(cnf)
        count = self._run(estimator, cnf, race)
        if count is None:
            answer = estimator.answer()
            assert answer
            if race and not answer.exact:
                count = race.after_the_estimate(self._solver, answer.value)
            if count is None:
                return Answered(answer, options.main_method)
        return _exactly(count, cnf)

    def _run(self, estimator: Estimator, cnf: Cnf, race: Race | None) -> int | None:
        """Until the estimator has its answer, or a racer has the count."""
        options, monitor = self._options, self._monitor
        assert options.seed is not None
        problem = Problem(cnf, self._solver, options.seed)
        must_be_killable = self._isolate or race is not None
        runner = engines.task_runner(options, problem.perform, must_be_killable, monitor.tick)
        lent = race.borrowed_workers if race else lambda: 0
        is_local = engines.cluster_of(options) is None
        with closing(runner):
            for workload in run_source(estimator, runner, self._saver, lent):
                self._note(workload)
                local_workers = runner.workers if is_local else 0
                if race and (count := race.while_counting(local_workers, estimator)) is not None:
                    return count
                monitor.tick()
        return None

    def _note(self, workload: Workload) -> None:
        self._monitor.tell(workload)
        if workload.is_without_workers:
            self._monitor.warn(_NO_WORKERS)


def _exactly(whole_count: int, cnf: Cnf) -> Answered:
    return Answered(Answer(whole_count // cnf.multiplier, exact=True), "exact")
