"""Schedules tasks on a runner, from a fixed list or a TaskSource, and passes their reports back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from projcount.core.errors import SolverError
from projcount.counting.estimator import TaskSource
from projcount.execution.runner import Kind, Runner
from projcount.run.monitor import TICK_SECONDS
from projcount.run.state import Workload

if TYPE_CHECKING:
    from projcount.run.checkpointing import Checkpointer

_LOSSES_IN_A_ROW = 3  # for each worker; a fault that repeats is not bad luck


def run_tasks(
    tasks: Sequence[object], runner: Runner, tick: Callable[[], object], stage: Callable[[], str]
) -> Iterator[tuple[int, Any]]:
    """Each report with its task's index."""
    for report in _reports(tasks, runner, stage):
        if report is None:
            tick()
        else:
            yield report


def run_stage(runner: Runner, stage: Callable[[], str]) -> Iterator[Any]:
    """The reports of the runner's one task, and None before each wait."""
    return (report and report[1] for report in _reports([None], runner, stage))


def _reports(
    tasks: Sequence[object], runner: Runner, stage: Callable[[], str]
) -> Iterator[tuple[int, Any] | None]:
    """Yields each report with its ticket, and None before each wait. A lost worker is an error."""
    submitted = finished = 0
    while finished < len(tasks):
        yield None
        while submitted < min(len(tasks), finished + runner.workers):
            runner.submit(submitted, tasks[submitted])
            submitted += 1
        for ticket, kind, value in runner.wait(TICK_SECONDS):
            if kind is Kind.LOST:
                raise SolverError(f"while {stage()}, the worker {value}")
            if kind is Kind.REPORT:
                yield ticket, value
            finished += kind is Kind.FINISHED


def run_source(
    source: TaskSource, runner: Runner, checkpointer: Checkpointer | None, lent: Callable[[], int]
) -> Iterator[Workload]:
    """Runs until the source has its answer, and yields the Workload before each wait.

    `lent` gives the number of workers to leave idle. One always works.
    """
    running: dict[int, object] = {}
    last_reports: dict[int, Any] = {}
    tickets = lost = losses = 0
    while source.answer() is None:
        workers = max(1, runner.workers - lent())
        needed = [ticket for ticket, task in running.items() if source.is_needed(task)]
        # The newest tasks have the least to lose.
        for ticket in running.keys() - needed[: workers if lent() else None]:
            runner.cancel(ticket)
            del running[ticket]
        while len(running) < workers:
            task = source.next_task(list(running.values()), runner.workers)
            if task is None:
                break
            running[tickets] = task
            runner.submit(tickets, task)
            tickets += 1
        assert running, "an unfinished source always has a task"
        yield Workload(tickets, lost, runner.is_without_workers)
        events = runner.wait(TICK_SECONDS)
        for ticket, kind, value in events:
            if kind is Kind.REPORT:
                last_reports[ticket] = value
                source.record(running[ticket], value)
            elif kind is Kind.FINISHED:
                source.finish(running.pop(ticket), last_reports.pop(ticket))
                losses = 0
            else:
                # Nothing is marked finished, so the source hands the work out again.
                del running[ticket]
                lost, losses = lost + 1, losses + 1
                if losses >= _LOSSES_IN_A_ROW * runner.workers:
                    raise SolverError(f"{losses} times in a row, a worker {value}")
        if checkpointer:
            checkpointer.save_if_due(changed=bool(events))
