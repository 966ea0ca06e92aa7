"""Scores batches of importance samples, with Russian roulette before the SAT checks.

With hidden variables, a sample counts only if a solver extends it to a model. To spare most calls,
one whose score s is below 1/8 is kept with probability 8s, and then scores 1/8. That keeps the
mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy

from projcount.core.cancellation import stop_if_unwanted
from projcount.core.cnf import Cnf
from projcount.counting.hashing import random_bits
from projcount.importance.confidence_sequence import Evidence, Stakes
from projcount.importance.proposal import Proposal
from projcount.importance.tables import Table
from projcount.solvers.pysat_native import Glucose

_LEAST_CHECKED_SCORE = 1 / 8


class Scorer:
    def __init__(self, proposal: Proposal, projected: Cnf | None) -> None:
        """`projected` is the formula, if it has hidden variables."""
        self._proposal = proposal
        self._solver = Glucose.of(projected) if projected else None
        variables = numpy.array(proposal.variables)
        self._is_shown = variables <= (len(projected.scope) if projected else 0)
        self._shown = variables[self._is_shown]

    def scores(self, count: int, *label: object) -> tuple[Table, float]:
        """The scores of `count` samples, with some zeros left out, and their reckoned seconds.

        The random bits depend on the label alone.
        """
        bits = numpy.random.PCG64DXSM(random_bits(256, "importance", *label))
        values, scores, seconds = self._proposal.draw(count, bits)
        if (solver := self._solver) is None:
            return scores, seconds
        chances = numpy.floor(scores / _LEAST_CHECKED_SCORE * 2.0**53)
        is_kept = bits.random_raw(len(scores)) >> 11 < chances
        kept = values[self._is_shown][:, is_kept].T
        distinct, index = numpy.unique(kept, axis=0, return_inverse=True)
        seconds += 20e-6 * len(kept) - _seconds_of(solver)
        is_model = numpy.zeros(len(distinct), bool)
        for number, row in enumerate(distinct):
            stop_if_unwanted()
            is_model[number] = solver.decide(numpy.where(row, self._shown, -self._shown).tolist())
        scores = numpy.maximum(scores[is_kept], _LEAST_CHECKED_SCORE)
        return scores[is_model[index.ravel()]], seconds + _seconds_of(solver)


def _seconds_of(solver: Glucose) -> float:
    return 0.2e-6 * solver.propagations + 10e-6 * solver.conflicts


class ImportanceSampler(NamedTuple):
    """All that the workers need, except the seed."""

    proposal: Proposal
    projected: Cnf | None
    stakes: Stakes
    batch_size: int

    def perform(self, seed: int, batches: range) -> Iterator[tuple[int, Evidence]]:
        scorer = Scorer(self.proposal, self.projected)
        for batch in batches:
            stop_if_unwanted()
            scores, _ = scorer.scores(self.batch_size, seed, batch)
            yield batch, self.stakes.evidence(self.batch_size, scores)
