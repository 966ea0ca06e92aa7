"""The proposal distribution q, and a sample's score (its importance weight) w(x) / (q(x)·U).

The variables are drawn in the reverse order of their elimination, each from the mixture of its
mini-buckets. Its probability is a multiple of 2^-32, never 0 or 1. So q is known exactly, and
the scores have the right mean whatever the tables hold. Only their being at most 1 rests on the
bound.
"""

from collections import defaultdict
from itertools import accumulate
from typing import NamedTuple

import numpy

from projcount.core.errors import SolverError
from projcount.importance.graphical_model import GraphicalModel
from projcount.importance.mini_buckets import Term
from projcount.importance.tables import Condition, Table
from projcount.importance.upper_bound import Bound, MiniBucket

_ALL = 1 << 32
_CHECKS = 12  # how often on the way the partial samples that falsify a clause are dropped
_FACTORS_IN_A_PRODUCT = 30  # of up to 2^32 each, so a double has room


class _Lookup(NamedTuple):
    """A flat table over some rows of the samples, the first being the index's highest bit."""

    rows: Table
    entries: Table

    def __call__(self, values: Table) -> Table:
        places = _PLACES[len(_PLACES) - len(self.rows) :]
        index: Table = numpy.einsum("i,ij->j", places, values.take(self.rows, 0))
        return self.entries.take(index)


_PLACES = 1 << numpy.arange(30, -1, -1, dtype=numpy.int32)


class _Step(NamedTuple):
    shares: list[_Lookup]  # their sum, plus len(shares), is P[true]·2^32
    log_weights: Table | None


class _Stretch(NamedTuple):
    """Some steps, and the clauses and conditions that can be checked after them."""

    steps: list[_Step]
    literal_rows: Table
    is_negative: Table
    clause_starts: Table
    conditions: list[_Lookup]

    def seconds(self, samples: int) -> float:
        lookups = len(self.conditions) + sum(len(step.shares) + 1 for step in self.steps)
        return (samples + 1000) * (10e-9 * lookups + 0.2e-9 * len(self.literal_rows))

    def holds(self, values: Table) -> Table:
        holds = numpy.ones(values.shape[1], bool)
        if len(self.clause_starts):
            literals = numpy.packbits(values.astype(bool), 1)[self.literal_rows] ^ self.is_negative
            clauses = numpy.bitwise_or.reduceat(literals, self.clause_starts)
            holds = numpy.unpackbits(numpy.bitwise_and.reduce(clauses), count=len(holds)) > 0
        for condition in self.conditions:
            holds &= condition(values)
        return holds


class Samples(NamedTuple):
    """The samples that passed the checks. All others score 0."""

    values: Table  # a row for each of the proposal's `variables`
    scores: Table
    seconds: float  # reckoned from the work done, so the same in every run


class Proposal:
    def __init__(self, graph: GraphicalModel, terms: list[Term], bound: Bound) -> None:
        buckets = bound.buckets[::-1]
        self.variables = [bucket[0].variables[0] for bucket in buckets]
        # Raised to cover the rounding of q to multiples of 2^-32, and floating-point error.
        self.log_bound = bound.log_value + sum(map(len, buckets)) * 2.0**-30 + bound.rounding()
        steps = len(buckets) + 1
        # Bounds the error in the logarithm of a score that does not underflow.
        self.log_error = 2.0**-50 * steps * (abs(self.log_bound) + 23 * steps + 800)
        self.log_bound += 2 * self.log_error
        row = {variable: index for index, variable in enumerate(self.variables)}
        length = len(buckets) // _CHECKS + 1
        terms_of = defaultdict(list)
        for term in terms:
            terms_of[max(map(row.__getitem__, term.variables)) // length].append(term)
        self._stretches = [
            _stretch(
                [_step(bucket, row, graph) for bucket in buckets[start : start + length]],
                terms_of[start // length],
                row,
            )
            for start in range(0, len(buckets), length)
        ]

    def draw(self, count: int, bits: numpy.random.BitGenerator) -> Samples:
        values = numpy.empty((len(self.variables), count), numpy.int32)
        log_scores, row, seconds = numpy.zeros(count), 0, 0.0
        for stretch in self._stretches:
            log_scores += _draw_stretch(stretch.steps, values, row, bits)
            row += len(stretch.steps)
            seconds += stretch.seconds(len(log_scores))
            alive = numpy.flatnonzero(stretch.holds(values[:row]))
            if len(alive) < len(log_scores):
                drawn, values = values[:row], numpy.empty((len(values), len(alive)), numpy.int32)
                values[:row], log_scores = drawn.take(alive, 1), log_scores[alive]
            if not len(alive):
                break
        log_scores -= self.log_bound
        if not (log_scores <= 0).all():
            raise SolverError(
                "a draw weighs more than the bound allows, so the guarantee would not hold; "
                "this is a fault in projcount, and the exact method does without the bound"
            )
        with numpy.errstate(under="ignore"):
            return Samples(values, numpy.exp(log_scores), seconds)


def _draw_stretch(
    steps: list[_Step], values: Table, first_row: int, bits: numpy.random.BitGenerator
) -> Table:
    """Fills these steps' rows, and gives their part of log(w/q)."""
    count = values.shape[1]
    logs = numpy.zeros(count)
    for start in range(0, len(steps), _FACTORS_IN_A_PRODUCT):
        chances = numpy.ones(count)
        for row, step in enumerate(steps[start : start + _FACTORS_IN_A_PRODUCT], first_row + start):
            if_true = numpy.full(count, len(step.shares), numpy.uint32)
            for share in step.shares:
                if_true += share(values)
            values[row] = is_true = bits.random_raw(count) >> 32 < if_true
            chances *= numpy.where(is_true, if_true, -if_true) * (1 / _ALL)  # -n is 2^32 − n here
            if step.log_weights is not None:
                logs += step.log_weights.take(values[row])
        logs -= numpy.log(chances)
    return logs


def _step(bucket: list[MiniBucket], row: dict[int, int], graph: GraphicalModel) -> _Step:
    shares = []
    for mini in bucket:
        with numpy.errstate(all="ignore"):
            odds_against = numpy.exp((mini.table[0] - mini.table[1]) / mini.power)
        # Where neither value leads to a model, any probability will do.
        probabilities = numpy.nan_to_num(1 / (1 + odds_against), nan=0.5)
        entries = numpy.rint(probabilities * (mini.power * (_ALL - 2 * len(bucket))))
        rows = numpy.array([row[variable] for variable in mini.variables[1:]], int)
        shares.append(_Lookup(rows, entries.astype(numpy.uint32).ravel()))
    pair = graph.log_weights.get(bucket[0].variables[0])
    return _Step(shares, None if pair is None else numpy.array(pair))


def _stretch(steps: list[_Step], terms: list[Term], row: dict[int, int]) -> _Stretch:
    clauses = [content for _, content in terms if not isinstance(content, Condition)]
    literals = [literal for clause in clauses for literal in clause]
    return _Stretch(
        steps,
        numpy.array([row[abs(literal)] for literal in literals], int),
        numpy.array([255 * (literal < 0) for literal in literals], numpy.uint8)[:, None],
        numpy.array([0, *accumulate(map(len, clauses))][:-1], int),
        [
            _Lookup(numpy.array([row[v] for v in content.variables]), content.table.ravel())
            for _, content in terms
            if isinstance(content, Condition)
        ],
    )
