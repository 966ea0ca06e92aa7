"""A pool of child processes.

Unlike concurrent.futures' pool it can kill one task inside a native solver, passes reports on as
they come, and survives a worker's death. Children are forked on demand, so they share the formula.
"""

import selectors

from projcount.execution.child import Child
from projcount.execution.runner import Event, Kind, Work


class ProcessRunner:
    is_without_workers = False

    def __init__(self, work: Work, workers: int = 1) -> None:
        self.workers = workers
        self._work = work
        self._idle: list[Child] = []
        self._busy: dict[int, Child] = {}

    def submit(self, ticket: int, task: object) -> None:
        self._busy[ticket] = self._idle.pop() if self._idle else Child(self._work)
        self._busy[ticket].send(task)

    def cancel(self, ticket: int) -> None:
        if child := self._busy.pop(ticket, None):
            child.kill()

    def set_paused(self, ticket: int, is_paused: bool) -> None:
        self._busy[ticket].set_paused(is_paused)

    def wait(self, seconds: float) -> list[Event]:
        with selectors.PollSelector() as selector:
            for ticket, child in self._busy.items():
                selector.register(child, selectors.EVENT_READ, ticket)
            ready = [key.data for key, _ in selector.select(seconds)]
        events = [Event(ticket, *sent) for ticket in ready for sent in self._busy[ticket].receive()]
        for event in events:
            if event.kind is Kind.FINISHED:
                self._idle.append(self._busy.pop(event.ticket))
            elif event.kind is Kind.LOST:
                self.cancel(event.ticket)
        return events

    def close(self) -> None:
        for child in (*self._busy.values(), *self._idle):
            child.kill()
        self._busy.clear()
        self._idle.clear()
