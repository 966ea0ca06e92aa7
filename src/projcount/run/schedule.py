"""Hands tasks to a runner, and their reports back: a fixed list, or an estimator's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from projcount.counting.estimator import Estimator, Task
from projcount.errors import SolverError
from projcount.execution.runner import Kind, Runner
from projcount.run.monitor import TICK_SECONDS
from projcount.run.state import Counting

if TYPE_CHECKING:
    from projcount.run.resume import Saver

_LOSSES_IN_A_ROW = 3  # for each worker; a fault that repeats is not bad luck


def run_tasks(
    tasks: Sequence[object], runner: Runner, tick: Callable[[], object], stage: Callable[[], str]
) -> Iterator[tuple[int, Any]]:
    """Each report with its task's index. A lost worker is an error here."""
    submitted = finished = 0
    while finished < len(tasks):
        tick()
        while submitted < min(len(tasks), finished + runner.workers):
            runner.submit(submitted, tasks[submitted])
            submitted += 1
        for ticket, kind, value in runner.wait(TICK_SECONDS):
            if kind is Kind.LOST:
                raise SolverError(f"while {stage()}, the worker {value}")
            if kind is Kind.REPORT:
                yield ticket, value
            finished += kind is Kind.FINISHED


def run_estimator(estimator: Estimator, runner: Runner, saver: Saver | None) -> Iterator[Counting]:
    """Runs until the estimator has its answer, and says how it stands before each wait."""
    running: dict[int, Task] = {}
    last_reports: dict[int, Any] = {}
    tickets = lost = losses = 0
    while estimator.answer() is None:
        for ticket in [t for t, task in running.items() if not estimator.is_needed(task)]:
            runner.cancel(ticket)
            del running[ticket]
        while len(running) < runner.workers:
            task = estimator.next_task(list(running.values()), runner.workers)
            if task is None:
                break
            running[tickets] = task
            runner.submit(tickets, task)
            tickets += 1
        assert running, "an unfinished estimator always has a task"
        yield Counting(estimator, tickets, lost, runner.is_without_workers)
        events = runner.wait(TICK_SECONDS)
        for ticket, kind, value in events:
            if kind is Kind.REPORT:
                last_reports[ticket] = value
                estimator.record(running[ticket], value)
            elif kind is Kind.FINISHED:
                estimator.finish(running.pop(ticket), last_reports.pop(ticket))
                losses = 0
            else:
                # Nothing is marked finished, so the estimator hands the work out again.
                del running[ticket]
                lost, losses = lost + 1, losses + 1
                if losses >= _LOSSES_IN_A_ROW * runner.workers:
                    raise SolverError(f"{losses} times in a row, a worker {value}")
        if saver:
            saver.save_if_due(changed=bool(events))
