"""Tries importance sampling beside a slow sketch, and says when it should take over.

When that happens depends on the sketch's progress, and so on its hashes. So δ is split: sampling
gets a part that the sketch's plan leaves unused, and its cost grows only with its logarithm.
"""

from __future__ import annotations

import math
import time
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, SolverError
from projcount.core.guarantee import Guarantee
from projcount.core.integers import log2
from projcount.counting.estimator import Estimator
from projcount.run.count.racers import Racer
from projcount.solvers.registry import solver_named

if TYPE_CHECKING:
    from projcount.importance.preparation import Listed, Prepared
    from projcount.importance.scoring import ImportanceSampler

# The pilot waits until the sketch has had a few times what its first bound will cost.
_DELAY_SECONDS = 0.5
_DELAY_FOR_A_LITERAL = 0.0005
_LEAST_SECONDS_LEFT = 4.0  # of the sketch
_LEAST_SHARE_DONE = 0.05
_SHARE_OF_TIME_LEFT = 0.25
_POLL_SECONDS = 0.02
_FEW_MODELS = 1 << 20  # with fewer, hashing needs few XORs, and sampling would be no quicker
_HOPELESS_BITS = 32  # by which the first tables' bound exceeds the sketch's guess of the count


class _Offer(NamedTuple):
    listed: Listed
    prepared: Prepared


class Pilot:
    def __init__(self, cnf: Cnf, guarantee: Guarantee, jobs: int) -> None:
        self._cnf = cnf
        self._guarantee = guarantee
        self._jobs = jobs
        self._since = time.monotonic()
        self._due = self._since + _DELAY_SECONDS + _DELAY_FOR_A_LITERAL * len(cnf.literals)
        self._racer: Racer[_Offer] | None = None
        self._offer: _Offer | None = None

    def beats(self, sketch: Estimator) -> bool:
        if (now := time.monotonic()) < self._due:
            return False
        self._due = now + _POLL_SECONDS
        share_done, models = sketch.forecast()
        seconds_left = (now - self._since) * (1 / max(share_done, _LEAST_SHARE_DONE) - 1)
        if self._racer is None and seconds_left > _LEAST_SECONDS_LEFT and models > _FEW_MODELS:
            self._racer = Racer("the pilot", partial(self._attempt, models))
        if self._racer and not self._racer.is_out:
            self._racer.let_run(self._racer.seconds < _SHARE_OF_TIME_LEFT * seconds_left)
            with suppress(SolverError):  # the sketch does not need it
                self._offer = self._racer.wait(0)
        seconds = self._offer.prepared.candidate.seconds if self._offer else math.inf
        return seconds / self._jobs < seconds_left

    def take_over(self) -> tuple[Estimator, ImportanceSampler]:
        from projcount.importance.estimator import Importance

        assert self._offer
        estimator = Importance(self._guarantee, self._cnf)
        for event in self._offer:
            estimator.take(event)
        return estimator, self._offer.prepared.sampler

    def close(self) -> None:
        if self._racer:
            self._racer.close()

    def _attempt(self, guessed_count: int) -> _Offer | None:
        from projcount.importance.preparation import Listed, Prepared, preparation

        with suppress(InputError):  # its part of δ may be too small for so small an ε
            for event in preparation(self._cnf, solver_named("cadical"), self._guarantee):
                if isinstance(event, Listed):
                    listed = event
                elif isinstance(event, Prepared):
                    return _Offer(listed, event)
                elif event.width > 1 and log2(event.upper) > log2(guessed_count) + _HOPELESS_BITS:
                    break
        return None
