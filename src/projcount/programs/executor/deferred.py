"""Lazy evaluation: an operation on a symbolic value is only noted, until its term is needed.

Most values of constant-time code never reach a branch, an address or an output, and a note costs a
twentieth of a term. The operations are pure, so a forced note gives the term that they would have
given at once, and no result depends on when that happens.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from projcount.terms.graph import Term, Value
from projcount.terms.logic import choose
from projcount.terms.slicing import concat, extract

MAX_TERMS = 3_000_000


class TooManyTermsError(Exception):
    """Forcing a value would exceed MAX_TERMS."""


class Deferred(list[Any]):
    """[function, *arguments], and [None, value] once it is forced. No object is quicker to make."""

    __slots__ = ()
    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__  # type: ignore[assignment]


Lazy: TypeAlias = Value | Deferred


def forced(value: Lazy) -> Value:
    if not isinstance(value, Deferred):
        return value
    pending = [value]
    while pending:
        note = pending[-1]
        if note[0] is not None:
            if waiting := [one for one in note if type(one) is Deferred and one[0] is not None]:
                pending += reversed(waiting)
                continue
            result = note[0](*[one[1] if type(one) is Deferred else one for one in note[1:]])
            if type(result) is Term and result.number > MAX_TERMS:
                raise TooManyTermsError
            note[:] = None, result
        pending.pop()
    known: Value = value[1]
    return known


def later(function: Callable[..., Value], *arguments: Any) -> Lazy:
    """Defers the call if that spares forcing an argument."""
    for argument in arguments:
        if type(argument) is Deferred:
            return Deferred((function, *arguments))
    return function(*arguments)


def part_of(value: Lazy, low: int, bits: int) -> Lazy:
    """`extract`. It looks into concatenations, so a counter beside a secret stays a constant."""
    while isinstance(value, Deferred):
        if value[0] is None:
            value = value[1]
        elif value[0] is concat and low >= value[4]:
            if bits == value[2]:
                return value[1]  # type: ignore[no-any-return]
            value, low = value[1], low - value[4]
        elif value[0] is concat and low + bits <= value[4]:
            if bits == value[4]:
                return value[3]  # type: ignore[no-any-return]
            value = value[3]
        else:
            return Deferred((extract, value, low, bits))
    return extract(value, low, bits)


def either(condition: Lazy, then: Lazy, otherwise: Lazy, bits: int) -> Lazy:
    """`choose`."""
    if isinstance(condition, int):
        return then if condition else otherwise
    return then if then == otherwise else later(choose, condition, then, otherwise, bits)
