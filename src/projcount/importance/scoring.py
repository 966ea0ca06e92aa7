"""Batches of draws, and the sums of their scores.

With hidden variables, a draw counts only if a solver extends it to a model. To spare most calls, a
draw with the score s is kept with probability s, and then scores 1. That keeps the mean.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy

from projcount.cancellation import stop_if_unwanted
from projcount.cnf import Cnf
from projcount.counting.hashing import random_bits
from projcount.importance.proposal import Proposal
from projcount.solvers.pysat_native import Glucose
from projcount.solvers.xors import as_clauses


class Score(NamedTuple):
    total: float
    seconds: float  # reckoned from the work done, so the same in every run


class Scorer:
    def __init__(self, proposal: Proposal, projected: Cnf | None) -> None:
        """`projected` is the formula, if it has hidden variables."""
        self._proposal = proposal
        self._solver = Glucose(as_clauses(projected)[0]) if projected else None
        variables = numpy.array(proposal.variables)
        self._is_shown = variables <= (len(projected.scope) if projected else 0)
        self._shown = variables[self._is_shown]

    def score(self, count: int, *label: object) -> Score:
        """Of so many draws, whose random bits depend on the label alone."""
        bits = numpy.random.PCG64DXSM(random_bits(256, "importance", *label))
        values, scores, seconds = self._proposal.draw(count, bits)
        if (solver := self._solver) is None:
            return Score(math.fsum(scores), seconds)
        is_kept = bits.random_raw(len(scores)) >> 11 < scores * 2.0**53
        kept = values[self._is_shown][:, is_kept].T
        distinct, repeats = numpy.unique(kept, axis=0, return_counts=True)
        total, before = 0, _seconds_of(solver)
        for row, times in zip(distinct, repeats.tolist(), strict=True):
            stop_if_unwanted()
            total += times * solver.decide(numpy.where(row, self._shown, -self._shown).tolist())
        return Score(total, seconds + 20e-6 * len(kept) + _seconds_of(solver) - before)


def _seconds_of(solver: Glucose) -> float:
    return 0.2e-6 * solver.propagations + 10e-6 * solver.conflicts


class Drawing(NamedTuple):
    """All that the workers need, but for the seed."""

    proposal: Proposal
    projected: Cnf | None
    batch_size: int

    def perform(self, seed: int, batches: range) -> Iterator[tuple[int, float]]:
        scorer = Scorer(self.proposal, self.projected)
        for batch in batches:
            stop_if_unwanted()
            yield batch, scorer.score(self.batch_size, seed, batch).total
