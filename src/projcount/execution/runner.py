"""One interface to every place where tasks can run.

A runner is made with `work`, a function from a task to an iterator of its reports.
"""

from collections.abc import Callable, Iterator
from enum import Enum
from typing import Any, NamedTuple, Protocol

Work = Callable[[Any], Iterator[Any]]


class Kind(Enum):
    REPORT = "report"
    FINISHED = "finished"
    LOST = "lost"  # the worker died or ran out of memory; the value says how


class Event(NamedTuple):
    ticket: int
    kind: Kind
    value: Any = None


class Runner(Protocol):
    workers: int
    is_without_workers: bool  # tasks are queued until a worker joins

    def submit(self, ticket: int, task: object) -> None: ...

    def cancel(self, ticket: int) -> None:
        """No later `wait` reports on this task."""

    def wait(self, seconds: float) -> list[Event]:
        """Returns the events as soon as there are any, or after `seconds`. Raises task errors."""

    def close(self) -> None: ...


class InlineRunner:
    """Runs a task in the calling thread, from one report to the next."""

    workers = 1
    is_without_workers = False

    def __init__(self, work: Work) -> None:
        self._work = work
        self._running: dict[int, Iterator[Any]] = {}

    def submit(self, ticket: int, task: object) -> None:
        self._running[ticket] = self._work(task)

    def cancel(self, ticket: int) -> None:
        self._running.pop(ticket, None)

    def wait(self, seconds: float) -> list[Event]:
        ticket, reports = next(iter(self._running.items()))
        try:
            return [Event(ticket, Kind.REPORT, next(reports))]
        except StopIteration:
            self.cancel(ticket)
            return [Event(ticket, Kind.FINISHED)]
        except MemoryError:
            self.cancel(ticket)
            return [Event(ticket, Kind.LOST, "ran out of memory")]

    def close(self) -> None:
        self._running.clear()
