"""Sampling from a list, rejection sampling, and XOR hashing. docs/guarantee.md has the proofs.

A sample depends on its label and the set of models alone: not on a solver's order, or on a clock.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import count, islice
from typing import NamedTuple, cast

from projcount.core.cancellation import stop_if_unwanted
from projcount.core.cnf import Cnf
from projcount.core.errors import InputError
from projcount.core.integers import bits_of
from projcount.core.limits import MAX_PLANNED_MODELS
from projcount.core.vocabulary import Literals
from projcount.counting.estimator import Problem
from projcount.counting.hashing import Permutation, random_below, random_bits
from projcount.solvers.protocol import Solver
from projcount.solvers.pysat_native import Glucose

Draw = Callable[[int], bytes]  # from a sample's index to its model's bits
_PILOT_POINTS = 2048
_PILOT_HITS = 3
_PILOT_CONFLICTS = 5000
_MODELS_PER_BLOCK = 2  # loading a solver and exhausting a block cost about this many models
_FURTHEST_FROM_ONE_MODEL = 40  # in halvings of a block; any further costs too much


class ListSampler(NamedTuple):
    """Picks from the sorted list of all models. Exactly uniform."""

    models: list[bytes]

    def opened(self, problem: Problem) -> Draw:
        size = len(self.models)
        return lambda index: self.models[random_below(size, "listed", problem.seed, index)]


class RejectionSampler:
    """The first of some uniform assignments that is a model. Exactly uniform, with no count."""

    def opened(self, problem: Problem) -> Draw:
        solver, literals = Glucose.of(problem.cnf), Literals(problem.cnf.scope)

        def draw(index: int) -> bytes:
            points = _points(len(problem.cnf.scope), "point", problem.seed, index)
            return next(point for point in points if solver.decide(literals.model(point)))

        return draw


class HashingSampler(NamedTuple):
    """A random model of a random block of 2^bits positions, with a chance of 1/cap for each."""

    bits: int
    cap: int

    def opened(self, problem: Problem) -> Draw:
        return partial(self._draw, problem)

    def _draw(self, problem: Problem, index: int) -> bytes:
        cnf, solver = problem.cnf, cast(Solver, problem.solver)
        seed = random_bits(256, "blocks", problem.seed, index)

        def trial(number: int) -> int | None:
            rows = Permutation(len(cnf.scope), seed, number).block_rows(0, self.bits)
            models = sorted(islice(solver.models(cnf, rows, ()), self.cap + 1))
            return self.chosen(models, seed, number)

        model = next(model for model in map(trial, count()) if model is not None)
        return bits_of(model >> 1, len(cnf.scope))

    def chosen(self, models: list[int], *label: object) -> int | None:
        """The rejection step. Without it, a model with few others in its block is favoured."""
        choice = random_below(self.cap, "choice", *label)
        return models[choice] if choice < len(models) <= self.cap else None


Sampler = ListSampler | RejectionSampler | HashingSampler


def plan_hashing(size: int, upper: int, epsilon: float) -> HashingSampler:
    """The cheapest blocks for which Theorem 4 gives `epsilon`, if `upper` is at least the count."""
    tolerance = Fraction(repr(epsilon))
    plans = []
    fewest, most = (upper.bit_length() + sign * _FURTHEST_FROM_ONE_MODEL for sign in (-1, 1))
    for halvings in range(max(1, fewest), min(size, most) + 1):
        mean = Fraction(upper, 1 << halvings)
        # Cantelli's bound is within ε/(1 + ε) once (cap − mean)² ≥ mean/ε.
        cap = math.floor(mean) + math.isqrt(math.floor(mean / tolerance))
        while cap <= mean or (cap - mean) ** 2 < mean / tolerance:
            cap += 1
        cap = min(cap, 1 << size - halvings)  # a block has no more models than positions
        cost = (_MODELS_PER_BLOCK + mean) * cap / mean
        plans.append((cost, HashingSampler(size - halvings, cap)))
    cost, sampler = min(plans)
    if cost > MAX_PLANNED_MODELS:
        raise InputError(
            f"with epsilon {epsilon}, one sample would enumerate more than the limit of "
            f"{MAX_PLANNED_MODELS:,} models; raise epsilon"
        )
    return sampler


def is_dense(cnf: Cnf, seed: int) -> bool:
    """Whether models are common enough for `RejectionSampler`. If so, there is one."""
    solver, literals, hits = Glucose.of(cnf), Literals(cnf.scope), 0
    for point in islice(_points(len(cnf.scope), "pilot", seed), _PILOT_POINTS):
        if (conflicts := _PILOT_CONFLICTS - solver.conflicts) <= 0:
            break
        hits += bool(solver.solve(literals.model(point), conflicts))
        if hits == _PILOT_HITS:
            return True
    return False


def _points(size: int, *label: object) -> Iterator[bytes]:
    for trial in count():
        stop_if_unwanted()
        yield bits_of(random_bits(size, *label, trial), size)
