"""Encodes the cardinality constraints of PySAT's CNFPlus as clauses, by a generalised totalizer.

Each node of a tree over the literals has a variable for each sum that its true literals can reach,
which those literals force to be true. A sum above the bound is forbidden. With the variables true
only where they are forced, all clauses hold exactly if the constraint does. The variables are
outside the scope, so the count is the constraint's. PySAT's own encoders take no weights.
"""

from collections.abc import Iterable
from typing import NamedTuple

from projcount.core.cnf import CONTRADICTION, Cnf
from projcount.core.errors import InputError
from projcount.core.formula import checked_integer, checked_literals, iterate
from projcount.core.limits import MAX_ENCODED_CLAUSES, MAX_VARIABLES

_Sums = dict[int, list[int]]  # for each sum: literals that are all false if the sum is reached


class AtMost(NamedTuple):
    """The weights of the true literals add up to `bound` at most."""

    literals: list[int]
    weights: list[int]
    bound: int


def checked_at_mosts(atmosts: object) -> list[AtMost]:
    limits = []
    for number, given in enumerate(iterate(atmosts, "atmosts"), 1):
        what = f"at-most constraint {number}"
        parts = list(iterate(given, what))
        if len(parts) not in (2, 3):
            raise InputError(f"{what} must be [literals, bound] or [literals, bound, weights]")
        literals = checked_literals(parts[0], what, MAX_VARIABLES)
        given_weights = parts[2] if parts[2:] else [1] * len(literals)
        weights = list(iterate(given_weights, f"the weights of {what}"))
        if len(weights) != len(literals):
            raise InputError(f"{what} has {len(literals)} literals, but {len(weights)} weights")
        checked = [checked_integer(weight, f"each weight of {what}") for weight in weights]
        limits.append(AtMost(literals, checked, checked_integer(parts[1], f"the bound of {what}")))
    return limits


def with_at_mosts(cnf: Cnf, limits: Iterable[AtMost]) -> Cnf:
    totalizer = _Totalizer(cnf.variables)
    for literals, weights, bound in limits:
        # A negative weight w on a literal is −w on its negation, and a constant.
        bound -= sum(weight for weight in weights if weight < 0)
        terms = [(v if w > 0 else -v, abs(w)) for v, w in zip(literals, weights, strict=True) if w]
        if bound < 0:
            return cnf._replace(xors=(*cnf.xors, CONTRADICTION))
        totalizer.require(terms, bound)
    if not totalizer.clauses:
        return cnf
    scope = cnf.scope if totalizer.variables == cnf.variables else tuple(cnf.scope)
    return cnf.and_clauses(totalizer.clauses)._replace(variables=totalizer.variables, scope=scope)


class _Totalizer:
    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.clauses: list[list[int]] = []

    def require(self, terms: list[tuple[int, int]], bound: int) -> None:
        self.clauses += [[-literal] for literal, weight in terms if weight > bound]
        terms = [(literal, weight) for literal, weight in terms if weight <= bound]
        if sum(weight for _, weight in terms) > bound:
            self._sums(terms, bound, is_root=True)

    def _sums(self, terms: list[tuple[int, int]], bound: int, is_root: bool = False) -> _Sums:
        if len(terms) == 1:
            return {0: [], terms[0][1]: [-terms[0][0]]}
        half = len(terms) // 2
        left, right = self._sums(terms[:half], bound), self._sums(terms[half:], bound)
        if len(self.clauses) + len(left) * len(right) > MAX_ENCODED_CLAUSES:
            raise InputError(
                f"the at-most constraints take more than the limit of {MAX_ENCODED_CLAUSES:,} "
                "clauses; state them with Z3's PbLe, which adds in binary"
            )
        sums: _Sums = {0: []}
        for first, unless_first in left.items():
            for second, unless_second in right.items():
                if (both := first + second) > bound:
                    self.clauses.append(unless_first + unless_second)
                elif both and not is_root:
                    if both not in sums:
                        self.variables += 1
                        sums[both] = [-self.variables]
                    self.clauses.append([*unless_first, *unless_second, -sums[both][0]])
        return sums
