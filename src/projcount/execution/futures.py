"""Tasks on a concurrent.futures executor that the caller owns."""

from __future__ import annotations

from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

from projcount.errors import ProjcountError, SolverError
from projcount.execution.runner import Event, Kind, Work


def collect(work: Work, task: object) -> list[Any]:
    return list(work(task))


class FuturesRunner:
    """A task's reports arrive together at its end, and one that has started cannot be stopped."""

    def __init__(self, work: Work, executor: Executor, workers: int) -> None:
        self.workers = workers
        self._work = work
        self._executor = executor
        self._futures: dict[int, Future[list[Any]]] = {}

    def submit(self, ticket: int, task: object) -> None:
        try:
            self._futures[ticket] = self._executor.submit(collect, self._work, task)
        except Exception as error:
            raise SolverError(f"the executor takes no tasks: {error}") from error

    def cancel(self, ticket: int) -> None:
        if future := self._futures.pop(ticket, None):
            future.cancel()

    def wait(self, seconds: float) -> list[Event]:
        wait(self._futures.values(), seconds, FIRST_COMPLETED)
        events = []
        for ticket in [ticket for ticket, future in self._futures.items() if future.done()]:
            try:
                reports = self._futures.pop(ticket).result()
            except ProjcountError:
                raise
            except Exception as error:
                events.append(Event(ticket, Kind.LOST, f"failed ({type(error).__name__}: {error})"))
            else:
                events += [Event(ticket, Kind.REPORT, report) for report in reports]
                events.append(Event(ticket, Kind.FINISHED))
        return events

    def close(self) -> None:
        for ticket in list(self._futures):
            self.cancel(ticket)
