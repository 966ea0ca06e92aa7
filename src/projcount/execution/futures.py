"""Tasks on a concurrent.futures executor that the caller owns.

An executor cannot stop a task that has started, so tasks stop themselves (see `cancellation`).
"""

import os
import shutil
import tempfile
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from projcount.core.cancellation import UnwantedError, only_while, stop_if_unwanted
from projcount.core.errors import ProjcountError, SolverError
from projcount.execution.runner import Event, Kind, Work

Reports = list[Any] | None  # None if the task stopped itself


def collect(work: Work, task: object, is_wanted: Callable[[], bool] | None) -> Reports:
    if is_wanted is None:
        return list(work(task))
    try:
        with only_while(is_wanted):
            stop_if_unwanted()
            return list(work(task))
    except UnwantedError:
        return None


class FuturesRunner:
    """A task's reports arrive together at its end. Subclasses say how a task is started."""

    is_without_workers = False

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._futures: dict[int, Future[Reports]] = {}
        self._tasks: dict[int, object] = {}

    def _start(self, ticket: int, task: object) -> Future[Reports]:
        raise NotImplementedError

    def _stopped_though_wanted(self, ticket: int, task: object) -> list[Event]:
        return [Event(ticket, Kind.LOST, "stopped a task that was still needed")]

    def submit(self, ticket: int, task: object) -> None:
        try:
            self._futures[ticket], self._tasks[ticket] = self._start(ticket, task), task
        except Exception as error:
            raise SolverError(f"the executor takes no tasks: {error}") from error

    def cancel(self, ticket: int) -> None:
        self._tasks.pop(ticket, None)
        if future := self._futures.pop(ticket, None):
            future.cancel()

    def wait(self, seconds: float) -> list[Event]:
        wait(self._futures.values(), seconds, FIRST_COMPLETED)
        events = []
        for ticket in [ticket for ticket, future in self._futures.items() if future.done()]:
            future, task = self._futures[ticket], self._tasks[ticket]
            self.cancel(ticket)
            try:
                reports = future.result()
            except ProjcountError:
                raise
            except Exception as error:
                events.append(Event(ticket, Kind.LOST, f"failed ({type(error).__name__}: {error})"))
                continue
            if reports is None:
                events += self._stopped_though_wanted(ticket, task)
            else:
                events += [Event(ticket, Kind.REPORT, report) for report in reports]
                events.append(Event(ticket, Kind.FINISHED))
        return events

    def close(self) -> None:
        for ticket in list(self._futures):
            self.cancel(ticket)


class ExecutorRunner(FuturesRunner):
    """A task is wanted while its lease exists: an empty file, which any local worker can see."""

    def __init__(self, work: Work, executor: Executor, workers: int) -> None:
        super().__init__(workers)
        self._work = work
        self._executor = executor
        self._folder: str | None = None
        with suppress(OSError):
            self._folder = tempfile.mkdtemp(prefix="projcount-")
        self._gives_leases = self._folder is not None

    def _start(self, ticket: int, task: object) -> Future[Reports]:
        is_wanted = None
        if self._gives_leases:
            with suppress(OSError), open(self._lease(ticket), "x"):
                is_wanted = partial(os.path.exists, self._lease(ticket))
        return self._executor.submit(collect, self._work, task, is_wanted)

    def _stopped_though_wanted(self, ticket: int, task: object) -> list[Event]:
        self._gives_leases = False  # the workers do not see our files
        self.submit(ticket, task)
        return []

    def cancel(self, ticket: int) -> None:
        super().cancel(ticket)
        if self._folder:
            with suppress(OSError):
                os.unlink(self._lease(ticket))

    def close(self) -> None:
        super().close()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _lease(self, ticket: int) -> str:
        return f"{self._folder}/{ticket}"
