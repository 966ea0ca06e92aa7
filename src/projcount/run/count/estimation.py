"""The stage in which an estimator counts, by hashing or by draws, and the exact engines race it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

from projcount.core.cnf import Cnf, Count
from projcount.counting.estimator import Estimator, Problem
from projcount.counting.plan import Plan
from projcount.execution.runner import Work
from projcount.run import factories
from projcount.run.monitor import Monitor
from projcount.run.options import Options
from projcount.run.schedule import run_source, run_stage
from projcount.run.state import Answered, Counting
from projcount.solvers.protocol import BoundedCounter, Solver

if TYPE_CHECKING:
    from projcount.importance.preparation import News
    from projcount.importance.scoring import Drawing
    from projcount.run.checkpointing import Saver
    from projcount.run.count.importance_pilot import Pilot
    from projcount.run.count.race import Race


class Estimation(NamedTuple):
    cnf: Cnf
    options: Options  # with the part of δ that is the estimator's
    monitor: Monitor
    solver: BoundedCounter
    race: Race | None
    must_be_killable: bool

    def by_hashing(self, plan: Plan, saver: Saver | None, pilot: Pilot | None) -> Answered:
        """Unless the pilot finds that draws are quicker."""
        assert self.options.seed is not None
        estimator = factories.choose_estimator(self.options, plan, self.cnf)
        work = Problem(self.cnf, self.solver, self.options.seed).perform
        with ExitStack() as resources:
            if saver:
                resources.enter_context(saver.saving(estimator))
            if pilot:
                resources.callback(pilot.close)
            gives_way = pilot.beats if pilot else lambda _: False
            answered = self._run(estimator, self.options.main_method, work, saver, gives_way)
        return answered or self._draw(*cast("Pilot", pilot).take_over())

    def by_draws(self, prepared: Iterable[News] | None) -> Answered:
        """The preparation does not depend on the seed, so it may be `prepared` by another run."""
        from projcount.importance.estimator import Importance
        from projcount.importance.preparation import Listed, Prepared, preparation

        cnf, race, guarantee = self.cnf, self.race, self.options.guarantee
        estimator = Importance(guarantee, cnf)
        self.monitor.tell(Counting(estimator, "importance"))
        work = iter(prepared or preparation(cnf, cast(Solver, self.solver), guarantee))
        with closing(factories.local_runner(lambda _: work, self.must_be_killable)) as runner:
            for news in run_stage(runner, lambda: "preparing the draws"):
                if isinstance(news, Listed) and news.is_all:
                    count = news.weight if cnf.weighted else int(news.weight.value)
                    return Answered.exactly(cnf.whole(count), cnf, "importance")
                if news:
                    estimator.take(news)
                if isinstance(news, Prepared):
                    break
                self.monitor.tick()
                if race and (whole := race.while_counting(1, estimator)) is not None:
                    return Answered.exactly(whole, cnf)
        return self._draw(estimator, news.drawing)

    def _draw(self, estimator: Estimator, drawing: Drawing) -> Answered:
        assert self.options.seed is not None
        work = partial(drawing.perform, self.options.seed)
        answered = self._run(estimator, "importance", work, None, lambda _: False)
        assert answered
        return answered

    def _run(
        self,
        estimator: Estimator,
        method: str,
        work: Work,
        saver: Saver | None,
        gives_way: Callable[[Estimator], bool],
    ) -> Answered | None:
        """Until the estimator has its answer, or a racer has the count. None if it gave way."""
        monitor, race = self.monitor, self.race
        monitor.tell(Counting(estimator, method))
        runner = factories.task_runner(self.options, work, self.must_be_killable, monitor.tick)
        lent = race.borrowed_workers if race else lambda: 0
        is_local = factories.cluster_of(self.options) is None
        count: Count | None = None
        with closing(runner):
            for workload in run_source(estimator, runner, saver, lent):
                monitor.note(workload)
                local_workers = runner.workers if is_local else 0
                if race and (count := race.while_counting(local_workers, estimator)) is not None:
                    return Answered.exactly(count, self.cnf)
                if gives_way(estimator):
                    return None
                monitor.tick()
        answer = estimator.answer()
        assert answer
        if race and not answer.exact:
            count = race.after_the_estimate(self.solver, answer.value)
        return Answered(answer, method) if count is None else Answered.exactly(count, self.cnf)
