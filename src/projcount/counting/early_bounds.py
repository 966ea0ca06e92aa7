"""Bounds from an unfinished sketch, valid whenever it stops: docs/guarantee.md, Theorem 2."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from projcount.counting.repetition import Repetition
from projcount.integers import divide_up


def early_bounds(repetitions: Sequence[Repetition], delta: float) -> tuple[int, int]:
    k, size = repetitions[0].k, repetitions[0].size
    ranks = sorted({k, *(1 << power for power in range(k.bit_length()))})
    share = Fraction(delta) / (2 * len(ranks) * len(repetitions))
    lower, upper = max(len(repetition.seen) for repetition in repetitions), 1 << size
    for j in ranks:
        slack, scale = (2 + 1 / (share * j)).as_integer_ratio()
        for repetition in repetitions:
            if len(repetition.seen) >= j:
                rank = repetition.seen[j - 1] + 1
                lower = max(lower, divide_up(j * scale << size, slack * rank))
            prefix = repetition.prefix
            if prefix and repetition.count_in((0, prefix)) < j:
                upper = min(upper, (j * slack << size) // (scale * prefix))
    return lower, upper
