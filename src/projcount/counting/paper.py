"""ApproxMC-p as printed in Klebanov, Weigl, Weisbarth: Sound Probabilistic #SAT with Projection.

Algorithm 1, Bounded#SAT, is the solver's `bounded_count`. `Core` is Algorithm 2 and `Main` is
Algorithm 3, whose lines 1 and 2 are `plan_paper`. Projection needs nothing more: hashes and
blocking clauses range over the scope Δ = 1..n alone.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import ceil
from typing import Any, NamedTuple

from projcount.core.guarantee import Guarantee
from projcount.counting.estimator import Answer, Forecast, Problem, SmallCount, Task, TaskSource
from projcount.counting.hashing import random_bits
from projcount.counting.plan import Plan


class Core(NamedTuple):
    """Reports c for each m in turn, so that a run can be taken up at the m where it stopped."""

    repetition: int
    m: int  # line 3 has 0
    pivot: int
    emergency_stop: int

    def run(self, problem: Problem) -> Iterator[int]:
        n = len(problem.cnf.scope)  # line 1
        m = self.m
        while True:  # line 4
            m += 1  # line 5
            label = ("paper", problem.seed, self.repetition, m)
            h = [random_bits(n + 1, *label, row) for row in range(m)]  # line 6
            c = problem.solver.bounded_count(problem.cnf, h, self.pivot + 1)  # line 7
            yield c
            if self.ends_at(m, c):  # line 8
                return

    def ends_at(self, m: int, c: int) -> bool:
        return c <= self.pivot or m > self.emergency_stop


class Main(TaskSource):
    def __init__(self, plan: Plan, guarantee: Guarantee, n: int, lower_bound: int) -> None:
        self.plan = plan
        pivot, t = plan.threshold, plan.repetitions  # lines 1 and 2
        one_plus_epsilon = 2 - guarantee.lo
        self._pivot = pivot
        self._emergency_stop = _ceil_log2(one_plus_epsilon * 2**n / pivot)
        self._first = SmallCount(self.plan, n)  # line 3
        # The paper's note on leap-frogging: a known lower bound L gives the first m to try.
        first_m = max(1, _ceil_log2(one_plus_epsilon * lower_bound / pivot))
        self._m = [first_m - 1] * t
        self._samples: list[int | None] = [None] * t

    def next_task(self, running: Sequence[Task], workers: int) -> Task | None:
        if self._first.found is None:
            return None if running else self._first.task
        busy = {task.repetition for task in running if isinstance(task, Core)}
        for repetition, sample in enumerate(self._samples):  # line 7
            if sample is None and repetition not in busy:
                return Core(repetition, self._m[repetition], self._pivot, self._emergency_stop)
        return None

    def record(self, task: Task, report: int) -> None:
        if isinstance(task, Core):
            m = self._m[task.repetition] + 1
            if task.ends_at(m, report):
                self._samples[task.repetition] = report * 2**m  # Core, line 9
            else:
                self._m[task.repetition] = m
        else:
            self._first.found = report

    def answer(self) -> Answer | None:
        c = self._first.found
        if c is not None and c <= self._pivot:  # line 4
            return Answer(c, exact=True)  # line 5
        samples = sorted(sample for sample in self._samples if sample is not None)
        if len(samples) < self.plan.repetitions:
            return None
        return Answer(samples[len(samples) // 2], exact=False)  # line 8

    def bounds(self) -> tuple[int, int]:
        return self._first.bounds()

    def progress(self) -> tuple[int, int]:
        return sum(sample is not None for sample in self._samples), 0

    def forecast(self) -> Forecast:
        return Forecast(self.progress()[0] / self.plan.repetitions, self._pivot << max(self._m))

    def activity(self) -> str:
        waiting = [m for m, sample in zip(self._m, self._samples, strict=True) if sample is None]
        if self._first.found is None or not waiting:
            return self._first.activity
        return f"counting a cell of {waiting[0] + 1} XORs"

    def save(self) -> dict[str, Any]:
        samples = [None if sample is None else hex(sample) for sample in self._samples]
        return {"enumerated": self._first.found, "m": self._m, "samples": samples}

    def restore(self, state: dict[str, Any]) -> None:
        self._first.found = state["enumerated"]
        self._m = [int(m) for m in state["m"]]
        self._samples = [None if text is None else int(text, 16) for text in state["samples"]]


def _ceil_log2(value: Fraction) -> int:
    """Exact at any size; 0 for values up to 1."""
    return max(ceil(value) - 1, 0).bit_length()
