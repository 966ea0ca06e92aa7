"""Calibration: counts one formula under many seeds. Work that needs no seed is done once."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from projcount.core.calibration import Calibration
from projcount.core.cnf import Cnf
from projcount.core.errors import InputError
from projcount.core.formula import checked_integer
from projcount.core.integers import to_decimal
from projcount.core.limits import MAX_CALIBRATION_RUNS
from projcount.core.result import Result
from projcount.core.weights import Weights
from projcount.counting.registry import ESTIMATORS
from projcount.execution.processes import ProcessRunner
from projcount.execution.runner import Work
from projcount.execution.suspend import suspended_together
from projcount.run.driver import run
from projcount.run.factories import simplified
from projcount.run.loaded import Loaded
from projcount.run.options import Options, draw_seed
from projcount.run.schedule import run_tasks
from projcount.run.stages import Stages
from projcount.solvers.exact import GANAK
from projcount.solvers.registry import solver_named

if TYPE_CHECKING:
    from projcount.importance.preparation import PreparationEvent


class Calibrator:
    """Raises TimeoutError when time is up: the runs that finished would be a biased sample."""

    def __init__(
        self, options: Options, runs: int, on_progress: Callable[[str, int, int], object]
    ) -> None:
        self.warnings: tuple[str, ...] = ()
        self._options = options = options.checked()
        self._runs = checked_integer(runs, "runs", 1, MAX_CALIBRATION_RUNS)
        self._on_progress = on_progress
        self._deadline = time.monotonic() + (options.timeout or math.inf)
        ESTIMATORS[options.method].plan(options.guarantee)  # it may refuse

    def calibrate(
        self, load: Callable[[], Loaded], true_count: int | Decimal | None
    ) -> Calibration:
        options = self._options
        first_seed = draw_seed() if options.seed is None else options.seed

        def prepare(_: object) -> Iterator[Loaded]:
            loaded = load()
            if loaded.cnf.weights:
                options.check_for_weights()
            cnf = simplified(loaded.cnf, options)
            if loaded.cnf.weights and not cnf.weights:  # it has no model
                cnf = cnf._replace(weights=Weights({}))
            yield Loaded(cnf, loaded.warnings)

        [loaded] = self._map("simplifying", prepare, [None])
        cnf: Cnf = loaded.cnf
        self.warnings = loaded.warnings
        if cnf.weights and isinstance(true_count, int):
            true_count = Decimal(to_decimal(true_count))
        elif isinstance(true_count, Decimal) and not cnf.weights:
            raise InputError("--true-count must be a whole number, as the formula has no weights")
        stages = partial(Stages, prepared=self._prepared(cnf))

        def estimate(seed: int) -> Iterator[Result]:
            single = options._replace(seed=seed, simplify=False, jobs=1, timeout=None)
            yield run(lambda: Loaded(cnf), single, stages=stages)

        [first] = self._map("estimating", estimate, [first_seed])
        self.warnings += first.warnings
        calibration = partial(Calibration, options.guarantee, first.method, first_seed)
        if first.exact:
            if true_count is not None and not _agree(true_count, first.count):
                count = to_decimal(first.count)
                raise InputError(f"--true-count differs from the exact count, {count}")
            because = "simplification answers this formula exactly"
            if not cnf.is_solved:
                most = ESTIMATORS[first.method].plan(options.guarantee).exact_up_to
                because = f"at most {most} models are left, so it is counted exactly"
            return calibration(first.count, (), because)
        true_count = self._true_count(cnf) if true_count is None else true_count
        if not true_count:
            raise InputError("--true-count is 0, but the formula has models")
        others = self._map("estimating", estimate, range(first_seed + 1, first_seed + self._runs))
        return calibration(true_count, tuple(result.count for result in (first, *others)))

    def _prepared(self, cnf: Cnf) -> list[PreparationEvent] | None:
        options = self._options
        if cnf.is_solved or options.method_for(bool(cnf.weighted)) != "importance":
            return None
        from projcount.importance.preparation import preparation

        def prepare(_: object) -> Iterator[list[PreparationEvent]]:
            yield list(preparation(cnf, solver_named(options.solver), options.guarantee))

        events: list[PreparationEvent] = self._map("preparing the draws", prepare, [None])[0]
        return events

    def _true_count(self, cnf: Cnf) -> int | Decimal:
        if not GANAK.is_installed:
            raise InputError("pyganak is not installed, so give the count with --true-count")
        options = Options(
            method="exact", simplify=False, progress=lambda _: self._tick("counting exactly")
        )
        count: int | Decimal = run(lambda: Loaded(cnf), options).count
        return count

    def _tick(self, stage: str, done: int = 0, total: int = 0) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError(f"the time limit was reached while {stage}")
        self._on_progress(stage, done, total)

    def _map(self, stage: str, work: Work, tasks: Sequence[object]) -> list[Any]:
        reports: dict[int, Any] = {}

        def tick() -> None:
            self._tick(stage, len(reports), len(tasks))

        jobs = self._options.jobs or 1
        with suspended_together(), closing(ProcessRunner(work, jobs)) as runner:
            for index, report in run_tasks(tasks, runner, tick, lambda: stage):
                reports[index] = report
        return [reports[index] for index in range(len(tasks))]


def _agree(given: int | Decimal, count: int | Decimal) -> bool:
    """A user gives only a few digits of a weighted count, so it need only be close."""
    if isinstance(given, int) or isinstance(count, int):
        return given == count
    return abs(Fraction(given) - Fraction(count)) <= Fraction(count) / 10**6
