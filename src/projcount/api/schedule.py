"""Hands tasks to a runner, and their reports back: a fixed list, or an estimator's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any

from projcount.api.race import ExactRace
from projcount.api.status import TICK_SECONDS, Status
from projcount.counting.estimator import Answer, Estimator, Task
from projcount.errors import SolverError
from projcount.execution.runner import Kind, Runner

if TYPE_CHECKING:
    from projcount.api.resume import Saver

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


def run_estimator(
    estimator: Estimator, runner: Runner, status: Status, race: ExactRace, saver: Saver | None
) -> Answer:
    running: dict[int, Task] = {}
    last_reports: dict[int, Any] = {}
    tickets = count()
    losses = 0
    while (answer := estimator.answer() or race.poll()) is None:
        status.is_racing, status.is_without_workers = race.is_under_way, runner.is_without_workers
        if runner.is_without_workers:
            status.warn("the Dask cluster has no workers yet; start one with 'dask worker'")
        status.tick()
        for ticket in [t for t, task in running.items() if not estimator.is_needed(task)]:
            runner.cancel(ticket)
            del running[ticket]
        while len(running) < runner.workers:
            task = estimator.next_task(list(running.values()), runner.workers)
            if task is None:
                break
            running[ticket := next(tickets)] = task
            runner.submit(ticket, task)
            status.stats["tasks"] = ticket + 1
        assert running, "an unfinished estimator always has a task"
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
                losses += 1
                status.stats["lost_tasks"] = status.stats.get("lost_tasks", 0) + 1
                if losses >= _LOSSES_IN_A_ROW * runner.workers:
                    raise SolverError(f"{losses} times in a row, a worker {value}")
        if saver:
            saver.save_if_due(changed=bool(events))
    return answer
