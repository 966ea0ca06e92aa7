"""Bit-vector terms and conditions that stay Python values while they are constant.

That is what lets constant loops unroll without a solver. A constant term is its unsigned value.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from typing import Any

import z3

Term = Any  # an int, or a Z3 bit-vector
Condition = Any  # a bool, or a Z3 Boolean

_Operation = Callable[[Any, Any], Any]
_WRAPPING: dict[str, _Operation] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
}
_COMPARISONS: dict[str, tuple[_Operation, _Operation]] = {  # signed, unsigned
    "<": (operator.lt, z3.ULT),
    "<=": (operator.le, z3.ULE),
    ">": (operator.gt, z3.UGT),
    ">=": (operator.ge, z3.UGE),
    "==": (operator.eq, operator.eq),
}
COMPARISONS = {*_COMPARISONS, "!="}


def is_constant(term: Term) -> bool:
    return isinstance(term, int)


def symbolic(term: Term, bits: int) -> Any:
    return z3.BitVecVal(term, bits) if is_constant(term) else term


def as_z3(condition: Condition) -> Any:
    return z3.BoolVal(condition) if isinstance(condition, bool) else condition


def same(first: Any, second: Any) -> bool:
    if is_constant(first) or is_constant(second):
        return is_constant(first) and is_constant(second) and first == second
    return first is second or bool(first.eq(second))


def number(constant: int, bits: int, signed: bool) -> int:
    return constant - (1 << bits) if signed and constant >> bits - 1 else constant


def negate(condition: Condition) -> Condition:
    if isinstance(condition, bool):
        return not condition
    return condition.arg(0) if z3.is_not(condition) else z3.Not(condition)


def all_of(conditions: Iterable[Condition]) -> Condition:
    return _combine(conditions, True, z3.And)


def any_of(conditions: Iterable[Condition]) -> Condition:
    return _combine(conditions, False, z3.Or)


def _combine(conditions: Iterable[Condition], neutral: bool, build: Any) -> Condition:
    rest = [condition for condition in conditions if condition is not neutral]
    if any(isinstance(condition, bool) for condition in rest):
        return not neutral
    return build(rest) if len(rest) > 1 else rest[0] if rest else neutral


def choose(condition: Condition, first: Term, second: Term, bits: int) -> Term:
    if condition is True or same(first, second):
        return first
    if condition is False:
        return second
    return z3.If(condition, symbolic(first, bits), symbolic(second, bits))


def resize(term: Term, bits: int, signed: bool, new_bits: int) -> Term:
    if is_constant(term):
        return number(term, bits, signed) % (1 << new_bits)
    if new_bits <= bits:
        return extract(term, 0, new_bits)
    return (z3.SignExt if signed else z3.ZeroExt)(new_bits - bits, term)


def extract(term: Term, low: int, bits: int) -> Term:
    if is_constant(term):
        return term >> low & (1 << bits) - 1
    return term if bits == term.size() else z3.Extract(low + bits - 1, low, term)


def join(pieces: Iterable[tuple[Term, int]]) -> Term:
    """Terms with their widths, lowest first."""
    highest_first = [(term, bits) for term, bits in pieces if bits][::-1]
    if len(highest_first) == 1:
        return highest_first[0][0]
    if not all(is_constant(term) for term, _ in highest_first):
        return z3.Concat([symbolic(term, bits) for term, bits in highest_first])
    whole = 0
    for term, bits in highest_first:
        whole = whole << bits | term
    return whole


def compare(name: str, left: Term, right: Term, bits: int, signed: bool = False) -> Condition:
    if name == "!=":
        return negate(compare("==", left, right, bits))
    signed_form, unsigned_form = _COMPARISONS[name]
    if is_constant(left) and is_constant(right):
        return signed_form(number(left, bits, signed), number(right, bits, signed))
    return (signed_form if signed else unsigned_form)(symbolic(left, bits), symbolic(right, bits))


def arithmetic(name: str, left: Term, right: Term, bits: int, signed: bool = False) -> Term:
    """Overflow wraps. The caller rules out division by zero and shifts by too much."""
    if is_constant(left) and is_constant(right):
        return _fold(name, number(left, bits, signed), number(right, bits, signed), bits) % (
            1 << bits
        )
    if same(right, 0) and name in ("+", "-", "|", "^", "<<", ">>"):
        return left
    if same(left, 0) and name in ("+", "|", "^"):
        return right
    if name in ("&", "*") and (same(left, 0) or same(right, 0)):
        return 0
    if name in ("/", "%") and (width := max(_width(left), _width(right), 1)) < bits:
        # Both are non-negative and fit, so the result is the same. A divider's size is quadratic.
        narrow = arithmetic(name, extract(left, 0, width), extract(right, 0, width), width)
        return resize(narrow, width, False, bits)
    left, right = symbolic(left, bits), symbolic(right, bits)
    if name == "/":
        return left / right if signed else z3.UDiv(left, right)
    if name == "%":
        return (z3.SRem if signed else z3.URem)(left, right)
    if name == ">>":
        return left >> right if signed else z3.LShR(left, right)
    return _WRAPPING[name](left, right)


def _width(term: Term) -> int:
    """The bits above this many are zero, as they are after a promotion."""
    if is_constant(term):
        return int(term.bit_length())
    return int((term.arg(0) if z3.is_app_of(term, z3.Z3_OP_ZERO_EXT) else term).size())


def _fold(name: str, left: int, right: int, bits: int) -> int:
    if name in ("/", "%"):
        quotient = abs(left) // (abs(right) or 1) * (-1 if (left < 0) != (right < 0) else 1)
        return quotient if name == "/" else left - quotient * right
    if name in ("<<", ">>"):
        return left << right % bits if name == "<<" else left >> right % bits
    return int(_WRAPPING[name](left, right))
