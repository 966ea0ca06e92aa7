"""Importance sampling's stopping rule: stop when the mean is within tolerance of both bounds.

Batches count in the order of their numbers, whichever worker is first, so a seed has one answer.
docs/guarantee.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError
from projcount.core.guarantee import Guarantee
from projcount.core.weights import (
    ESTIMATED_DIGITS,
    ROUNDING_ERROR,
    ZERO,
    Amount,
    Weights,
    precisely,
)
from projcount.counting.estimator import Answer, Forecast, TaskSource
from projcount.counting.plan import plan_importance
from projcount.importance.confidence_sequence import Evidence, Stakes
from projcount.importance.preparation import Candidate, Listed, PreparationEvent, Prepared

_BATCHES_IN_A_TASK = 8
_DIGITS_ERROR = 10.0 ** (1 - ESTIMATED_DIGITS)


class Importance(TaskSource):
    """Its counts are without multiplier and factor, and are ints if no variable has weights."""

    def __init__(self, guarantee: Guarantee, cnf: Cnf) -> None:
        self.plan = plan_importance(guarantee)
        self._stakes = Stakes(guarantee)
        self._guarantee = guarantee
        self._is_weighted = bool(cnf.weighted)
        self._least = ZERO
        self._most = (cnf.weights or Weights({})).total(len(cnf.scope))
        self._activity = f"listing up to {self.plan.exact_up_to + 1} models"
        self._prepared: Prepared | None = None
        self._waiting: dict[int, Evidence] = {}  # of batches that came before their turn
        self._batches, self._evidence = 0, self._stakes.evidence()
        self._answer: Answer | None = None

    def take(self, event: PreparationEvent) -> None:
        if isinstance(event, Listed):
            self._activity = self._activity if self._least else "making a first bound"
            self._least = event.weight.value
        elif isinstance(event, Candidate):
            self._most = min(self._most, event.upper)
            self._activity = f"tightening the bound, beyond tables of width {event.width}"
        else:
            self.take(event.candidate)
            self._prepared = event
            if 20 * self._log_error > min(self._guarantee.epsilon, 1):
                raise InputError("floating point is too coarse for this epsilon on this formula")

    def next_task(self, running: Sequence[range], workers: int) -> range:
        def is_open(batch: int) -> bool:
            return batch not in self._waiting and not any(batch in task for task in running)

        start = self._batches
        while not is_open(start):
            start += 1
        end = start + 1
        while end - start < _BATCHES_IN_A_TASK and is_open(end):
            end += 1
        return range(start, end)

    def record(self, task: range, report: tuple[int, Evidence]) -> None:
        assert self._prepared
        if report[0] >= self._batches:  # a task that is run again repeats its reports
            self._waiting[report[0]] = report[1]
        while self._answer is None and self._batches in self._waiting:
            self._evidence = self._evidence.plus(self._waiting.pop(self._batches))
            self._batches += 1
            if self._evidence.draws >= self._prepared.spare_draws and self._share_done >= 1:
                self._answer = self._answer_if_certain()

    def answer(self) -> Answer | None:
        return self._answer

    def bounds(self) -> tuple[Any, Any]:
        least, most = self._least, self._most
        if self._evidence.draws:
            (low, high), slack = self._stakes.bounds(self._evidence), math.exp(self._log_error)
            lower, upper = self._count_at(low / slack), self._count_at(high * slack)
            if max(least, lower) <= min(most, upper):  # else the confidence sequence has failed
                least, most = max(least, lower), min(most, upper)
        least = Amount(least, ROUNDING_ERROR).below(None)
        most = Amount(most, ROUNDING_ERROR).above(None)
        return (least, most) if self._is_weighted else (math.ceil(least), math.floor(most))

    def progress(self) -> tuple[int, int]:
        return 0, int(min(self._share_done, 1) * self.plan.threshold)

    def forecast(self) -> Forecast:
        return Forecast(self._share_done, 0 if self._is_weighted else self.bounds()[0])

    def activity(self) -> str:
        return f"drawing ({self._evidence.draws:,} so far)" if self._prepared else self._activity

    @property
    def _share_done(self) -> float:
        return self._stakes.share_done(self._evidence)

    @property
    def _log_error(self) -> float:
        """Bounds the rounding error in the log of the total score, and of a bound made from it."""
        assert self._prepared
        return self._prepared.sampler.proposal.log_error + self._batches * 2.0**-52 + 1e-9

    def _count_at(self, total: float) -> Decimal:
        """The count at which `total` is the expected total score of the samples so far."""
        assert self._prepared
        with precisely():
            return self._prepared.candidate.upper * Decimal(total) / self._evidence.draws

    def _answer_if_certain(self) -> Answer | None:
        """The mean, if it is within the tolerance of every count between the bounds."""
        lower, upper = self.bounds()
        mean = self._count_at(self._evidence.total)
        estimate = min(max(mean if self._is_weighted else round(mean), lower), upper)
        with precisely():
            room = Decimal(1 + _DIGITS_ERROR)
            above, below = float(estimate * room / lower), float(estimate / room / upper)
        if self._guarantee.lo <= below and above <= self._guarantee.hi:
            return Answer(estimate, exact=False)
        return None
