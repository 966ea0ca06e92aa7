"""The public Formula, and the validation of callers' clauses, scopes and weights."""

import operator
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Rational, Real
from typing import Any

from projcount.core.cnf import Cnf, Xor, without_empty_clauses
from projcount.core.errors import InputError
from projcount.core.foreign_objects import clauses_in, is_more_than_its_items
from projcount.core.given_weights import GivenWeights
from projcount.core.integers import to_decimal
from projcount.core.limits import MAX_VARIABLES


class Formula:
    """Clauses, XOR constraints and a scope. Literals are non-zero integers, as in DIMACS.

    An XOR holds when an odd number of its literals are true. The scope defaults to all variables,
    and `variables` to the highest one mentioned. `weights` maps literals to their weights.

    >>> formula = Formula([[1, 2], [-2, 3]], scope=[1, 2], xors=[[1, 3]])
    >>> formula.variables, list(formula.scope), list(formula.clauses())
    (3, [1, 2], [[1, 2], [-2, 3]])
    """

    def __init__(
        self,
        clauses: Iterable[Iterable[int]] = (),
        *,
        scope: Iterable[int] | None = None,
        xors: Iterable[Iterable[int]] = (),
        variables: int | None = None,
        weights: Mapping[int, Any] | None = None,
    ) -> None:
        limit = MAX_VARIABLES
        if variables is not None:
            limit = checked_integer(variables, "variables", 0, MAX_VARIABLES)
        given, declared = clauses_in(clauses)
        literals = array("i")
        clause_count = 0
        has_empty_clause = False
        for clause_count, clause in enumerate(iterate(given, "clauses"), 1):
            checked = checked_literals(clause, f"clause {clause_count}", limit)
            has_empty_clause |= not checked
            literals.extend(checked)
            literals.append(0)
        xor_literals = [
            checked_literals(xor, f"XOR {number}", limit)
            for number, xor in enumerate(iterate(xors, "xors"), 1)
        ]
        shown = None if scope is None else checked_scope(scope, limit)
        self._weights = checked_weights(weights, limit)
        if variables is None:
            declared = checked_variables(declared)
            weighted = self._weights.highest if self._weights else 0
            groups = [literals, [declared, weighted], shown or (), *xor_literals]
            limit = max(max(map(abs, group), default=0) for group in groups)
        cnf = Cnf(
            literals,
            clause_count,
            limit,
            range(1, limit + 1) if shown is None else shown,
            tuple(map(Xor.of_literals, xor_literals)),
        )
        self._cnf = without_empty_clauses(cnf) if has_empty_clause else cnf
        self._warnings: tuple[str, ...] = ()

    @property
    def variables(self) -> int:
        return self._cnf.variables

    @property
    def scope(self) -> Sequence[int]:
        return self._cnf.scope

    def clauses(self) -> Iterator[list[int]]:
        """The non-empty clauses, without the XORs."""
        return self._cnf.clauses()

    def __repr__(self) -> str:
        cnf = self._cnf
        return (
            f"<Formula: {cnf.variables} variables, {cnf.clause_count} clauses, "
            f"{len(cnf.xors)} XORs, scope of {len(cnf.scope)}>"
        )


def wrap(cnf: Cnf, warnings: Iterable[str] = (), weights: GivenWeights | None = None) -> Formula:
    formula = Formula()
    formula._cnf, formula._warnings, formula._weights = cnf, tuple(warnings), weights
    return formula


def weights_in(formula: Formula) -> GivenWeights | None:
    return formula._weights


def unwrap(formula: Formula) -> tuple[Cnf, tuple[str, ...]]:
    return formula._cnf, formula._warnings


def checked_integer(
    value: object, what: str, least: int | None = None, most: int | None = None
) -> int:
    number = _integer(value, what)
    if least is not None and number < least:
        raise InputError(f"{what} must be at least {least}")
    if most is not None and number > most:
        raise InputError(f"{what} must be at most {most}")
    return number


def checked_variables(declared: object) -> int:
    return checked_integer(declared, "the number of variables", 0, MAX_VARIABLES)


def checked_literals(literals: object, what: str, variables: int) -> list[int]:
    checked = []
    for item in iterate(literals, what):
        literal = item if type(item) is int else _integer(item, f"each item of {what}")
        if not literal:
            raise InputError(f"{what} contains 0, which is no variable")
        if abs(literal) > variables:
            name = f"variable {abs(literal)}" if abs(literal) < 10**30 else "a huge variable"
            raise InputError(f"{what} names {name}, but the highest possible is {variables}")
        checked.append(literal)
    return checked


def checked_scope(scope: object, variables: int) -> tuple[int, ...]:
    scope = scope.keys() if isinstance(scope, Mapping) else scope
    shown = sorted(set(checked_literals(scope, "the scope", variables)))
    if shown and shown[0] < 0:
        raise InputError(f"the scope takes variables, not the negative literal {shown[0]}")
    return tuple(shown)


def checked_weights(weights: object, variables: int) -> GivenWeights | None:
    if weights is None:
        return None
    if not isinstance(weights, Mapping):
        raise InputError(f"weights must map literals to numbers, not be {type(weights).__name__}")
    given = GivenWeights()
    literals = checked_literals(weights.keys(), "the weights' keys", variables)
    for literal, weight in zip(literals, weights.values(), strict=True):
        given.add(literal, _spelling(weight, literal))
    given.check(variables)
    return given


def _spelling(weight: object, literal: int) -> str:
    """A float stands for its shortest decimal, so 0.1 is a tenth."""
    if isinstance(weight, bool) or not isinstance(weight, str | Decimal | Real):
        kind = type(weight).__name__
        raise InputError(f"the weight of literal {literal} must be a number, not {kind}")
    if isinstance(weight, Rational):  # str() refuses long integers
        top, bottom = int(weight.numerator), int(weight.denominator)
        return "-" * (top < 0) + to_decimal(abs(top)) + f"/{to_decimal(bottom)}" * (bottom != 1)
    return str(weight).strip()


def _integer(value: object, what: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{what} must be an integer, not {type(value).__name__}")
    try:
        return operator.index(value)
    except TypeError as error:
        raise InputError(f"{what} must be an integer: {error}") from None


def iterate(items: object, what: str) -> Iterator[object]:
    if type(items) is list or type(items) is tuple:
        return iter(items)
    is_refused = isinstance(items, str | bytes) or is_more_than_its_items(items)
    if isinstance(items, Iterable) and not is_refused:
        with suppress(TypeError):  # a NumPy array without dimensions
            return iter(items)
    raise InputError(f"{what} must be a list or other iterable, not {type(items).__name__}")
