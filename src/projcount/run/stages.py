"""The stages of a run in their order: read, simplify, count."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, cast

from projcount.cnf import Cnf, Count, solved
from projcount.counting.estimator import Answer, Estimator, Problem
from projcount.counting.plan import Plan
from projcount.counting.registry import ESTIMATORS
from projcount.execution.runner import Work
from projcount.guarantee import Guarantee
from projcount.run import engines
from projcount.run.loaded import Loader
from projcount.run.monitor import TICK_SECONDS, EnoughIsKnownError, Monitor
from projcount.run.options import Options
from projcount.run.prepare import prepare
from projcount.run.schedule import run_source, run_stage
from projcount.run.state import Answered, Counting, Original, Outline, Reading, Workload
from projcount.solvers.exact import GANAK
from projcount.solvers.protocol import Solver
from projcount.weights import Amount

if TYPE_CHECKING:
    from projcount.importance.preparation import News
    from projcount.importance.scoring import Drawing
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
        self._spared_delta = engines.spared_delta(options, self._plan)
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
        if plan is None:
            answered = self._count_exactly(cnf)
        elif cnf.weighted or self._options.method == "importance":
            answered = self._weigh(cnf)
        else:
            answered = self._estimate(cnf, plan)
        if saver and answered.method == "exact":
            saver.save_exact(answered.answer.value)
        return answered

    def _prepare(self, load: Loader) -> tuple[Cnf, str]:
        """The simplified formula, and the method to credit if it is solved."""
        options, monitor, saver = self._options, self._monitor, self._saver
        work = prepare(load, options, saver, self._spared_delta)
        with closing(work), closing(engines.local_runner(lambda _: work, self._isolate)) as runner:
            for report in run_stage(runner, lambda: monitor.state.stage):
                if isinstance(report, Cnf):
                    return report, options.method_for(monitor.state.is_weighted)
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
            self._race = self._new_race(report.cnf, bool(report.cnf.weighted))
            return
        self._monitor.tell(report)
        if isinstance(report, Reading) and self._saver and report.identity:
            self._saver.take_input(report.identity)
        elif isinstance(report, Outline) and self._isolate and self._plan:
            method = self._options.method_for(report.total_weight is not None)
            ESTIMATORS[method].load()  # while the child simplifies

    def _new_race(self, original: Cnf | None, is_weighted: bool) -> Race:
        from projcount.run.race import Race, WeightedRace

        race = (WeightedRace if is_weighted else Race)(original, self._options, self._monitor)
        return self._resources.enter_context(closing(race))

    def _race_on(self, simplified: Cnf) -> Race | None:
        if self._options.method != "auto":
            return None
        race, original = self._race, self._monitor.state.original
        if race and original and original.total_weight is not None and not simplified.weighted:
            race.close()  # without weights, more engines can race
            race = None
        race = race or self._new_race(None, bool(simplified.weighted))
        race.take_simplified(simplified)
        return race

    def _count_exactly(self, cnf: Cnf) -> Answered:
        from projcount.run.racers import engine_racer, exact_mebibytes

        self._monitor.tell(Counting(None, "exact"))
        with closing(engine_racer(GANAK, cnf, exact_mebibytes(self._options))) as ganak:
            ganak.let_run(True)
            while (count := ganak.wait(TICK_SECONDS)) is None:
                self._monitor.tick()
        return _exactly(count, cnf)

    def _estimate(self, cnf: Cnf, plan: Plan) -> Answered:
        """By hashing, unless a pilot finds that draws are quicker."""
        options, monitor, saver = self._options, self._monitor, self._saver
        assert options.seed is not None
        pilot = None
        if (
            options.method == "auto"
            and not (saver or monitor.state.findings)
            and self._spared_delta
        ):
            from projcount.run.pilot import Pilot

            guarantee = options.guarantee._replace(delta=self._spared_delta)
            pilot = self._resources.enter_context(closing(Pilot(cnf, guarantee, options.jobs or 1)))
        delta = options.delta - (self._spared_delta if pilot or monitor.state.findings else 0)
        estimator = engines.choose_estimator(options._replace(delta=delta), plan, cnf)
        if saver:
            self._resources.enter_context(saver.saving(estimator))
        monitor.tell(Counting(estimator, options.main_method))
        race, problem = self._race_on(cnf), Problem(cnf, self._solver, options.seed)
        with closing(self._run(estimator, problem.perform, race)) as steps:
            for count in steps:
                if count is not None:
                    return _exactly(count, cnf)
                if pilot and pilot.beats(estimator):
                    break
        if pilot:
            pilot.close()
            if estimator.answer() is None:
                return self._draw(*pilot.take_over(), cnf, race)
        return self._concluded(estimator, cnf, race)

    def _weigh(self, cnf: Cnf) -> Answered:
        from projcount.importance.estimator import Importance
        from projcount.importance.preparation import Listed, Prepared

        options, monitor = self._options, self._monitor
        delta = options.delta - (self._spared_delta if monitor.state.findings else 0)
        guarantee = options.guarantee._replace(delta=delta)
        estimator = Importance(guarantee, cnf)
        monitor.tell(Counting(estimator, "importance"))
        race = self._race_on(cnf)
        work = self._preparation(cnf, guarantee)
        with closing(engines.local_runner(lambda _: work, self._isolate or bool(race))) as runner:
            for news in run_stage(runner, lambda: "preparing the draws"):
                if isinstance(news, Listed) and news.is_all:
                    count = news.weight if cnf.weighted else int(news.weight.value)
                    return _exactly(cnf.whole(count), cnf)._replace(method="importance")
                if news:
                    estimator.take(news)
                if isinstance(news, Prepared):
                    break
                monitor.tick()
                if race and (whole := race.while_counting(1, estimator)) is not None:
                    return _exactly(whole, cnf)
        return self._draw(estimator, news.drawing, cnf, race)

    def _preparation(self, cnf: Cnf, guarantee: Guarantee) -> Iterator[News]:
        from projcount.importance.preparation import preparation

        return preparation(cnf, cast(Solver, self._solver), guarantee)

    def _draw(
        self, estimator: Estimator, drawing: Drawing, cnf: Cnf, race: Race | None
    ) -> Answered:
        assert self._options.seed is not None
        self._monitor.tell(Counting(estimator, "importance"))
        work = partial(drawing.perform, self._options.seed)
        with closing(self._run(estimator, work, race)) as steps:
            if (count := next((c for c in steps if c is not None), None)) is not None:
                return _exactly(count, cnf)
        return self._concluded(estimator, cnf, race)

    def _run(
        self, estimator: Estimator, work: Work, race: Race | None
    ) -> Generator[Count | None, None, None]:
        """Until the estimator has its answer. Gives a racer's count, or None, at each step."""
        options, monitor = self._options, self._monitor
        must_be_killable = self._isolate or race is not None
        runner = engines.task_runner(options, work, must_be_killable, monitor.tick)
        lent = race.borrowed_workers if race else lambda: 0
        is_local = engines.cluster_of(options) is None
        with closing(runner):
            for workload in run_source(estimator, runner, self._saver, lent):
                self._note(workload)
                yield race.while_counting(runner.workers * is_local, estimator) if race else None
                monitor.tick()

    def _concluded(self, estimator: Estimator, cnf: Cnf, race: Race | None) -> Answered:
        answer, counting = estimator.answer(), self._monitor.state.counting
        assert answer and counting
        count = None
        if race and not answer.exact:
            count = race.after_the_estimate(self._solver, answer.value)
        return Answered(answer, counting.method) if count is None else _exactly(count, cnf)

    def _note(self, workload: Workload) -> None:
        self._monitor.tell(workload)
        if workload.is_without_workers:
            self._monitor.warn(_NO_WORKERS)


def _exactly(whole: Count, cnf: Cnf) -> Answered:
    if isinstance(whole, Amount):
        return Answered(Answer(1, exact=True), "exact", whole)
    return Answered(Answer(whole // cnf.multiplier, exact=True), "exact")
