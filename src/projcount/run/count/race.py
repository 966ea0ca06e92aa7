"""Exact engines beside the estimator: on the cores that it leaves idle, and on one that it lends.

A race keeps the guarantee. The answer is wrong only if the estimator wins and is wrong, which is no
likelier than the estimator being wrong.
"""

from __future__ import annotations

import math
import time
from functools import cached_property

from projcount.core.cnf import Cnf, Count
from projcount.core.errors import SolverError
from projcount.counting.estimator import Estimator
from projcount.execution.resources import usable_cores
from projcount.run.count import prospects
from projcount.run.count.racers import Racer, engine_racer, exact_mebibytes, listing_racer
from projcount.run.monitor import Monitor
from projcount.run.options import Options
from projcount.run.state import Racing
from projcount.solvers.exact import EXACT_ENGINES, GANAK, ExactEngine
from projcount.solvers.protocol import BoundedCounter

WAIT_FOR_EXACT_SECONDS = 1.0  # from the start of the run
_STEERING_SECONDS = 0.01
# Before the formula is simplified. With a projection the engines seldom make anything of it.
_DELAY_SECONDS = 0.3
_DELAY_IF_PROJECTED_SECONDS = 3.0
_FIRST_TURN_SECONDS = 7.0
_TURN_SECONDS = 1.5
_LOW_TREEWIDTH_SECONDS = (
    3.0  # for which all engines run on a thin formula, whatever the estimator does
)
_LEAST_LOAN_SECONDS = 1.0
_MOST_MODELS_LISTED = 50_000


class Race:
    """Its counts are whole ones, with the multiplier."""

    _YOUNG_SECONDS = 1.5  # tididi has budgets of wall-clock time, so a restart beats an early pause

    def __init__(self, original: Cnf | None, options: Options, monitor: Monitor) -> None:
        """Without `original` nothing races until the formula is simplified."""
        self._options = options
        self._monitor = monitor
        self._engines = [e for e in EXACT_ENGINES if e.is_installed and self._can_race(e)]
        self._cores = usable_cores()
        self._original = original
        self._simplified: Cnf | None = None
        self._since = time.monotonic()
        self._steered = -math.inf
        self._seconds_before_counting = 0.0
        self._is_borrowing = self._has_entered = False
        self._is_projected = original is None or len(original.scope) < original.variables
        self._racers = self._racers_on_the_original()

    def borrowed_workers(self) -> int:
        return int(self._is_borrowing)

    def while_simplifying(self) -> Count | None:
        delay = _DELAY_IF_PROJECTED_SECONDS if self._is_projected else _DELAY_SECONDS
        has_idle_core = self._cores > 1 and time.monotonic() - self._since > delay
        return self._steer(int(has_idle_core))

    def take_simplified(self, cnf: Cnf) -> None:
        self._simplified, self._since = cnf, time.monotonic()

    def while_counting(self, local_workers: int, estimator: Estimator) -> Count | None:
        now = time.monotonic()
        if now - self._steered < _STEERING_SECONDS:
            return None
        self._steered = now
        self._enter_engines()
        idle = self._cores - local_workers
        cores = self._cores_to_take(idle, estimator)
        count = self._steer(cores)
        self._is_borrowing = (
            idle <= 0 and cores == 1 and any(racer.is_running for racer in self._racers)
        )
        return count

    def after_the_estimate(self, solver: BoundedCounter, estimate: int) -> Count | None:
        """People prefer the true number, so a quick estimate waits for one that has a chance."""
        assert self._simplified
        seconds = min(
            WAIT_FOR_EXACT_SECONDS - self._monitor.seconds, self._monitor.seconds_left / 2
        )
        if seconds <= 0:
            return None
        deadline = time.monotonic() + seconds
        self._enter_engines()
        if not self._has_low_treewidth:
            self.close()
        if not self._simplified.weighted and estimate <= _MOST_MODELS_LISTED:
            self._racers.append(listing_racer(solver, self._simplified, estimate, deadline))
        while time.monotonic() < deadline and not all(racer.is_out for racer in self._racers):
            if (count := self._steer(len(self._racers))) is not None:
                return count
            time.sleep(_STEERING_SECONDS)
        return None

    def close(self) -> None:
        for racer in self._racers:
            racer.close()

    @cached_property
    def _has_low_treewidth(self) -> bool:
        return bool(
            self._engines and self._simplified and prospects.has_low_treewidth(self._simplified)
        )

    @property
    def _mebibytes(self) -> int:
        return max(1, exact_mebibytes(self._options) // len(self._engines))

    def _can_race(self, engine: ExactEngine) -> bool:
        return True

    def _cores_to_take(self, idle: int, estimator: Estimator) -> int:
        seconds = time.monotonic() - self._since
        if self._has_low_treewidth and seconds < _LOW_TREEWIDTH_SECONDS:
            return len(self._racers)
        if idle > 0:
            return idle if self._monitor.seconds > _DELAY_SECONDS else 0
        taken = sum(racer.seconds for racer in self._racers) - self._seconds_before_counting
        worth = prospects.seconds_worth(estimator.forecast(), seconds * self._cores - taken)
        # A loan cancels a task, so loans are few and long.
        least = 0 if self._is_borrowing else max(_LEAST_LOAN_SECONDS, worth / 4)
        return int(worth - taken > least)

    def _racers_on_the_original(self) -> list[Racer[Count]]:
        cnf = self._original
        return [engine_racer(e, cnf, self._mebibytes) for e in self._engines[:1]] if cnf else []

    def _enter_engines(self) -> None:
        """Without a projection the first engine stays on the original, which it counts better."""
        if self._has_entered or self._simplified is None:
            return
        self._has_entered = True
        stays = [
            r
            for r in self._racers
            if not (r.is_out or self._is_projected or self._has_low_treewidth)
        ]
        if stays and stays[0].seconds < self._YOUNG_SECONDS:
            stays = self._racers_on_the_original()
        for racer in set(self._racers).difference(stays):
            racer.close()
        self._racers, self._seconds_before_counting = stays, sum(r.seconds for r in stays)
        for engine in self._engines[len(self._racers) :]:
            self._racers.append(engine_racer(engine, self._simplified, self._mebibytes))

    def _check(self, count: Count, racer: Racer[Count]) -> None:
        """An engine that counts the original formula can be tested against its simplification."""
        cnf = self._simplified
        if cnf and cnf.multiplier and isinstance(count, int):
            rest, remainder = divmod(count, cnf.multiplier)
            if remainder or not 0 <= rest <= 1 << len(cnf.scope):
                cause = "no multiple of the factor" if remainder else "outside the range"
                raise SolverError(
                    f"the count of {racer.name} is wrong, as it is {cause} that simplification "
                    "found"
                )

    def _steer(self, cores: int) -> Count | None:
        """Lets so many racers run, in turns, and takes a count if one has it."""
        racers = [racer for racer in self._racers if not racer.is_out]

        def turns_taken(racer: Racer[Count]) -> float:
            return racer.seconds // (_FIRST_TURN_SECONDS if racer is racers[0] else _TURN_SECONDS)

        chosen = sorted(racers, key=turns_taken)[:cores]
        self._monitor.record(Racing(tuple(racer.name for racer in chosen)))
        for racer in racers:
            try:
                racer.let_run(racer in chosen)
                if (count := racer.wait(0)) is not None:
                    self._check(count, racer)
                    return count
            except SolverError as error:
                racer.close()
                self._monitor.warn(f"{error}. The count goes on without it.")
        return None


class WeightedRace(Race):
    """Ganak keeps a core throughout: where the estimator is slow, it is mostly hopeless."""

    _YOUNG_SECONDS = 0.0

    def _can_race(self, engine: ExactEngine) -> bool:
        return engine is GANAK

    def _cores_to_take(self, idle: int, estimator: Estimator) -> int:
        return 1
