"""All that comes before the draws: list the first models, then find a bound that is tight enough.

Wider tables give a tighter bound and so fewer draws, but cost more. Pilot draws say when to stop.
They have random bits of their own, and costs are reckoned from the work done and not from a clock.
So what is chosen depends on the formula and the guarantee alone, and never on the seed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from projcount.cnf import Cnf
from projcount.counting.plan import Plan
from projcount.importance.bound import Bound
from projcount.importance.hidden import terms_without_hidden
from projcount.importance.network import Network, network_of, with_clauses_cut
from projcount.importance.proposal import Proposal
from projcount.importance.scoring import Drawing, Scorer
from projcount.solvers.protocol import Solver
from projcount.weights import ONE, ZERO, Amount, precisely

_WIDTHS = (1, 10, 13, 16, 19, 22)  # the first leaves out all clauses but units
_MOST_ENTRIES = 3 << 23  # they take about 25 bytes each
_MOST_HIDDEN_ENTRIES = 1 << 30  # if each clause got a table; they take a byte each
_MOST_PASSES = 15
_LEAST_GAIN = 0.1  # of a pass, in the logarithm
_PILOT_TOTAL = 10
_BATCH_SECONDS = 0.05
_LARGEST_BATCH = 1 << 14
_MOST_VALUES = 1 << 22  # in a batch
# Draws beyond those that the guarantee needs make the estimate better, so cheap ones are taken.
_SPARE_SECONDS = 0.2
_MOST_SPARE_TOTAL = 4000


class Listed(NamedTuple):
    weight: Amount  # of the models that were listed
    is_all: bool


class Candidate(NamedTuple):
    """The best so far. Its `upper` is U, a certain bound on the count."""

    upper: Decimal
    width: int
    seconds: float  # that the draws would take on one core; infinite if no model was drawn


class Prepared(NamedTuple):
    candidate: Candidate
    drawing: Drawing
    wanted_total: float


class _Rung(NamedTuple):
    proposal: Proposal
    width: int
    is_final: bool  # no wider one can be better
    seconds_of_next: float
    seconds_per_draw: float = 0

    @property
    def log_cost(self) -> float:
        """Of the draws, up to a constant."""
        return self.proposal.log_bound + math.log(self.seconds_per_draw)


def preparation(cnf: Cnf, solver: Solver, plan: Plan) -> Iterator[Listed | Candidate | Prepared]:
    """The last is Prepared, unless the list has all models."""
    yield (listed := _listed(cnf, solver, plan.exact_up_to))
    if not listed.is_all:
        yield from _candidates(cnf, plan)


def _listed(cnf: Cnf, solver: Solver, most: int) -> Listed:
    models = list(islice(solver.models(cnf, (), ()), most + 1))
    with precisely() as arithmetic:
        weights = (
            math.prod((pair[model >> v & 1] for v, pair in cnf.weighted.items()), start=ONE)
            for model in models
        )
        return Listed(Amount(sum(weights, ZERO), arithmetic.error), len(models) <= most)


def _candidates(cnf: Cnf, plan: Plan) -> Iterator[Candidate | Prepared]:
    network = network_of(cnf)
    projected = cnf if network.hidden else None
    best, pilots = None, _Pilots()
    for rung in _rungs(network):
        rung = pilots.tried(rung, projected)
        best = rung if best is None or rung.log_cost < best.log_cost else best
        mean = pilots.mean_score(best)
        seconds = best.seconds_per_draw * plan.threshold / mean if mean else math.inf
        with precisely():
            upper = network.scale * Decimal(best.proposal.log_bound).exp()
        yield (candidate := Candidate(upper, rung.width, seconds))
        if rung.is_final or seconds < rung.seconds_of_next:
            break
    assert best
    batch_size = min(_largest_batch(best), math.ceil(_BATCH_SECONDS / best.seconds_per_draw))
    spare = min(_MOST_SPARE_TOTAL, plan.threshold * _SPARE_SECONDS / seconds)
    yield Prepared(candidate, Drawing(best.proposal, projected, batch_size), spare)


def _rungs(network: Network) -> Iterator[_Rung]:
    """A clause that is too wide is left out, or else cut. Either can be far better."""
    widest, done = max(map(len, network.clauses), default=0), 0
    for width in _WIDTHS:
        if (rung := _rung(network, width, done)) is None:
            return
        yield rung
        if 1 < rung.width < widest and (
            cut := _rung(with_clauses_cut(network, rung.width), rung.width, rung.width - 1)
        ):
            yield cut
        if rung.width < width:
            return
        done = width


def _rung(network: Network, width: int, narrower: int) -> _Rung | None:
    """As wide as memory allows. None if that is not above `narrower`."""
    while width > narrower:
        if (
            width == 1
            or not network.hidden
            or len(network.clauses) << width <= _MOST_HIDDEN_ENTRIES
        ):
            terms = terms_without_hidden(network, width)
            bound = Bound(network, terms, width)
            if width == 1 or bound.size <= _MOST_ENTRIES:
                break
        width -= 1
    else:
        return None
    passes, before = 0, math.inf
    while not passes or (
        bound.is_split and passes < _MOST_PASSES and before - bound.log_value > _LEAST_GAIN
    ):
        passes, before = passes + 1, bound.log_value
        bound.tighten()
    is_final = not (
        network.hidden or bound.is_split or any(len(t.variables) > width for t in terms)
    )
    hidden_seconds = len(network.clauses) * (50e-6 + (8e-9 * 2**width)) * bool(network.hidden)
    pass_seconds = 100e-6 * max(len(terms), len(network.summed)) + 8 * 40e-9 * bound.size
    seconds = hidden_seconds + max(passes, 3) * pass_seconds
    return _Rung(Proposal(network, terms, bound), width, is_final, seconds)


class _Pilots:
    """All pilots estimate the same count, so their draws are pooled."""

    def __init__(self) -> None:
        self._draws: list[tuple[int, float]] = []  # with the logarithm of their bound
        self._total = 0.0

    def tried(self, rung: _Rung, projected: Cnf | None) -> _Rung:
        scorer, largest = Scorer(rung.proposal, projected), _largest_batch(rung)
        count = min(8, largest) if projected else min(1024, largest)  # one call may take long
        draws, total, seconds = 0, 0.0, 0.0
        while True:
            score = scorer.score(count, "pilot", len(self._draws), draws)
            draws, total, seconds = draws + count, total + score.total, seconds + score.seconds
            is_measured = count >= min(1024, largest) or score.seconds > _BATCH_SECONDS
            if is_measured and (total >= _PILOT_TOTAL or seconds > rung.seconds_of_next / 10):
                break
            count = min(4 * count, largest)
        self._draws.append((draws, rung.proposal.log_bound))
        self._total += total
        return rung._replace(seconds_per_draw=score.seconds / count)

    def mean_score(self, rung: _Rung) -> float:
        own = rung.proposal.log_bound
        return self._total / sum(n * math.exp(min(own - log, 700)) for n, log in self._draws)


def _largest_batch(rung: _Rung) -> int:
    return max(64, min(_LARGEST_BATCH, _MOST_VALUES // len(rung.proposal.variables)))
