"""The state of one run as its caller sees it: the clock, progress, and the Result."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

from projcount.api.options import Options
from projcount.counting.estimator import Answer, Estimator
from projcount.result import Progress, Result

if TYPE_CHECKING:
    from projcount.api.prepare import Reading
    from projcount.leakage.analysis.findings import Findings

TICK_SECONDS = 0.1


class TimeIsUpError(Exception):
    """Unwinds a run. The result is made after the clean-up, which may still add a warning."""


class EnoughIsKnownError(Exception):
    """Unwinds a run whose bounds answer the caller's question, or are all that can be had."""


class Status:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.stage = "reading"
        self.method = "sketch" if options.method == "auto" else options.method
        self.stats: dict[str, float] = {}
        self.warnings: tuple[str, ...] = ()
        self.reading: Reading | None = None
        self.findings: Findings | None = None
        self.multiplier = 1
        self.scope_size: int | None = None
        self.estimator: Estimator | None = None
        self.is_racing = self.is_without_workers = False
        self._started = self._stage_started = time.monotonic()
        self._published = -math.inf

    @property
    def seconds_left(self) -> float:
        return (self.options.timeout or math.inf) - (time.monotonic() - self._started)

    def enter(self, stage: str) -> None:
        self._close_stage()
        self.stage = stage
        self.publish()

    def take_findings(self, findings: Findings) -> None:
        self.findings = findings
        if self.stage == "reading":
            self.enter("simplifying")

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings += (warning,)

    def tick(self) -> None:
        """Called whenever the run has control: the one place where time runs out."""
        if self.seconds_left <= 0:
            raise TimeIsUpError
        if time.monotonic() - self._published >= TICK_SECONDS:
            self.publish()

    def publish(self) -> None:
        if self.options.progress:
            done = found = threshold = repetitions = 0
            if self.estimator:
                done, found = self.estimator.progress()
                threshold, repetitions, _ = self.estimator.plan
            snapshot = self.unfinished("interrupted")
            self.options.progress(
                Progress(
                    self.stage, snapshot, done, repetitions, found, threshold, self._activity()
                )
            )
        self._published = time.monotonic()

    def _activity(self) -> str:
        if self.stage != "counting":
            return self.findings.activity if self.findings and self.scope_size is None else ""
        if self.estimator is None:
            return "Ganak is counting exactly"
        activity = "waiting for a worker" if self.is_without_workers else self.estimator.activity()
        return activity + ("; Ganak is racing" if self.is_racing else "")

    def unfinished(self, status: str) -> Result:
        if self.estimator:
            lower, upper = self.estimator.bounds()
            return self._result(status, None, lower, upper)
        return self._result(
            status, None, 0, None if self.scope_size is None else 1 << self.scope_size
        )

    def complete(self, answer: Answer) -> Result:
        value = lower = upper = answer.value
        if not answer.exact:
            assert self.estimator and self.scope_size is not None
            largest, seen = 1 << self.scope_size, self.estimator.plan.exact_up_to + 1
            lower, upper = self.options.guarantee.range_around(value, largest)
            # The paper's estimate is not clamped, so it can lie outside what is certain.
            lower = min(value, max(lower, seen))
            upper = max(value, upper if upper >= seen else largest)
        return self._result("complete", answer, lower, upper)

    def _close_stage(self) -> None:
        now = time.monotonic()
        key = f"{self.stage}_seconds"
        self.stats[key] = self.stats.get(key, 0) + now - self._stage_started
        self.stats["seconds"] = now - self._started
        self._stage_started = now

    def _result(self, status: str, answer: Answer | None, lower: int, upper: int | None) -> Result:
        self._close_stage()
        options = self.options
        return Result(
            count=None if answer is None else answer.value * self.multiplier,
            lower=lower * self.multiplier,
            upper=None if upper is None else upper * self.multiplier,
            exact=answer is not None and answer.exact,
            proven=answer is None or answer.exact or self.method != "paper",
            status=status,
            epsilon=options.epsilon,
            delta=options.delta,
            interval=options.interval,
            method=self.method,
            seed=options.seed,
            stats={name: round(n, 4) if type(n) is float else n for name, n in self.stats.items()},
            warnings=self.warnings,
        )
