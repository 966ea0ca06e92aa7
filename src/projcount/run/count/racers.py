"""Racers: pausable child processes that compete with the estimator, mostly for an exact count."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar, cast

from projcount.core.cnf import Cnf, Count
from projcount.core.errors import SolverError
from projcount.execution.processes import ProcessRunner
from projcount.execution.resources import cap_memory, usable_memory
from projcount.execution.runner import Kind
from projcount.run.options import Options
from projcount.solvers.exact import ExactEngine
from projcount.solvers.protocol import BoundedCounter, Solver

_MODELS_FOR_A_FORECAST = 64
_Result = TypeVar("_Result")


class Racer(Generic[_Result]):
    """It starts when it is first let run, and can be paused."""

    def __init__(self, name: str, attempt: Callable[[], _Result | None], if_lost: str = "") -> None:
        """`attempt` gives None if it sees no chance."""
        self.name = name
        self.is_out = False
        self._if_lost = if_lost
        self._runner = ProcessRunner(lambda _: iter([attempt()]))
        self._is_started = False
        self._earlier_seconds = 0.0
        self._running_since: float | None = None

    @property
    def is_running(self) -> bool:
        return self._running_since is not None

    @property
    def seconds(self) -> float:
        """The time for which it has run, without its pauses."""
        since = self._running_since
        return self._earlier_seconds + (0 if since is None else time.monotonic() - since)

    def let_run(self, runs: bool) -> None:
        if runs and not self._is_started:
            self._runner.submit(0, None)
            self._is_started = True
        if self._is_started:  # each time, as the end of a Ctrl-Z wakes every child
            self._runner.set_paused(0, not runs)
        self._earlier_seconds = self.seconds
        self._running_since = time.monotonic() if runs else None

    def wait(self, seconds: float) -> _Result | None:
        """The attempt's result, if it has come. A racer that fails raises a SolverError."""
        for _, kind, value in self._runner.wait(seconds):
            self.close()
            if kind is Kind.LOST:
                raise SolverError(f"the exact engine {value}{self._if_lost}")
            return cast("_Result | None", value)
        return None

    def close(self) -> None:
        self.is_out = True
        self._earlier_seconds, self._running_since = self.seconds, None
        self._runner.close()


def exact_mebibytes(options: Options) -> int:
    return options.exact_memory or usable_memory() >> 21


def engine_racer(engine: ExactEngine, cnf: Cnf, mebibytes: int) -> Racer[Count]:
    def attempt() -> Count:
        from projcount.simplify.compact import scope_first

        engine.load()
        cap_memory(mebibytes << 20)
        return engine.whole_count(scope_first(cnf))

    return Racer(engine.name, attempt, f"; --exact-memory allows {engine.name} {mebibytes} MiB")


def listing_racer(solver: BoundedCounter, cnf: Cnf, expected: int, deadline: float) -> Racer[Count]:
    attempt = partial(_count_by_listing, cast(Solver, solver), cnf, expected, deadline)
    return Racer("a listing", attempt)


def _count_by_listing(solver: Solver, cnf: Cnf, expected: int, deadline: float) -> Count | None:
    """Gives up as soon as the pace so far would not bring the `expected` models in time."""
    found, started = 0, time.monotonic()
    for found, _ in enumerate(solver.models(cnf, (), ()), 1):
        if found == 1:
            started = time.monotonic()  # loading is over
        is_too_slow = (time.monotonic() - started) * expected > (deadline - started) * found
        if is_too_slow and found >= _MODELS_FOR_A_FORECAST:
            return None
    return cnf.whole(found)
