"""Calibration: the miss rate of many estimates of a known count, and its confidence interval."""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from projcount.core.guarantee import Guarantee

CONFIDENCE = 0.95
_QUANTILES = {"min": 0, "5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95, "max": 1}


class Calibration(NamedTuple):
    guarantee: Guarantee
    method: str
    first_seed: int
    true_count: int | Decimal
    estimates: tuple[int | Decimal, ...]  # by seed
    exact_because: str | None = None  # then there is nothing to calibrate, and no estimate

    @property
    def misses(self) -> int:
        return sum(not self.guarantee.is_met(count, self.true_count) for count in self.estimates)

    @property
    def ratios(self) -> list[float]:
        """Each estimate over the true count. Capped, as a wrong true count could overflow one."""
        true_count = Fraction(self.true_count)
        return [
            float(min(Fraction(count) / true_count, Fraction(1 << 1000)))
            for count in self.estimates
        ]

    @property
    def miss_interval(self) -> tuple[float, float]:
        return binomial_interval(self.misses, len(self.estimates))

    @property
    def exceeds_delta(self) -> bool:
        return self.miss_interval[0] > self.guarantee.delta

    def quantiles(self) -> dict[str, float]:
        ordered = sorted(self.ratios)
        return {name: ordered[round(q * (len(ordered) - 1))] for name, q in _QUANTILES.items()}


def binomial_interval(events: int, trials: int) -> tuple[float, float]:
    """The Clopper-Pearson interval: the rates that put this result in neither tail."""
    tail = (1 - CONFIDENCE) / 2
    lower = _root(lambda p: 1 - _at_most(events - 1, trials, p) < tail) if events else 0.0
    upper = _root(lambda p: _at_most(events, trials, p) > tail) if events < trials else 1.0
    return lower, upper


def _at_most(events: int, trials: int, p: float) -> float:
    log_all = math.lgamma(trials + 1)
    return sum(
        math.exp(
            log_all
            - math.lgamma(i + 1)
            - math.lgamma(trials - i + 1)
            + i * math.log(p)
            + (trials - i) * math.log1p(-p)
        )
        for i in range(events + 1)
    )


def _root(is_below: Callable[[float], bool]) -> float:
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return (low + high) / 2
