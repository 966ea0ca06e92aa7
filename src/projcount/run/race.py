"""The exact engine in a child of its own: alone, or racing a sketch that takes long.

A race keeps the guarantee. The answer is wrong only if the sketch wins and is wrong, which is no
likelier than the sketch being wrong.
"""

from __future__ import annotations

import time
from collections.abc import Iterator

from projcount.cnf import Cnf
from projcount.counting.estimator import Answer
from projcount.errors import SolverError
from projcount.execution.machine import cap_memory, usable_memory
from projcount.execution.runner import Kind, Runner
from projcount.run.monitor import TICK_SECONDS, Monitor
from projcount.run.options import Options
from projcount.run.state import Answered, Racing
from projcount.solvers import ganak

_HEAD_START_SECONDS = 2.0


class ExactRace:
    def __init__(self, cnf: Cnf, options: Options, monitor: Monitor) -> None:
        self.is_possible = options.method == "auto" and ganak.is_installed()
        self._cnf = cnf
        self._options = options
        self._monitor = monitor
        self._starts_at = time.monotonic() + _HEAD_START_SECONDS
        self._runner: Runner | None = None

    def poll(self) -> Answered | None:
        if not self.is_possible or time.monotonic() < self._starts_at:
            return None
        try:
            return self._wait(0)
        except SolverError as error:
            self._monitor.warn(f"{error}. The sketch goes on alone.")
            self.is_possible = False
            self.close()
            self._monitor.tell(Racing(()))
            return None

    def run_alone(self) -> Answered:
        while (answer := self._wait(TICK_SECONDS)) is None:
            self._monitor.tick()
        return answer

    def close(self) -> None:
        if self._runner:
            self._runner.close()

    def _wait(self, seconds: float) -> Answered | None:
        if self._runner is None:
            from projcount.execution.processes import ProcessRunner

            self._runner = ProcessRunner(self._count)
            self._runner.submit(0, None)
            self._monitor.tell(Racing(("Ganak",)))
        for _, kind, value in self._runner.wait(seconds):
            if kind is Kind.LOST:
                raise SolverError(
                    f"the exact engine {value}; --exact-memory allows it {self._mebibytes} MiB"
                )
            return Answered(Answer(value, exact=True), "exact")
        return None

    @property
    def _mebibytes(self) -> int:
        return self._options.exact_memory or usable_memory() >> 21

    def _count(self, _: object) -> Iterator[int]:
        ganak.load()
        cap_memory(self._mebibytes << 20)
        yield ganak.count_exactly(self._cnf)
