"""Follows a run for its caller: the State, the clock, and progress."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

from projcount.core.result import Result
from projcount.run.goal import Goal, progress_of
from projcount.run.options import Options
from projcount.run.state import Notice, State, Workload

if TYPE_CHECKING:
    from projcount.run.state import Event

TICK_SECONDS = 0.1
_NO_WORKERS = "the Dask cluster has no workers yet; start one with 'dask worker'"


class TimeIsUpError(Exception):
    """Unwinds a run. The result is made after the clean-up, which may still add a warning."""


class EnoughIsKnownError(Exception):
    """Unwinds a run whose bounds answer the caller's question, or are all that can be had."""


class Monitor:
    def __init__(self, options: Options, goal: Goal) -> None:
        self._options = options
        self._goal = goal
        self.state = State()
        self._started = time.monotonic()
        self._stages_started = {self.state.stage: self._started}
        self._published = -math.inf

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return (self._options.timeout or math.inf) - self.seconds

    def record(self, event: Event) -> None:
        self.state = self.state.after(event)
        if self.state.stage not in self._stages_started:
            self._stages_started[self.state.stage] = time.monotonic()
            self.publish()

    def warn(self, warning: str) -> None:
        self.record(Notice(warning))

    def note(self, workload: Workload) -> None:
        self.record(workload)
        if workload.is_without_workers:
            self.warn(_NO_WORKERS)

    def tick(self) -> None:
        """Called whenever the run has control: the one place where it is cut short."""
        if self._goal.is_reached_early(self.state, self._options):
            raise EnoughIsKnownError
        if self.seconds_left <= 0:
            raise TimeIsUpError
        if time.monotonic() - self._published >= TICK_SECONDS:
            self.publish()

    def publish(self) -> None:
        if self._options.progress:
            self._options.progress(progress_of(self.state, self.result("interrupted")))
        self._published = time.monotonic()

    def result(self, status: str) -> Result:
        moments = [*self._stages_started.values(), time.monotonic()]
        seconds = {
            f"{stage}_seconds": end - start
            for (stage, start), end in zip(self._stages_started.items(), moments[1:], strict=True)
        }
        seconds["seconds"] = moments[-1] - self._started
        return self._goal.result(self.state, self._options, status, seconds)
