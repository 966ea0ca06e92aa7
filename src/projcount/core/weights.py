"""Literal weights for weighted counting, and decimal arithmetic with a relative error bound.

Weights are Decimals, so that 0.1 is exact and 1e-10000 does not underflow. Beyond 60 digits they
are rounded. They are only added and multiplied, and none is negative, so relative errors merely add
up: it would take 10^19 roundings to reach `ROUNDING_ERROR`.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import NamedTuple

from projcount.core.integers import rounded, to_decimal

Pair = tuple[Decimal, Decimal]  # the weights of a variable's negative and positive literal
ZERO, ONE = Decimal(0), Decimal(1)
UNWEIGHTED = ONE, ONE
DIGITS = 60
ESTIMATED_DIGITS = 7  # significant digits of a reported estimate and its bounds
ROUNDING_ERROR = Decimal("1e-40")
_MOST_ZEROS_WRITTEN = 40


def context(digits: int = DIGITS, rounding: str = decimal.ROUND_HALF_EVEN) -> decimal.Context:
    """Takes nothing from the caller's settings, and has room for any exponent."""
    traps = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow, decimal.Underflow]
    return decimal.Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, 1, 0, [], traps)


class Arithmetic(NamedTuple):
    context: decimal.Context

    @property
    def error(self) -> Decimal:
        """Bounds the relative error of all operations in this context so far."""
        return ROUNDING_ERROR if self.context.flags[decimal.Inexact] else ZERO


@contextmanager
def precisely(digits: int = DIGITS) -> Iterator[Arithmetic]:
    """Use operators on Decimals only inside this block, never in the caller's context."""
    with decimal.localcontext(context(digits)) as current:
        yield Arithmetic(current)


class Amount(NamedTuple):
    """A number, off by at most a relative `error`."""

    value: Decimal = ONE
    error: Decimal = ZERO

    def off_by(self, error: Decimal) -> Amount:
        with precisely():
            return self._replace(error=self.error + error + self.error * error)

    def times(self, factors: Iterable[int | Decimal]) -> Amount:
        """If `factors` is a generator, its own arithmetic also runs `precisely`."""
        with precisely() as arithmetic:
            value = self.value * math.prod(factors, start=ONE)
        return self._replace(value=value).off_by(arithmetic.error)

    def times_power(self, base: Decimal, exponent: int) -> Amount:
        with precisely() as arithmetic:
            return self.times([base**exponent]).off_by(arithmetic.error)

    def times_count(self, count: int) -> Amount:
        """Keeps all digits of an exact amount, however many they are."""
        if self.error:
            short = rounded(count, DIGITS, decimal.ROUND_HALF_EVEN)
            return self.times([short]).off_by(ROUNDING_ERROR)
        with precisely(decimal.MAX_PREC):
            return Amount(self.value * Decimal(to_decimal(count)))

    @property
    def digits(self) -> int | None:
        """How many significant digits are right, the last give or take one. None if exact."""
        return -self.error.adjusted() - 2 if self.error and self.value else None

    def nearest(self, digits: int | None) -> Decimal:
        return tidy(self.value, digits, decimal.ROUND_HALF_EVEN)

    def below(self, digits: int | None) -> Decimal:
        with precisely(decimal.MAX_PREC):
            return tidy(self.value * (1 - 2 * self.error), digits, decimal.ROUND_FLOOR)

    def above(self, digits: int | None) -> Decimal:
        with precisely(decimal.MAX_PREC):
            return tidy(self.value * (1 + 2 * self.error), digits, decimal.ROUND_CEILING)


class Weights(NamedTuple):
    """A projected model weighs `factor` times the product of its literals' weights."""

    pairs: Mapping[int, Pair]  # of scope variables; any other has 1 and 1
    factor: Amount = Amount()  # its error covers that of the pairs

    def total(self, scope_size: int) -> Decimal:
        """The summed weight of all assignments to the scope, without the factor."""
        with precisely():
            free = Decimal(2) ** (scope_size - len(self.pairs))
            return math.prod((false + true for false, true in self.pairs.values()), start=free)

    def summed_over(self, variables: Iterable[int]) -> Weights:
        """These weighted variables are free, so each gives the sum of its weights."""
        pairs = dict(self.pairs)
        return Weights(pairs, self.factor.times(sum(pairs.pop(v), ZERO) for v in variables))

    def with_true(self, literals: Iterable[int]) -> Weights:
        """These literals hold in every model, so their weights are factors."""
        pairs = dict(self.pairs)
        factor = self.factor.times(pairs.pop(abs(v))[v > 0] for v in literals if abs(v) in pairs)
        return Weights(pairs, factor)

    def without_equal_pairs(self) -> Weights:
        """A variable that weighs the same either way gives every model that factor."""
        return self.with_true(v for v, (false, true) in self.pairs.items() if false == true != 0)


def normalised(pairs: Mapping[int, Pair]) -> tuple[dict[int, Pair], Decimal]:
    """Each pair divided by its heavier weight, and the product of those divisors."""
    with precisely():
        scaled = {v: (pair[0] / max(pair), pair[1] / max(pair)) for v, pair in pairs.items()}
        return scaled, math.prod(map(max, pairs.values()), start=ONE)


def tidy(number: Decimal, digits: int | None, rounding: str) -> Decimal:
    """0.820 becomes 0.82, and 1E+3 becomes 1000."""
    shortest = context(digits or decimal.MAX_PREC, rounding).normalize(number)
    zeros = shortest.as_tuple().exponent
    assert isinstance(zeros, int)
    if 0 < zeros <= _MOST_ZEROS_WRITTEN and shortest.adjusted() < (digits or math.inf):
        return context(decimal.MAX_PREC).quantize(shortest, ONE)
    return shortest
