"""A stand-in for pyapproxmc: `from projcount.compat import Counter`."""

from collections.abc import Iterable
from typing import Any

from projcount.api.count import count
from projcount.core.cnf import split_at_zeros
from projcount.core.errors import InputError
from projcount.core.foreign_objects import clauses_in
from projcount.core.formula import checked_integer, checked_literals, iterate
from projcount.core.guarantee import Guarantee
from projcount.core.integers import split_power_of_two
from projcount.core.limits import MAX_VARIABLES

__all__ = ["Counter"]


class Counter:
    """pyapproxmc.Counter's interface, defaults and ratio interval. It never prints.

    >>> counter = Counter(seed=2)
    >>> counter.add_clauses([[1, 2, 3], [3, 20]])
    >>> cells, hashes = counter.count()
    >>> cells * 2**hashes == 11 * 2**16
    True
    """

    def __init__(
        self, verbosity: int = 0, seed: int = 1, epsilon: float = 0.8, delta: float = 0.2
    ) -> None:
        checked_integer(verbosity, "verbosity", 0)
        self._seed = checked_integer(seed, "seed", 0)
        self._guarantee = Guarantee.checked(epsilon, delta, "ratio")
        self._clauses: list[list[int]] = []

    def add_clause(self, clause: Iterable[int]) -> None:
        self._clauses.append(checked_literals(clause, "the clause", MAX_VARIABLES))

    def add_clauses(self, clauses: Iterable[Iterable[int]] | Iterable[int]) -> None:
        """Adds all the clauses, or none. In a flat buffer (array, NumPy), each ends with 0."""
        flat = _flat_literals(clauses)
        given, declared = clauses_in(clauses if flat is None else split_at_zeros(flat))
        checked = [
            checked_literals(c, "a clause", MAX_VARIABLES) for c in iterate(given, "clauses")
        ]
        self._clauses += checked
        if declared:  # a tautology, so that variables in no clause count too
            self.add_clause([declared, -declared])

    def count(self, projection: Iterable[int] | None = None) -> tuple[int, int]:
        """(cells, hashes), for a count of cells · 2^hashes."""
        result = count(self._clauses, projection, seed=self._seed, **self._guarantee._asdict())
        assert result.count is not None
        return split_power_of_two(result.count)


def _flat_literals(clauses: Any) -> list[int] | None:
    """None unless `clauses` is a one-dimensional buffer of numbers."""
    try:
        view = memoryview(clauses)
    except (TypeError, ValueError):
        return None
    with view:
        if view.ndim != 1 or view.format == "O" or isinstance(clauses, bytes | bytearray):
            return None
    literals: list[int] = clauses.tolist() if hasattr(clauses, "tolist") else list(clauses)
    if not all(type(literal) is int for literal in literals):
        raise InputError("a flat buffer must hold integers")
    if literals and literals[-1]:
        raise InputError("the last clause of a flat buffer must end with 0")
    return literals
