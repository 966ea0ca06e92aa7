"""The stages of a run in their order: read, simplify, count."""

from __future__ import annotations

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from projcount.core.cnf import Cnf, solved
from projcount.counting.estimator import Answer
from projcount.counting.plan import Plan
from projcount.counting.registry import ESTIMATORS
from projcount.run import factories
from projcount.run.count.estimation import Estimation
from projcount.run.loaded import Loader
from projcount.run.monitor import TICK_SECONDS, EnoughIsKnownError, Monitor
from projcount.run.options import Options
from projcount.run.prepare import prepare
from projcount.run.schedule import run_stage
from projcount.run.state import Answered, Counting, FormulaSummary, InputSummary, Original
from projcount.solvers.exact import GANAK
from projcount.solvers.registry import fallback_warnings

if TYPE_CHECKING:
    from projcount.importance.preparation import PreparationEvent
    from projcount.run.checkpointing import Checkpointer
    from projcount.run.count.portfolio import Portfolio
    from projcount.run.count.race import RaceWhileCounting, RaceWhileSimplifying
    from projcount.run.state import InputEvent


class Stages:
    def __init__(
        self,
        options: Options,
        monitor: Monitor,
        checkpointer: Checkpointer | None,
        isolate: bool,
        resources: ExitStack,
        prepared: list[PreparationEvent] | None = None,
    ) -> None:
        self._prepared = prepared
        self._options = options
        self._monitor = monitor
        self._checkpointer = checkpointer
        self._isolate = isolate
        self._resources = resources
        self._race: RaceWhileSimplifying | None = None
        # All that can be refused is refused before the formula is read.
        self._solver = factories.choose_solver(options, resources)
        self._plan = factories.choose_plan(options)
        self._spared_delta = factories.spared_delta(options, self._plan)
        if checkpointer:
            checkpointer.check_writable(monitor.warn)

    def run(self, load: Loader) -> None:
        self._monitor.record(self._answer(load))

    def _answer(self, load: Loader) -> Answered:
        monitor, checkpointer = self._monitor, self._checkpointer
        cnf, method = self._prepare(load)
        monitor.record(FormulaSummary.of(cnf))
        plan = self._plan
        if checkpointer:
            plan = checkpointer.begin(cnf, plan, monitor.state.findings)
        if cnf.is_solved:
            return Answered(Answer(1, exact=True), method)
        if checkpointer and checkpointer.exact_count is not None:
            return Answered(Answer(checkpointer.exact_count, exact=True), "exact")
        answered = self._count_exactly(cnf) if plan is None else self._estimate(cnf, plan)
        if checkpointer and answered.method == "exact":
            checkpointer.save_exact(answered.answer.value)
        return answered

    def _prepare(self, load: Loader) -> tuple[Cnf, str]:
        """The simplified formula, and the method to credit if it is solved."""
        options, monitor, checkpointer = self._options, self._monitor, self._checkpointer
        work = prepare(load, options, checkpointer, self._spared_delta)
        with (
            closing(work),
            closing(factories.local_runner(lambda _: work, self._isolate)) as runner,
        ):
            for report in run_stage(runner, lambda: monitor.state.stage):
                if isinstance(report, Cnf):
                    return report, options.method_for(monitor.state.is_weighted)
                if report is not None:
                    self._take(report)
                    continue
                monitor.tick()
                # No race when resuming: the stored formula is on its way, and must stay in use.
                race = None if checkpointer and checkpointer.is_resuming else self._race
                if race and (count := race.poll()) is not None:
                    return solved(count), "exact"
        raise EnoughIsKnownError

    def _take(self, report: InputEvent | Original) -> None:
        if isinstance(report, Original):
            from projcount.run.count.race import RaceWhileSimplifying

            portfolio = self._portfolio(report.cnf, bool(report.cnf.weighted))
            self._race = RaceWhileSimplifying(portfolio)
            return
        self._monitor.record(report)
        if report is self._monitor.state.findings:
            self._monitor.tick()  # so that where a gate ends the run does not depend on the pipe
        elif isinstance(report, InputSummary) and self._checkpointer and report.identity:
            self._checkpointer.take_input(report.identity)
        elif isinstance(report, FormulaSummary) and self._isolate and self._plan:
            method = self._options.method_for(report.total_weight is not None)
            ESTIMATORS[method].load()  # while the child simplifies

    def _portfolio(self, original: Cnf | None, is_weighted: bool) -> Portfolio:
        from projcount.run.count.portfolio import Portfolio

        portfolio = Portfolio(original, is_weighted, self._options, self._monitor)
        return self._resources.enter_context(closing(portfolio))

    def _race_on(self, simplified: Cnf) -> RaceWhileCounting | None:
        if self._options.method != "auto":
            return None
        from projcount.run.count.race import RaceWhileCounting

        portfolio = self._race.portfolio if self._race else None
        if portfolio and portfolio.is_weighted and not simplified.weighted:
            portfolio.close()  # without weights, more engines can race
            portfolio = None
        portfolio = portfolio or self._portfolio(None, bool(simplified.weighted))
        return RaceWhileCounting(portfolio, simplified, self._monitor)

    def _count_exactly(self, cnf: Cnf) -> Answered:
        from projcount.run.count.racers import engine_racer, exact_mebibytes

        self._monitor.record(Counting(None, "exact"))
        with closing(engine_racer(GANAK, cnf, exact_mebibytes(self._options))) as ganak:
            ganak.let_run(True)
            while (count := ganak.wait(TICK_SECONDS)) is None:
                self._monitor.tick()
        return Answered.exactly(count, cnf)

    def _estimate(self, cnf: Cnf, plan: Plan) -> Answered:
        options, monitor, checkpointer = self._options, self._monitor, self._checkpointer
        uses_importance = bool(cnf.weighted) or options.method == "importance"
        for warning in fallback_warnings(options.solver) if not options.solver_command else ():
            monitor.warn(warning)
        race, pilot, has_findings = self._race_on(cnf), None, bool(monitor.state.findings)
        if race and self._spared_delta and not (uses_importance or checkpointer or has_findings):
            from projcount.run.count.importance_pilot import Pilot

            guarantee = options.guarantee._replace(delta=self._spared_delta)
            pilot = Pilot(cnf, guarantee, options.jobs or 1)
        if pilot or has_findings:
            options = options._replace(delta=options.delta - self._spared_delta)
        stage = Estimation(cnf, options, monitor, self._solver, race, self._isolate or bool(race))
        if uses_importance:
            return stage.by_importance(self._prepared)
        return stage.by_hashing(plan, checkpointer, pilot)
