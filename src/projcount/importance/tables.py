"""Factor tables over boolean variables: NumPy arrays with one axis of length 2 for each."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy
from numpy.typing import NDArray

from projcount.importance.graphical_model import Clause

Table = NDArray[Any]
NEGLIGIBLE = -700.0  # a logarithm; exp() is slow below it
# NumPy is slow if its innermost loop is short, so the last axes are treated as one.
_LAST_AXES = 6
_WORTH_JOINING_AXES = 10


class Condition(NamedTuple):
    """A truth table that holds in every model."""

    variables: list[int]
    table: Table


def widened(table: Table, own: Collection[int], variables: Sequence[int]) -> Table:
    """The table reshaped to broadcast over `variables`, which list its `own` in the same order."""
    table = table.reshape([2 if variable in own else 1 for variable in variables])
    if len(variables) < _WORTH_JOINING_AXES:
        return table
    shape = table.shape[:-_LAST_AXES] + (2,) * _LAST_AXES
    return numpy.ascontiguousarray(numpy.broadcast_to(table, shape))


def falsifying(clause: Clause, variables: Sequence[int]) -> tuple[int | slice, ...]:
    """The index of the entries in which the clause is false."""
    values = {abs(literal): int(literal < 0) for literal in clause}
    return tuple(values.get(variable, slice(None)) for variable in variables)


def log_marginal(logs: Table, variables: Sequence[int], kept: Collection[int]) -> Table:
    """The logarithms of the sums over the other variables. No entry may be infinite."""
    axes = [axis for axis, variable in enumerate(variables) if variable not in kept]
    largest = _reduced(numpy.maximum, logs, axes)
    shares = numpy.exp(numpy.maximum(logs - widened(largest, kept, variables), NEGLIGIBLE))
    sums: Table = largest + numpy.log(_reduced(numpy.add, shares, axes))
    return sums


def power_sum(logs: Table, power: float) -> Table:
    """Eliminates the first variable, in logarithms: (a^(1/power) + b^(1/power))^power."""
    larger = numpy.maximum(logs[0], logs[1])
    gap = numpy.fmax((numpy.minimum(logs[0], logs[1]) - larger) / power, NEGLIGIBLE)  # also if NaN
    return numpy.asarray(larger + power * numpy.log1p(numpy.exp(gap)))


def magnitude(logs: Table) -> float:
    """The largest absolute value among the finite entries."""
    return float(numpy.abs(logs, where=logs > -numpy.inf, out=numpy.zeros_like(logs)).max())


def _reduced(operation: numpy.ufunc, table: Table, axes: list[int]) -> Table:
    if table.ndim >= _WORTH_JOINING_AXES:
        first = tuple(axis for axis in axes if axis < table.ndim - _LAST_AXES)
        table = operation.reduce(table, first, keepdims=True)
    return numpy.asarray(operation.reduce(table, tuple(axes)))
