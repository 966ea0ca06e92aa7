"""The bottom-k sketch: shuffle all assignments, and see how far in the k-th model lies.

docs/guarantee.md has the proof.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from projcount.counting.early_bounds import early_bounds
from projcount.counting.estimator import Answer, CountUpTo, SmallCount, Task
from projcount.counting.plan import Plan
from projcount.counting.repetition import Repetition
from projcount.counting.scan import Block, FindCubes, Outcome, Scan
from projcount.counting.search import Search
from projcount.guarantee import Guarantee


def estimate(k: int, size: int, rank: int) -> int:
    """k·2^n / R, to the nearest integer."""
    return ((k << size + 1) + rank) // (2 * rank)


class Sketch:
    def __init__(self, plan: Plan, guarantee: Guarantee, size: int, lower_bound: int) -> None:
        self.plan = plan
        self.repetitions = [Repetition(plan.threshold, size) for _ in range(plan.repetitions)]
        self._delta = guarantee.delta
        self._size = size
        self._first = SmallCount(plan, size)
        self._search = Search(self.repetitions, lower_bound)
        self._enumerating_since = 0.0

    def next_task(self, running: Sequence[Task], workers: int) -> Task | None:
        if self._first.found is None and not any(isinstance(t, CountUpTo) for t in running):
            self._enumerating_since = time.monotonic()
            return self._first.task
        scans = [task for task in running if isinstance(task, Scan)]
        finding_cubes = any(isinstance(task, FindCubes) for task in running)
        return self._search.next_task(scans, finding_cubes, workers)

    def is_needed(self, task: Task) -> bool:
        return not isinstance(task, Scan) or self._search.is_needed(task)

    def record(self, task: Task, report: Any) -> None:
        if isinstance(task, CountUpTo):
            self._first.found = report
            self._search.prober.allow(time.monotonic() - self._enumerating_since)
        elif isinstance(task, FindCubes):
            self._search.cubes = report
        elif isinstance(task, Scan) and not isinstance(report, Outcome):
            self.repetitions[task.block.repetition].add_position(report)

    def finish(self, task: Task, last_report: Any) -> None:
        if isinstance(task, Scan):
            self._search.learn(task, last_report)

    def answer(self) -> Answer | None:
        found = self._first.found
        if found is None:
            return None
        if self._first.is_exact:
            return Answer(found, exact=True)
        if not all(repetition.is_done for repetition in self.repetitions):
            return None
        ranks = sorted(repetition.cutoff for repetition in self.repetitions)
        median = estimate(self.plan.threshold, self._size, ranks[len(ranks) // 2])
        # That many models were seen, so raising the estimate to it only brings it closer.
        return Answer(max(median, found), exact=False)

    def bounds(self) -> tuple[int, int]:
        certain = self._first.bounds()
        lower, upper = early_bounds(self.repetitions, self._delta)
        lower, upper = max(lower, certain[0]), min(upper, certain[1])
        return (lower, upper) if lower <= upper else certain

    def progress(self) -> tuple[int, int]:
        found = [
            min(self.plan.threshold, repetition.count_in((0, horizon)))
            for repetition, horizon in zip(self.repetitions, self._search.horizons, strict=True)
            if not repetition.is_done
        ]
        return len(self.repetitions) - len(found), found[0] if found else 0

    def save(self) -> dict[str, Any]:
        return {
            "enumerated": self._first.found,
            "repetitions": [
                {
                    "seen": list(map(hex, repetition.seen)),
                    "finished": [list(map(hex, span)) for span in repetition.finished],
                }
                for repetition in self.repetitions
            ],
            "cubes": self._search.cubes,
            "split_blocks": [
                {
                    "repetition": block.repetition,
                    "start": hex(block.start),
                    "bits": block.bits,
                    "finished_cubes": sorted(
                        self.repetitions[block.repetition].finished_cubes.get(block.span, ())
                    ),
                }
                for block in self._search.split_blocks
            ],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._first.found = state["enumerated"]
        for repetition, saved in zip(self.repetitions, state["repetitions"], strict=True):
            for position in saved["seen"]:
                repetition.add_position(int(position, 16))
            for start, end in saved["finished"]:
                repetition.add_finished((int(start, 16), int(end, 16)))
        cubes = self._search.cubes = list(map(tuple, state["cubes"]))
        for saved in state["split_blocks"]:
            block = Block(saved["repetition"], int(saved["start"], 16), saved["bits"])
            self._search.split_blocks.append(block)
            for cube in saved["finished_cubes"]:
                self.repetitions[block.repetition].add_finished_cube(block.span, cube, len(cubes))
