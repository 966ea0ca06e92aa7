"""Approximate counting, by hashing or importance sampling, while the exact engines race it."""

from __future__ import annotations

from collections.abc import Iterable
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
    from projcount.importance.preparation import PreparationEvent
    from projcount.importance.scoring import ImportanceSampler
    from projcount.run.checkpointing import Checkpointer
    from projcount.run.count.importance_pilot import Pilot
    from projcount.run.count.race import RaceWhileCounting


class Estimation(NamedTuple):
    cnf: Cnf
    options: Options  # with the part of δ that is the estimator's
    monitor: Monitor
    solver: BoundedCounter
    race: RaceWhileCounting | None
    must_be_killable: bool

    def by_hashing(
        self, plan: Plan, checkpointer: Checkpointer | None, pilot: Pilot | None
    ) -> Answered:
        """Switches to importance sampling if the pilot finds that quicker."""
        assert self.options.seed is not None
        estimator = factories.choose_estimator(self.options, plan, self.cnf)
        work = Problem(self.cnf, self.solver, self.options.seed).perform
        with ExitStack() as resources:
            if checkpointer:
                resources.enter_context(checkpointer.saving(estimator))
            if pilot:
                resources.callback(pilot.close)
            answered = self._run(estimator, self.options.main_method, work, checkpointer, pilot)
        return answered or self._sample(*cast("Pilot", pilot).take_over())

    def by_importance(self, prepared: Iterable[PreparationEvent] | None) -> Answered:
        """The preparation does not depend on the seed, so it may be `prepared` by another run."""
        from projcount.importance.estimator import Importance
        from projcount.importance.preparation import Listed, Prepared, preparation

        cnf, race, guarantee = self.cnf, self.race, self.options.guarantee
        estimator = Importance(guarantee, cnf)
        self.monitor.record(Counting(estimator, "importance"))
        work = iter(prepared or preparation(cnf, cast(Solver, self.solver), guarantee))
        with closing(factories.local_runner(lambda _: work, self.must_be_killable)) as runner:
            for event in run_stage(runner, lambda: "preparing the draws"):
                if isinstance(event, Listed) and event.is_all:
                    count = event.weight if cnf.weighted else int(event.weight.value)
                    return Answered.exactly(cnf.whole(count), cnf, "importance")
                if event:
                    estimator.take(event)
                if isinstance(event, Prepared):
                    break
                self.monitor.tick()
                if race and (whole := race.poll(1, estimator)) is not None:
                    return Answered.exactly(whole, cnf)
        return self._sample(estimator, event.sampler)

    def _sample(self, estimator: Estimator, sampler: ImportanceSampler) -> Answered:
        assert self.options.seed is not None
        work = partial(sampler.perform, self.options.seed)
        answered = self._run(estimator, "importance", work)
        assert answered
        return answered

    def _lent_workers(self) -> int:
        return self.race.borrowed_workers if self.race else 0

    def _run(
        self,
        estimator: Estimator,
        method: str,
        work: Work,
        checkpointer: Checkpointer | None = None,
        pilot: Pilot | None = None,
    ) -> Answered | None:
        """Runs until the estimator or a racer has an answer. None if the pilot takes over."""
        monitor, race = self.monitor, self.race
        monitor.record(Counting(estimator, method))
        runner = factories.task_runner(self.options, work, self.must_be_killable, monitor.tick)
        is_local = factories.cluster_of(self.options) is None
        count: Count | None = None
        with closing(runner):
            for workload in run_source(estimator, runner, checkpointer, self._lent_workers):
                monitor.note(workload)
                local_workers = runner.workers if is_local else 0
                if race and (count := race.poll(local_workers, estimator)) is not None:
                    return Answered.exactly(count, self.cnf)
                if pilot and pilot.beats(estimator):
                    return None
                monitor.tick()
        answer = estimator.answer()
        assert answer
        if race and not answer.exact:
            from projcount.run.count.race import race_after_the_estimate

            count = race_after_the_estimate(race, self.solver, answer.value, monitor)
        return Answered(answer, method) if count is None else Answered.exactly(count, self.cnf)
