"""Prepares importance sampling: lists the first models, then picks the mini-bucket width (i-bound).

Wider tables give a tighter bound and so fewer samples, but cost more. Pilot samples say when to
stop. They have random bits of their own, and costs are reckoned from work done, not from a clock.
So what is chosen depends on the formula and the guarantee alone, and never on the seed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice, pairwise
from typing import NamedTuple

from projcount.core.cnf import Cnf
from projcount.core.guarantee import Guarantee
from projcount.core.weights import ZERO, Amount, precisely
from projcount.counting.plan import plan_importance
from projcount.importance.confidence_sequence import Stakes
from projcount.importance.projection import terms_without_hidden
from projcount.importance.proposal import Proposal
from projcount.importance.reformulations import Form, Reformulations
from projcount.importance.scoring import ImportanceSampler, Scorer
from projcount.importance.upper_bound import Bound
from projcount.solvers.protocol import Solver

_TRIAL_WIDTHS = 1, 10  # the first leaves out all clauses but units
_FURTHER_WIDTHS = 13, 16, 19, 22
_MOST_ENTRIES = 3 << 23  # they take about 25 bytes each
_MOST_HIDDEN_ENTRIES = 1 << 30  # if each clause got a table; they take a byte each
_MOST_PASSES = 15
_LEAST_GAIN = 0.1  # by which a pass must lower the bound's logarithm to earn another
_PILOT_SHARE = 0.3  # of the samples that an estimate needs
_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 1 << 14
_MOST_VALUES = 1 << 22  # in a batch
# Samples beyond those that the guarantee needs make the estimate better, so cheap ones are taken.
_SPARE_SECONDS = 0.4
_MOST_SPARE_FACTOR = 50


class Listed(NamedTuple):
    weight: Amount  # of the models that were listed
    is_all: bool


class Candidate(NamedTuple):
    """The best proposal so far. Its `upper` is U, a certain bound on the count."""

    upper: Decimal
    width: int
    seconds: float  # that sampling would take on one core; infinite if no model was drawn
    seconds_of_next: float  # that building the next wider proposal would take

    @property
    def is_far_off(self) -> bool:
        return self.width > 1 and self.seconds > 10 * self.seconds_of_next


class Prepared(NamedTuple):
    candidate: Candidate
    sampler: ImportanceSampler
    spare_draws: int  # taken even if the guarantee needs fewer


PreparationEvent = Listed | Candidate | Prepared


class _Attempt(NamedTuple):
    form: Form
    proposal: Proposal
    width: int
    is_final: bool  # the bound is exact, so no other attempt can be better
    seconds_of_next: float
    seconds_per_sample: float = 0
    total_needed: float = math.inf  # the total score needed to stop, as the pilot predicts it

    @property
    def log_cost(self) -> float:
        """The logarithm of the time that sampling would take, up to a constant."""
        return self.proposal.log_bound + math.log(self.seconds_per_sample)


def preparation(cnf: Cnf, solver: Solver, guarantee: Guarantee) -> Iterator[PreparationEvent]:
    """The last event is a Prepared, or a Listed that has all models."""
    models = solver.models(cnf, (), ())
    listed = Listed(Amount(ZERO), False)
    yield (listed := _more_listed(listed, cnf, models, plan_importance(guarantee).exact_up_to + 1))
    for event in () if listed.is_all else _candidates(cnf, Stakes(guarantee)):
        yield event
        # Few models among many assignments are the worst case for sampling, the best for listing.
        if cnf.weighted and isinstance(event, Candidate) and event.is_far_off:
            more = int(event.seconds_of_next / (100e-6 + 0.3e-6 * len(cnf.literals)))
            yield (listed := _more_listed(listed, cnf, models, more))
            if listed.is_all:
                return


def _more_listed(listed: Listed, cnf: Cnf, models: Iterator[int], most: int) -> Listed:
    (total, error), found = listed.weight, 0
    with precisely() as arithmetic:
        for model in islice(models, most):
            found += 1
            total += math.prod(pair[model >> v & 1] for v, pair in cnf.weighted.items())
        return Listed(Amount(total, max(error, arithmetic.error)), found < most)


def _candidates(cnf: Cnf, stakes: Stakes) -> Iterator[Candidate | Prepared]:
    pilots = _Pilots(stakes)
    for attempt in _attempts(Reformulations(cnf), pilots):
        best = pilots.best_after(attempt)
        mean = pilots.mean_score()
        seconds = best.seconds_per_sample * best.total_needed / mean if mean else math.inf
        with precisely():
            upper = best.form.graph.scale * Decimal(best.proposal.log_bound).exp()
        yield (candidate := Candidate(upper, attempt.width, seconds, attempt.seconds_of_next))
        seconds_with_spare = seconds + min(10 * seconds, _SPARE_SECONDS)
        if attempt.is_final or seconds_with_spare < attempt.seconds_of_next:
            break
    batch_size = min(_largest_batch(best), math.ceil(_BATCH_SECONDS / best.seconds_per_sample))
    sampler = ImportanceSampler(best.proposal, best.form.projected, stakes, batch_size)
    spare_seconds = min(_SPARE_SECONDS, _MOST_SPARE_FACTOR * seconds)
    yield Prepared(candidate, sampler, int(spare_seconds / best.seconds_per_sample))


def _attempts(forms: Reformulations, pilots: _Pilots) -> Iterator[_Attempt]:
    """Narrow tables on every form, and then ever wider ones on the best."""
    for narrower, width in pairwise((0, *_TRIAL_WIDTHS)):
        yield from filter(None, (_attempt(f, width, narrower) for f in forms.for_tables_of(width)))
    assert pilots.best
    form = pilots.best.form
    for narrower, width in pairwise((_TRIAL_WIDTHS[-1], *_FURTHER_WIDTHS)):
        if attempt := _attempt(form, width, narrower):
            yield attempt
        if not attempt or attempt.width < width:
            return


def _attempt(form: Form, widest: int, narrower: int) -> _Attempt | None:
    """The widest tables that fit in memory, up to `widest`. None unless wider than `narrower`."""
    graph = form.graph
    hidden_tables = len(graph.clauses) if graph.hidden else 0
    for width in range(widest, narrower, -1):
        if width == 1 or hidden_tables << width <= _MOST_HIDDEN_ENTRIES:
            terms = terms_without_hidden(graph, width)
            bound = Bound(graph, terms, width)
            if width == 1 or bound.size <= _MOST_ENTRIES:
                break
    else:
        return None
    bound.tighten()
    passes, before = 1, math.inf
    while bound.is_split and passes < _MOST_PASSES and before - bound.log_value > _LEAST_GAIN:
        passes, before = passes + 1, bound.log_value
        bound.tighten()
    is_exact = not (hidden_tables or bound.is_split or any(len(t.variables) > width for t in terms))
    # The next attempt is three variables wider, so its tables are eight times as large.
    pass_seconds = 100e-6 * max(len(terms), len(graph.summed)) + 8 * 40e-9 * bound.size
    seconds = hidden_tables * (50e-6 + 8e-9 * 2**width) + max(passes, 3) * pass_seconds
    return _Attempt(form, Proposal(graph, terms, bound), width, is_exact, seconds)


class _Pilots:
    """All pilots estimate the same count, so their samples are pooled."""

    def __init__(self, stakes: Stakes) -> None:
        self._stakes = stakes
        self.best: _Attempt | None = None
        self._runs: list[tuple[int, float]] = []  # for each pilot: its size, and its log bound
        self._total = 0.0

    def best_after(self, attempt: _Attempt) -> _Attempt:
        projected = attempt.form.projected
        scorer, largest = Scorer(attempt.proposal, projected), _largest_batch(attempt)
        count = min(8 if projected else 1024, largest)  # one solver call may take long
        evidence, seconds = self._stakes.evidence(), 0.0
        while True:
            scores, latest = scorer.scores(count, "pilot", len(self._runs), evidence.draws)
            evidence = evidence.plus(self._stakes.evidence(count, scores))
            seconds += latest
            share = self._stakes.share_done(evidence)
            is_measured = count >= min(1024, largest) or latest > _BATCH_SECONDS
            if is_measured and (share >= _PILOT_SHARE or seconds > attempt.seconds_of_next / 10):
                break
            count = min(4 * count, largest)
        self._runs.append((evidence.draws, attempt.proposal.log_bound))
        self._total += evidence.total
        needed = evidence.total / share if share > 0 else math.inf
        attempt = attempt._replace(seconds_per_sample=latest / count, total_needed=needed)
        if self.best is None or attempt.log_cost < self.best.log_cost:
            self.best = attempt
        return self.best

    def mean_score(self) -> float:
        """The best attempt's mean score, estimated from the samples of all pilots."""
        assert self.best
        own = self.best.proposal.log_bound
        return self._total / sum(n * math.exp(min(own - log, 700)) for n, log in self._runs)


def _largest_batch(attempt: _Attempt) -> int:
    return max(64, min(_LARGEST_BATCH, _MOST_VALUES // len(attempt.proposal.variables)))
