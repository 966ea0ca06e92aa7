"""Runs the builds of a sweep. Whatever happens to one of them, the others keep their verdicts."""

import math
import selectors
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module

from projcount.core.errors import CountTimeoutError, InputError, ProjcountError, describe
from projcount.core.result import LeakResult
from projcount.core.sweep import SweepBuild, SweepResult
from projcount.execution.child import Child
from projcount.execution.runner import Kind
from projcount.execution.suspend import suspended_together
from projcount.programs.question import LeakQuestion
from projcount.report.text import STOPPED
from projcount.run.driver import run
from projcount.run.monitor import TICK_SECONDS
from projcount.run.options import Options
from projcount.run.sweep.verdict import BuildGoal, gate_in_words, verdict_of

_SECONDS_TO_HAND_IN_BOUNDS = 1.0
_NEEDED_BY_EVERY_BUILD = (
    "projcount.programs.machine.frontend",
    "projcount.run.leak.analysis",
    "projcount.run.leak.choice_of_code",
    "projcount.leakage.attack.pipeline",
)


class Sweeper:
    """Each build gets a new process, one job and the same seed, so none depends on another."""

    def __init__(self, questions: Sequence[LeakQuestion], options: Options) -> None:
        self._questions = questions
        self._options = options.checked().seeded()
        self._started = time.monotonic()
        self._deadline = self._started + (self._options.timeout or math.inf)
        self._finished: dict[int, SweepBuild] = {}
        self._running: dict[int, Child] = {}

    def run(self, on_progress: Callable[[SweepResult], object] = lambda _: None) -> SweepResult:
        with suppress(ImportError):  # each build then says which extra is missing
            for module in _NEEDED_BY_EVERY_BUILD:
                import_module(module)
        with suspended_together():
            try:
                self._run_builds(on_progress)
            finally:
                for child in self._running.values():
                    child.kill()
        result = self.result("timeout")
        first = result.builds[0]
        if all((build.verdict, build.error) == ("refused", first.error) for build in result.builds):
            raise InputError(first.error)
        return result

    def result(self, unfinished: str = "interrupted") -> SweepResult:
        """`unfinished` is the verdict of the builds that have none yet."""
        builds = (
            self._finished.get(index) or _build(question, unfinished, error=STOPPED[unfinished])
            for index, question in enumerate(self._questions)
        )
        question, seed = self._questions[0], self._options.seed
        assert seed is not None
        seconds = round(time.monotonic() - self._started, 4)
        return SweepResult(tuple(builds), gate_in_words(question), question.channels, seed, seconds)

    def _run_builds(self, on_progress: Callable[[SweepResult], object]) -> None:
        waiting = list(range(len(self._questions)))
        while (seconds_left := self._deadline - time.monotonic()) > -_SECONDS_TO_HAND_IN_BOUNDS:
            if waiting and seconds_left > 0 and len(self._running) < (self._options.jobs or 1):
                self._start(waiting.pop(0), seconds_left)
            elif self._running:
                self._collect()
                on_progress(self.result())
            else:
                return

    def _start(self, index: int, seconds_left: float) -> None:
        question = self._questions[index]
        timeout = seconds_left if math.isfinite(seconds_left) else None
        options = self._options._replace(jobs=1, timeout=timeout)
        try:
            self._running[index] = Child(lambda _: _measure(question, options))
        except ProjcountError as error:
            self._finished[index] = _build(question, "failed", error=describe(error))
        else:
            self._running[index].send(None)

    def _collect(self) -> None:
        with selectors.PollSelector() as selector:
            for index, child in self._running.items():
                selector.register(child, selectors.EVENT_READ, index)
            ready = [key.data for key, _ in selector.select(TICK_SECONDS)]
        for index in ready:
            if build := _received(self._running[index], self._questions[index]):
                self._finished[index] = build
                self._running.pop(index).kill()


def _received(child: Child, question: LeakQuestion) -> SweepBuild | None:
    """None until the whole of the child's first message has arrived."""
    try:
        messages = child.receive()
    except ProjcountError as error:
        verdict = "refused" if isinstance(error, InputError) else "failed"
        return _build(question, verdict, error=describe(error))
    if not messages:
        return None
    kind, value = messages[0]
    if kind is not Kind.REPORT:
        return _build(question, "failed", error=f"the worker {value}")
    error_text = STOPPED["timeout"] if value.status == "timeout" else None
    return _build(question, verdict_of(value), value, error_text)


def _measure(question: LeakQuestion, options: Options) -> Iterator[object]:
    goal = BuildGoal(question)
    try:
        yield run(goal.load, options, goal)
    except CountTimeoutError as timeout:
        yield timeout.result


def _build(
    question: LeakQuestion, verdict: str, result: LeakResult | None = None, error: str | None = None
) -> SweepBuild:
    assert question.target
    return SweepBuild(question.target, question.optimize, verdict, result, error)
