"""The three phases in which exact engines race: before, beside and after the estimator.

A race keeps the guarantee. The answer is wrong only if the estimator wins and is wrong, which is no
likelier than the estimator being wrong.
"""

import math
import time
from functools import cached_property

from projcount.core.cnf import Cnf, Count
from projcount.counting.estimator import Estimator
from projcount.execution.resources import usable_cores
from projcount.run.count import prospects
from projcount.run.count.portfolio import Portfolio
from projcount.run.count.racers import listing_racer
from projcount.run.monitor import Monitor
from projcount.solvers.protocol import BoundedCounter

WAIT_FOR_EXACT_SECONDS = 1.0  # from the start of the run
_STEERING_SECONDS = 0.01
_DELAY_SECONDS = 0.3  # so that a quick count starts no engine
# The engines seldom count a projected formula before it is simplified.
_DELAY_IF_PROJECTED_SECONDS = 3.0
_LOW_TREEWIDTH_SECONDS = 3.0  # for which all engines run on such a formula, idle cores or not
_LEAST_LOAN_SECONDS = 1.0
_MOST_MODELS_LISTED = 50_000


class RaceWhileSimplifying:
    """Simplification uses one core, so one engine may try the original formula on another."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        delay = _DELAY_IF_PROJECTED_SECONDS if portfolio.is_projected else _DELAY_SECONDS
        self._start = time.monotonic() + delay if usable_cores() > 1 else math.inf

    def poll(self) -> Count | None:
        return self.portfolio.run_on(int(time.monotonic() > self._start))


class RaceWhileCounting:
    """The engines get the cores that the estimator leaves idle, or else borrow one of its own."""

    def __init__(self, portfolio: Portfolio, simplified: Cnf, monitor: Monitor) -> None:
        self.simplified = simplified
        self.borrowed_workers = 0
        self._portfolio, self._monitor = portfolio, monitor
        self._cores = usable_cores()
        self._since = time.monotonic()
        self._steered = -math.inf
        self._seconds_before_counting = 0.0

    @cached_property
    def has_low_treewidth(self) -> bool:
        return bool(self._portfolio.engines) and prospects.has_low_treewidth(self.simplified)

    @cached_property
    def portfolio(self) -> Portfolio:
        """The portfolio on the simplified formula. Lazy, so the estimator's tasks start first."""
        self._portfolio.take_simplified(self.simplified, lambda: self.has_low_treewidth)
        self._seconds_before_counting = self._portfolio.seconds
        return self._portfolio

    def poll(self, local_workers: int, estimator: Estimator) -> Count | None:
        now = time.monotonic()
        if now - self._steered < _STEERING_SECONDS:
            return None
        self._steered = now
        portfolio, idle = self.portfolio, self._cores - local_workers
        cores = self._cores_to_take(idle, estimator)
        count = portfolio.run_on(cores)
        is_racing = any(racer.is_running for racer in portfolio.racers)
        self.borrowed_workers = int(idle <= 0 and cores == 1 and is_racing)
        return count

    def _cores_to_take(self, idle: int, estimator: Estimator) -> int:
        if self.portfolio.is_weighted:
            return 1  # where importance sampling is slow, it is mostly hopeless
        seconds = time.monotonic() - self._since
        if self.has_low_treewidth and seconds < _LOW_TREEWIDTH_SECONDS:
            return len(self.portfolio.racers)
        if idle > 0:
            return idle if self._monitor.seconds > _DELAY_SECONDS else 0
        taken = self.portfolio.seconds - self._seconds_before_counting
        worth = prospects.seconds_worth(estimator.forecast(), seconds * self._cores - taken)
        # A loan cancels one of the estimator's tasks, so loans are few and long.
        least = 0 if self.borrowed_workers else max(_LEAST_LOAN_SECONDS, worth / 4)
        return int(worth - taken > least)


def race_after_the_estimate(
    race: RaceWhileCounting, solver: BoundedCounter, estimate: int, monitor: Monitor
) -> Count | None:
    """People prefer the true number, so a run that ends early waits a moment for an exact count.

    It waits for the engines if the treewidth is low, and for an enumeration if the models are few.
    """
    seconds = min(WAIT_FOR_EXACT_SECONDS - monitor.seconds, monitor.seconds_left / 2)
    if seconds <= 0:
        return None
    deadline, portfolio = time.monotonic() + seconds, race.portfolio
    if not race.has_low_treewidth:
        portfolio.close()
    if not race.simplified.weighted and estimate <= _MOST_MODELS_LISTED:
        portfolio.racers.append(listing_racer(solver, race.simplified, estimate, deadline))
    while time.monotonic() < deadline and not all(racer.is_out for racer in portfolio.racers):
        if (count := portfolio.run_on(len(portfolio.racers))) is not None:
            return count
        time.sleep(_STEERING_SECONDS)
    return None
