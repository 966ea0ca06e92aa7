"""The protocols between an estimator and the scheduler that runs its tasks.

An estimator hands out tasks and is told what they report. A task is an independent, picklable
piece of work that yields reports; it may run anywhere, be cancelled, or be lost and given again.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from projcount.core.cnf import Cnf
from projcount.counting.plan import Plan
from projcount.solvers.protocol import BoundedCounter


class Problem(NamedTuple):
    """What all tasks share. The scope is 1..n, and counts here leave out the multiplier."""

    cnf: Cnf
    solver: BoundedCounter
    seed: int

    def perform(self, task: Task) -> Iterator[Any]:
        return task.run(self)


class Task(Protocol):
    def run(self, problem: Problem) -> Iterator[Any]: ...


class CountUpTo(NamedTuple):
    """Reports Bounded#SAT of the whole formula."""

    limit: int

    def run(self, problem: Problem) -> Iterator[int]:
        yield problem.solver.bounded_count(problem.cnf, (), self.limit)


class Answer(NamedTuple):
    value: Any  # an int, or a Decimal if variables have weights
    exact: bool


class Forecast(NamedTuple):
    """Guesses, with no guarantee."""

    share_done: float  # of the estimator's work
    models: int


class TaskSource(Protocol):
    def next_task(self, running: Sequence[Any], workers: int) -> object:
        """None if nothing is worth starting before a running task reports."""

    def is_needed(self, task: Any) -> bool:
        """Whether a running task is still worth its worker."""
        return True

    def record(self, task: Any, report: Any) -> None: ...

    def finish(self, task: Any, last_report: Any) -> None:
        """The task ran to its end."""
        return None

    def answer(self) -> object:
        """None until no more tasks are needed."""


class Estimator(TaskSource, Protocol):
    plan: Plan

    def answer(self) -> Answer | None: ...

    def bounds(self) -> tuple[int, int]:
        """Bounds on the count that hold with probability at least 1 − δ, whenever asked for."""

    def progress(self) -> tuple[int, int]:
        """Finished repetitions, and models found in the first unfinished one."""

    def forecast(self) -> Forecast: ...

    def activity(self) -> str:
        """What it is waiting for, in a few plain words."""


class HashingEstimator(Estimator, Protocol):
    def save(self) -> dict[str, Any]:
        """The finished work, as JSON data."""

    def restore(self, state: dict[str, Any]) -> None: ...


class SmallCount:
    """The enumeration that opens a count by hashing. It is exact up to `plan.exact_up_to`."""

    def __init__(self, plan: Plan, size: int) -> None:
        self.task = CountUpTo(plan.exact_up_to + 1)
        self.found: int | None = None
        self._size = size

    @property
    def activity(self) -> str:
        return f"listing up to {self.task.limit} models"

    @property
    def is_exact(self) -> bool:
        return self.found is not None and self.found < self.task.limit

    def bounds(self) -> tuple[int, int]:
        found = self.found or 0
        return found, found if self.is_exact else 1 << self._size
