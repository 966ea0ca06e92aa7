"""Approximate model counting by a bottom-k (k-minimum-values) sketch.

Shuffle all assignments, and see how far in the k-th model lies. docs/guarantee.md has the proof.
"""

import time
from collections.abc import Sequence
from typing import Any

from projcount.core.guarantee import Guarantee
from projcount.counting.block_search import BlockSearch, is_wide_block
from projcount.counting.cube_search import CubeSearch
from projcount.counting.early_bounds import early_bounds
from projcount.counting.estimator import Answer, CountUpTo, Forecast, SmallCount, Task
from projcount.counting.plan import Plan, spare_delta
from projcount.counting.repetition import Repetition
from projcount.counting.scan import Cubes, FindCubes, GuessCount, Outcome, Scan

_CUBES_PER_WORKER = 8
_MOST_WORKERS_ON_CUBES = 64
_MODELS_FOR_ORDER = 100  # known models, which show which cubes to scan first
_CUBE_PATIENCE = 4  # as a multiple of a probe's time limit


def estimate(k: int, size: int, rank: int) -> int:
    """k·2^n / R, to the nearest integer."""
    return ((k << size + 1) + rank) // (2 * rank)


class Sketch:
    def __init__(self, plan: Plan, guarantee: Guarantee, size: int, lower_bound: int) -> None:
        self.plan = plan
        self.repetitions = [Repetition(plan.threshold, size) for _ in range(plan.repetitions)]
        self._guarantee = guarantee
        self._spare_delta = spare_delta(plan, guarantee)
        self._size = size
        self._first = SmallCount(plan, size)
        self._search = BlockSearch(self.repetitions, lower_bound)
        self._cube_search: CubeSearch | None = None
        self._enumerating_since = 0.0

    def next_task(self, running: Sequence[Task], workers: int) -> Task | None:
        if self._first.found is None and not any(isinstance(t, CountUpTo) for t in running):
            self._enumerating_since = time.monotonic()
            return self._first.task
        scans = [task for task in running if isinstance(task, Scan)]
        search, cube_search = self._search, self._cube_search
        is_splitting = any(isinstance(task, FindCubes) for task in running)
        if cube_search:
            if cube_search.is_too_hard and not is_splitting:
                return self._splitting(workers, finely=True)
            return cube_search.next_scan(scans)
        if search.prober.wants_a_guess and not any(isinstance(t, GuessCount) for t in running):
            return GuessCount(search.prober.least_seconds)
        scan = None if search.is_too_hard else search.next_scan(scans, workers)
        # Only cubes let an idle worker share a wide block. An easy one ends before they are made.
        if not (scan or is_splitting) and (search.is_too_hard or any(map(is_wide_block, scans))):
            return self._splitting(workers, finely=False)
        return scan

    def is_needed(self, task: Task) -> bool:
        if not isinstance(task, Scan):
            return not isinstance(task, CountUpTo) or self._first.found is None
        is_overtaken = self._cube_search and task.cube is None
        return not is_overtaken and self._search_of(task).is_needed(task)

    def record(self, task: Task, report: Any) -> None:
        if isinstance(task, CountUpTo):
            self._first.found = report
            self._search.prober.allow(time.monotonic() - self._enumerating_since)
        elif isinstance(task, GuessCount):
            self._search.prober.guess = report
        elif isinstance(task, FindCubes):
            search = self._cube_search
            self._cube_search = search.refined(report) if search else self._search_by(report)
        elif isinstance(task, Scan) and not isinstance(report, Outcome):
            self.repetitions[task.block.repetition].add_position(report)

    def finish(self, task: Task, last_report: Any) -> None:
        if isinstance(task, Scan):
            self._search_of(task).learn(task, last_report)
            self._settle_the_opening(self.repetitions[task.block.repetition])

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
        lower, upper = early_bounds(self.repetitions, self._guarantee, self._spare_delta)
        lower, upper = max(lower, certain[0]), min(upper, certain[1])
        return (lower, upper) if lower <= upper else certain

    def progress(self) -> tuple[int, int]:
        found = [
            min(self.plan.threshold, repetition.count_in((0, repetition.horizon)))
            for repetition in self.repetitions
            if not repetition.is_done
        ]
        return len(self.repetitions) - len(found), found[0] if found else 0

    def forecast(self) -> Forecast:
        share_done = sum(r.share_done for r in self.repetitions) / len(self.repetitions)
        by_cubes = self._cube_search.guess_count() if self._cube_search else 0
        return Forecast(share_done, max(by_cubes, self._search.guess_count()))

    def activity(self) -> str:
        current = next((r for r in self.repetitions if not r.is_done), None)
        if current is None or (self._first.found is None and not current.horizon):
            return self._first.activity
        if self._search.is_too_hard and not self._cube_search:
            return "splitting a hard formula into parts"
        if not (self._cube_search or self._search.prober.is_done):
            return "finding the scale of the count"
        if self.progress()[1] < current.k:
            return "collecting models"
        return f"proving that no model was missed ({current.checked_percent}% checked)"

    def save(self) -> dict[str, Any]:
        search = self._cube_search
        return {
            "enumerated": self._first.found,
            "cubes": search.cubes if search else [],
            "tallies": [
                [cube, models, hex(length)]
                for cube, (models, length) in (search.tallies.items() if search else ())
            ],
            "repetitions": [
                {
                    "seen": list(map(hex, repetition.seen)),
                    "finished": [list(map(hex, span)) for span in repetition.finished],
                    "cube_prefixes": list(map(hex, repetition.cube_prefixes)),
                }
                for repetition in self.repetitions
            ],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._first.found = state["enumerated"]
        for repetition, saved in zip(self.repetitions, state["repetitions"], strict=True):
            for position in saved["seen"]:
                repetition.add_position(int(position, 16))
            for start, end in saved["finished"]:
                repetition.add_finished((int(start, 16), int(end, 16)))
            repetition.cube_prefixes = [int(end, 16) for end in saved["cube_prefixes"]]
        if state["cubes"]:
            search = self._cube_search = self._search_by(Cubes(list(map(tuple, state["cubes"]))))
            for cube, models, length in state["tallies"]:
                search.tallies[cube] = models, int(length, 16)

    def _splitting(self, workers: int, finely: bool) -> FindCubes:
        least = _CUBES_PER_WORKER * min(max(workers, 2), _MOST_WORKERS_ON_CUBES)
        return FindCubes(least, finely, tuple(self.repetitions[0].seen[:_MODELS_FOR_ORDER]))

    def _settle_the_opening(self, repetition: Repetition) -> None:
        """Scans can overtake `SmallCount`: distinct positions are distinct models, perhaps all."""
        limit = self._first.task.limit
        if len(repetition.seen) >= limit or repetition.prefix >= 1 << self._size:
            self._first.found = min(len(repetition.seen), limit)

    def _search_by(self, cubes: Cubes) -> CubeSearch:
        patience = _CUBE_PATIENCE * self._search.prober.least_seconds
        return CubeSearch(self.repetitions, cubes, self._search.guess_count(), patience)

    def _search_of(self, scan: Scan) -> BlockSearch | CubeSearch:
        if scan.cube is None:
            return self._search
        assert self._cube_search
        return self._cube_search
