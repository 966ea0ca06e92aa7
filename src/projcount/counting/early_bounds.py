"""Anytime bounds on the count from an unfinished sketch: docs/guarantee.md, Theorem 2.

They share one δ with the answer, as the hashes may decide which of the two a run reports.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from projcount.core.guarantee import Guarantee
from projcount.core.integers import divide_up
from projcount.counting.repetition import Repetition


def early_bounds(
    repetitions: Sequence[Repetition], guarantee: Guarantee, spare_delta: float
) -> tuple[int, int]:
    """`spare_delta` is what the plan leaves of δ."""
    certain = max(len(repetition.seen) for repetition in repetitions), 1 << repetitions[0].size
    lowers, uppers = zip(
        certain,
        _from_the_median(repetitions, guarantee),
        *_from_each_repetition(repetitions, spare_delta),
        strict=True,
    )
    return max(lowers), min(uppers)


def _from_the_median(repetitions: Sequence[Repetition], guarantee: Guarantee) -> tuple[int, int]:
    """Wrong only if the finished sketch would be, so these cost no further δ."""
    k, size, middle = repetitions[0].k, repetitions[0].size, len(repetitions) // 2
    at_most = sorted(r.cutoff for r in repetitions if len(r.seen) >= k)
    at_least = sorted(r.least_rank(k) for r in repetitions)
    lower, upper = 0, 1 << size
    if len(at_most) > middle:
        lower = _scaled_up(k << size, 1 / guarantee.hi, at_most[middle])
    if guarantee.lo:
        upper = _scaled_down(k << size, 1 / guarantee.lo, at_least[middle])
    return lower, upper


def _from_each_repetition(
    repetitions: Sequence[Repetition], delta: float
) -> Iterator[tuple[int, int]]:
    if delta <= 0:
        return
    k, size = repetitions[0].k, repetitions[0].size
    ranks = {k, *(1 << power for power in range(k.bit_length()))}
    share = Fraction(delta) / (2 * len(ranks) * len(repetitions))
    by_pairs = Fraction(math.isqrt(math.ceil(2 / share)) + 1)
    for j in ranks:
        slack = 2 + 1 / (share * j)
        lower, upper = 0, 1 << size
        if seen := [r.greatest_rank(j) for r in repetitions if len(r.seen) >= j]:
            lower = _scaled_up(j << size, 1 / (min(slack, by_pairs) if j > 1 else slack), min(seen))
        if (rank := max(r.least_rank(j) for r in repetitions)) > 1:
            upper = _scaled_down(j << size, slack, rank)
        yield lower, upper


# Fractions would reduce numbers of millions of bits.
def _scaled_up(number: int, factor: Fraction, divisor: int) -> int:
    return divide_up(number * factor.numerator, factor.denominator * divisor)


def _scaled_down(number: int, factor: Fraction, divisor: int) -> int:
    return number * factor.numerator // (factor.denominator * divisor)
