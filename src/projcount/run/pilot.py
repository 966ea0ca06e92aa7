"""Tries importance sampling beside a slow sketch, and says when it should take over.

When that happens depends on the sketch's progress, and so on its hashes. So δ is split: the draws
get a part that the sketch's plan leaves unused, and their cost grows only with its logarithm.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from projcount.cnf import Cnf
from projcount.counting.estimator import Estimator
from projcount.execution.processes import ProcessRunner
from projcount.execution.runner import Kind
from projcount.guarantee import Guarantee

if TYPE_CHECKING:
    from projcount.importance.scoring import Drawing

_MOST_LITERALS = 20_000
_DELAY_SECONDS = 0.5
_LEAST_SECONDS_LEFT = 1.5  # of the sketch
_LEAST_SHARE_DONE = 0.1
_POLL_SECONDS = 0.02
_HOPELESS_SECONDS = 100_000


class Pilot:
    def __init__(self, cnf: Cnf, guarantee: Guarantee) -> None:
        self._cnf = cnf
        self._guarantee = guarantee
        self._since = self._polled = time.monotonic()
        self._runner: ProcessRunner | None = None
        self._news: list[Any] = []
        self._seconds_to_draw = float("inf")

    def beats(self, sketch: Estimator) -> bool:
        now = time.monotonic()
        seconds = now - self._since
        is_due = seconds > _DELAY_SECONDS and now - self._polled > _POLL_SECONDS
        if not is_due or len(self._cnf.literals) > _MOST_LITERALS:
            return False
        self._polled = now
        seconds_left = seconds * (1 / max(sketch.forecast().share_done, _LEAST_SHARE_DONE) - 1)
        if self._runner is None and seconds_left > _LEAST_SECONDS_LEFT:
            self._runner = ProcessRunner(lambda _: self._prepare())
            self._runner.submit(0, None)
        for _, kind, news in self._runner.wait(0) if self._runner else ():
            if kind is Kind.REPORT:
                self._news, self._seconds_to_draw = news
        return self._seconds_to_draw < seconds_left

    def take_over(self) -> tuple[Estimator, Drawing]:
        from projcount.importance.estimator import Importance

        estimator = Importance(self._guarantee, self._cnf)
        for news in self._news:
            estimator.take(news)
        return estimator, self._news[-1].drawing

    def close(self) -> None:
        if self._runner:
            self._runner.close()

    def _prepare(self) -> Iterator[tuple[list[Any], float]]:
        """Reports only if there is hope."""
        from projcount.counting.plan import plan_importance
        from projcount.importance.preparation import Listed, Prepared, preparation
        from projcount.solvers.registry import solver_named

        solver = solver_named("cadical")
        for news in preparation(self._cnf, solver, plan_importance(self._guarantee)):
            if isinstance(news, Listed):
                listed = news
            elif isinstance(news, Prepared):
                yield [listed, news], news.candidate.seconds
            elif news.width > 1 and news.seconds > _HOPELESS_SECONDS:
                return
