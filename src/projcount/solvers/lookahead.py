"""Lookahead for cube and conquer: splits into cubes that are easier apart than together.

The cubes are the leaves of a decision tree over the scope, and no leaf is ever dropped. So each
assignment lies in exactly one, whatever the weights and the propagation below may say.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy
from numpy.typing import NDArray

from projcount.core.cancellation import stop_if_unwanted
from projcount.core.cnf import Cnf, Cube
from projcount.solvers.pysat_native import Glucose

_MOST_CUBES = 256
_MOST_LITERALS_LOADED = 3_000_000  # over all cubes, as each gets a solver of its own
_LEAST_GAIN = 0.01  # a split that settles less of the formula only repeats the work
_CANDIDATES = 40
_TINY = 1e-9


def split_into_cubes(cnf: Cnf, least: int, finely: bool) -> list[Cube]:
    """`least` cubes if the scope allows. `finely` splits those for as long as it pays."""
    lookahead = _Lookahead(cnf)
    affordable = min(_MOST_CUBES, _MOST_LITERALS_LOADED // (len(cnf.literals) + 1))
    most = max(least, affordable) if finely else least
    closed: list[tuple[float, Cube]] = []
    leaves: list[tuple[float, Cube]] = [(0.0, ())]  # the least settled one is split next
    while leaves and (count := len(leaves) + len(closed)) < most:
        stop_if_unwanted()
        settled, cube = heapq.heappop(leaves)
        variable = lookahead.best_variable(cube)
        halves = [(*cube, variable), (*cube, -variable)] if variable else []
        shares = [lookahead.settled_share(half) for half in halves]
        if not halves or (count >= least and sum(shares) / 2 - settled < _LEAST_GAIN):
            closed.append((settled, cube))
            continue
        for leaf in zip(shares, halves, strict=True):
            heapq.heappush(leaves, leaf)
    return [cube for _, cube in sorted(closed + leaves)]


class _Lookahead:
    """Arrays over literals are indexed by the literal, so the negative ones are at the end."""

    def __init__(self, cnf: Cnf) -> None:
        self._solver = Glucose([[cnf.variables + 1]])  # declares every variable
        self._solver.add_clauses(cnf.clause_streams())
        self._scope = numpy.arange(1, len(cnf.scope) + 1)
        self._width = 2 * cnf.variables + 1
        flat = numpy.asarray(cnf.literals)
        self._clause_of = numpy.cumsum(flat == 0)[flat != 0]
        self._literals = flat[flat != 0] % self._width
        self._first_weights = self._weights(self._values(())) + _TINY
        self._total_weight = float(self._first_weights.sum())

    def best_variable(self, cube: Cube) -> int | None:
        """The free variable that settles most of the remaining clauses both ways."""
        values = self._values([*cube, *(self._solver.propagate(cube) or ())])
        weights = self._weights(values) + _TINY
        free = self._scope[values[self._scope] == 0]
        ranked = free[numpy.argsort(-weights[free] * weights[-free], kind="stable")]

        def merit(variable: int) -> float:
            halves = [self._solver.propagate((*cube, v)) or () for v in (variable, -variable)]
            return _weight_of(halves[0], weights) * _weight_of(halves[1], weights)

        candidates: list[int] = ranked[:_CANDIDATES].tolist()
        return max(candidates, key=merit, default=None)

    def settled_share(self, cube: Cube) -> float:
        implied = self._solver.propagate(cube)
        if implied is None:
            return 1.0
        return _weight_of(implied, self._first_weights) / self._total_weight

    def _values(self, true_literals: Sequence[int]) -> NDArray[numpy.int8]:
        values = numpy.zeros(self._width, numpy.int8)
        indices = numpy.array(true_literals, int)
        values[indices], values[-indices] = 1, -1
        return values

    def _weights(self, values: NDArray[numpy.int8]) -> NDArray[numpy.float64]:
        """For each open literal, the sum of 2^−length over its unsatisfied clauses."""
        value = values[self._literals]
        is_satisfied = numpy.bincount(self._clause_of, value > 0) > 0
        lengths = numpy.bincount(self._clause_of, value == 0)
        shares = numpy.where(is_satisfied, 0, 0.5**lengths)[self._clause_of] * (value == 0)
        return numpy.bincount(self._literals, shares, self._width).astype(float)


def _weight_of(literals: Sequence[int], weights: NDArray[numpy.float64]) -> float:
    indices = numpy.array(literals, int)
    return float(weights[indices].sum() + weights[-indices].sum())
