"""The SAT oracle's interface: Bounded#SAT and model enumeration under XOR constraints.

The formula's scope is 1..n. A *model* is an int whose bit v is the value of scope variable v. A
*row* is an XOR over the scope as an int: bit v says whether variable v takes part, and bit 0 is
the parity. The models that satisfy some rows are their *cell*. A *cube* is a conjunction of scope
literals.

A solver that stops without an answer raises. It never passes that off as "no more models".
"""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

from projcount.core.cnf import Cnf, Cube


class OutOfTimeError(Exception):
    """The seconds given to `models` are up. There may be more models."""


def rows_of_cube(cube: Cube) -> list[int]:
    return [1 << abs(literal) | (literal > 0) for literal in cube]


class BoundedCounter(Protocol):
    def bounded_count(self, cnf: Cnf, rows: Sequence[int], limit: int) -> int:
        """The paper's Bounded#SAT: the size of the cell, or `limit` if that is less."""


class Solver(BoundedCounter, Protocol):
    def models(
        self, cnf: Cnf, rows: Sequence[int], known: Sequence[int], seconds: float = math.inf
    ) -> Iterator[int]:
        """Each model of the cell once, except the `known` ones, which lie in the cell."""

    def bounded_count(self, cnf: Cnf, rows: Sequence[int], limit: int) -> int:
        return sum(1 for _ in zip(range(limit), self.models(cnf, rows, ()), strict=False))

    def cubes(self, cnf: Cnf, least: int, finely: bool) -> list[Cube]:
        """Cubes to be searched apart, the hardest first. Each assignment lies in exactly one."""
        from projcount.solvers.lookahead import split_into_cubes

        return split_into_cubes(cnf, least, finely)

    def guess_count(self, cnf: Cnf, seconds: float) -> int | None:
        """Without any guarantee, and more often too low than too high."""
        from projcount.solvers.knuth_estimate import count_by_walks

        return count_by_walks(cnf, seconds)
