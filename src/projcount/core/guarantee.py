"""The (ε, δ) guarantee: an estimate of N lies in [lo·N, hi·N] with probability at least 1 − δ."""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from projcount.core.errors import InputError, quoted

INTERVALS = ("linear", "ratio")
DEFAULT_EPSILON = 0.5
DEFAULT_DELTA = 0.05


class Guarantee(NamedTuple):
    epsilon: float
    delta: float
    interval: str

    @classmethod
    def checked(cls, epsilon: float, delta: float, interval: str) -> Guarantee:
        epsilon, delta = checked_number(epsilon, "epsilon"), checked_number(delta, "delta")
        if interval not in INTERVALS:
            raise InputError(f"interval must be linear or ratio, not {quoted(interval)}")
        if epsilon <= 0:
            raise InputError(f"epsilon must be above 0, not {epsilon}")
        if interval == "linear" and epsilon > 1:
            raise InputError(
                f"epsilon must be at most 1 with the linear interval, not {epsilon}; "
                "the ratio interval takes larger ones"
            )
        if not 0 < delta < 1:
            raise InputError(f"delta must lie strictly between 0 and 1, not {delta}")
        return cls(epsilon, delta, interval)

    @property
    def hi(self) -> Fraction:
        return 1 + Fraction(repr(self.epsilon))  # 0.8 means 4/5, not the nearest double

    @property
    def lo(self) -> Fraction:
        return 2 - self.hi if self.interval == "linear" else 1 / self.hi

    @property
    def ratio_epsilon(self) -> float | None:
        """The least ε whose ratio interval contains [lo, hi]. None if `lo` is 0."""
        if not self.lo:
            return None
        exact = 1 / self.lo - 1
        epsilon = float(exact)
        return epsilon if Fraction(repr(epsilon)) >= exact else math.nextafter(epsilon, math.inf)

    def is_met(self, estimate: int | Decimal, true_count: int | Decimal) -> bool:
        count = Fraction(true_count)
        return self.lo * count <= Fraction(estimate) <= self.hi * count

    def range_around(self, estimate: int, largest: int) -> tuple[int, int]:
        """The true counts up to `largest` for which `estimate` meets the guarantee."""
        upper = min(largest, math.floor(estimate / self.lo)) if self.lo else largest
        return math.ceil(estimate / self.hi), upper


def checked_number(value: object, what: str) -> float:
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        raise InputError(f"{what} must be a number, not {type(value).__name__}")
    try:
        number = float(value)
    except (OverflowError, TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number")
    return number
