"""A confidence sequence, by betting, for the mean of scores between 0 and 1 (Theorem 5).

For a stake θ > −1, the sum of ln(1 + θ·score) hardly ever gets far above θ times the scores'
expected total. So positive stakes bound that total below, and negative ones above.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy

from projcount.core.guarantee import Guarantee
from projcount.counting.plan import Stake, importance_stakes
from projcount.importance.tables import Table


class Evidence(NamedTuple):
    draws: int
    total: float  # of the scores
    gains: tuple[float, ...]  # for each stake θ, the sum of ln(1 + θ·score)

    def plus(self, other: Evidence) -> Evidence:
        gains = tuple(mine + its for mine, its in zip(self.gains, other.gains, strict=True))
        return Evidence(self.draws + other.draws, self.total + other.total, gains)


class Stakes:
    def __init__(self, guarantee: Guarantee) -> None:
        lows, highs = importance_stakes(guarantee)
        self._stakes = [*lows, *highs]
        self._factors = 1 + lows[0].stake, 1 + highs[0].stake

    def evidence(self, draws: int = 0, scores: Table | None = None) -> Evidence:
        """Scores of 0 may be left out."""
        scores = numpy.zeros(0) if scores is None else scores
        gains = tuple(float(numpy.log1p(stake * scores).sum()) for stake, _ in self._stakes)
        return Evidence(draws, float(scores.sum()), gains)

    def bounds(self, evidence: Evidence) -> tuple[float, float]:
        """Bounds on the expected total score of `evidence.draws` samples."""
        lows, highs = (
            [(gain - cost) / stake for (stake, cost), gain in side]
            for side in self._sides(evidence)
        )
        return max(0, *lows), min(highs)

    def share_done(self, evidence: Evidence) -> float:
        """Samples taken, as a share of those that the tolerance needs if later ones are alike."""
        return min(
            max((gain - stake * evidence.total / factor) / cost for (stake, cost), gain in side)
            for side, factor in zip(self._sides(evidence), self._factors, strict=True)
        )

    def _sides(self, evidence: Evidence) -> list[list[tuple[Stake, float]]]:
        pairs = list(zip(self._stakes, evidence.gains, strict=True))
        return [[pair for pair in pairs if pair[0].stake * sign > 0] for sign in (1, -1)]
