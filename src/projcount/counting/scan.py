"""The sketch's tasks: enumerate the models of an XOR cell, guess the count, split into cubes."""

import math
import time
from collections.abc import Iterable, Iterator
from functools import lru_cache
from random import Random
from typing import NamedTuple, cast

from projcount.core.cnf import Cube
from projcount.counting.estimator import Problem
from projcount.counting.hashing import Permutation
from projcount.counting.repetition import Span
from projcount.solvers.protocol import OutOfTimeError, Solver, rows_of_cube

_permutation = lru_cache(maxsize=2)(Permutation)


@lru_cache(maxsize=1 << 14)  # every cube of a block is told the same known positions
def _model_at(size: int, seed: int, repetition: int, position: int) -> int:
    return _permutation(size, seed, repetition).model_at(position)


class Block(NamedTuple):
    """2^bits positions of one repetition, from a multiple of 2^bits."""

    repetition: int
    start: int
    bits: int

    @property
    def span(self) -> Span:
        return self.start, self.start + (1 << self.bits)


class Outcome(NamedTuple):
    exhausted: bool  # the solver proved that there is no further model
    gave_up: bool
    seconds: float
    models: int  # including the known ones


class Scan(NamedTuple):
    """Reports the positions of up to `limit` new models in a block, then an Outcome."""

    block: Block
    known: tuple[int, ...]
    limit: int
    seconds: float = math.inf
    is_probe: bool = False
    cube: Cube | None = None  # only the models that have these literals

    def run(self, problem: Problem) -> Iterator[int | Outcome]:
        started = time.monotonic()
        key = len(problem.cnf.scope), problem.seed, self.block.repetition
        order = _permutation(*key)
        cube = self.cube or ()
        rows = order.block_rows(self.block.start, self.block.bits)
        rows += rows_of_cube(cube)
        known = within(cube, (_model_at(*key, position) for position in self.known))
        models = cast(Solver, problem.solver).models(problem.cnf, rows, known, self.seconds)
        found, gave_up = 0, False
        try:
            for _, model in zip(range(self.limit), models, strict=False):
                found += 1
                yield order.position(model)
        except OutOfTimeError:
            gave_up = True
        exhausted = found < self.limit and not gave_up
        yield Outcome(exhausted, gave_up, time.monotonic() - started, len(known) + found)


class GuessCount(NamedTuple):
    """Reports the guess, or 0 for none."""

    seconds: float

    def run(self, problem: Problem) -> Iterator[int]:
        yield cast(Solver, problem.solver).guess_count(problem.cnf, self.seconds) or 0


class Cubes(NamedTuple):
    """The first `inhabited` have a known model. The others are shuffled, to be a fair sample."""

    cubes: list[Cube]
    inhabited: int = 0


class FindCubes(NamedTuple):
    least: int
    finely: bool
    known: tuple[int, ...] = ()  # positions in the first repetition

    def run(self, problem: Problem) -> Iterator[Cubes]:
        cubes = cast(Solver, problem.solver).cubes(problem.cnf, self.least, self.finely)
        models = [_model_at(len(problem.cnf.scope), problem.seed, 0, p) for p in self.known]
        inhabitants = {cube: len(within(cube, models)) for cube in cubes}
        first = sorted(filter(inhabitants.get, cubes), key=lambda cube: -inhabitants[cube])
        others = [cube for cube in cubes if not inhabitants[cube]]
        hardest, others = others[:1], others[1:]
        Random(0).shuffle(others)
        # Late enough to be aimed well, and early enough not to keep the other workers waiting.
        place = len(others) // 4
        yield Cubes(first + others[:place] + hardest + others[place:], len(first))


def within(cube: Cube, models: Iterable[int]) -> list[int]:
    ones = sum({1 << literal for literal in cube if literal > 0})
    zeros = sum({1 << -literal for literal in cube if literal < 0})
    return [model for model in models if model & ones == ones and not model & zeros]
