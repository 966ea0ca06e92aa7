"""Bit-vector comparisons. Many are decided by the operands' strided intervals."""

from collections.abc import Callable

from projcount.terms import intervals
from projcount.terms.graph import Term, Value, as_signed, bounds, interval_of, make
from projcount.terms.logic import Binary, choose, negate, on_low_bits, xor
from projcount.terms.slicing import unextended

_MOST_CASES = 32
_TRUTH = intervals.between(0, 1)


def equal(left: Value, right: Value, bits: int) -> Value:
    if isinstance(left, int):
        if isinstance(right, int):
            return int(left == right)
        left, right = right, left
    if left is right:
        return 1
    if not intervals.holds_zero(intervals.minus(left.interval, interval_of(right), bits), bits):
        return 0
    if bits == 1:
        return negate(xor(left, right))
    if isinstance(right, int):
        if right & ~left.mask:
            return 0
        if left.op == "add" and isinstance(left.args[1], int):
            return equal(left.args[0], (right - left.args[1]) % (1 << bits), bits)
        if left.op == "sext":
            inner = left.args[0]
            narrow = right % (1 << inner.bits)
            fits = as_signed(narrow, inner.bits) == as_signed(right, bits)
            return equal(inner, narrow, inner.bits) if fits else 0
    return _compared("eq", equal, left, right, bits)


def below(left: Value, right: Value, bits: int) -> Value:
    """Unsigned <."""
    if isinstance(left, int) and isinstance(right, int):
        return int(left < right)
    (least, most), (right_least, right_most) = bounds(left, bits), bounds(right, bits)
    if most < right_least:
        return 1
    if least >= right_most or left is right:
        return 0
    if least == right_most - 1 and isinstance(right, int):
        return equal(left, least, bits)
    if right_least == most and isinstance(left, int):
        return negate(equal(right, left, bits))
    return _compared("ult", below, left, right, bits)


def less(left: Value, right: Value, bits: int) -> Value:
    """Signed <."""
    least, most, _ = intervals.signed(interval_of(left), bits)
    right_least, right_most, _ = intervals.signed(interval_of(right), bits)
    if most < right_least:
        return 1
    if least >= right_most or left is right:
        return 0
    if min(least, right_least) >= 0:
        return below(left, right, bits)
    by_cases = _by_cases(less, left, right, bits)
    return make("slt", 1, (left, right, bits), _TRUTH) if by_cases is None else by_cases


def _compared(op: str, compare: Binary, left: Value, right: Value, bits: int) -> Value:
    width = max(unextended(left)[1], unextended(right)[1])
    if width < bits:
        return on_low_bits(compare, left, right, width)
    by_cases = _by_cases(compare, left, right, bits)
    return make(op, 1, (left, right, bits), _TRUTH) if by_cases is None else by_cases


def _by_cases(compare: Binary, left: Value, right: Value, bits: int) -> Value | None:
    """(failed ? -1 : 0) != 0 is `failed`, so a test of a status says which path was taken."""
    if isinstance(left, Term) and isinstance(right, int) and 0 < left.cases <= _MOST_CASES:
        return _for_each_case(left, lambda case: compare(case, right, bits))
    if isinstance(right, Term) and isinstance(left, int) and 0 < right.cases <= _MOST_CASES:
        return _for_each_case(right, lambda case: compare(left, case, bits))
    return None


def _for_each_case(choice: Term, test: Callable[[Value], Value]) -> Value:
    condition, then, otherwise = choice.args
    return choose(condition, test(then), test(otherwise), 1)


def _swapped(compare: Binary) -> Binary:
    return lambda left, right, bits: compare(right, left, bits)


def _negated(compare: Binary) -> Binary:
    return lambda left, right, bits: negate(compare(left, right, bits))


COMPARISONS: dict[str, Binary] = {
    "eq": equal,
    "ne": _negated(equal),
    "ult": below,
    "ugt": _swapped(below),
    "uge": _negated(below),
    "ule": _negated(_swapped(below)),
    "slt": less,
    "sgt": _swapped(less),
    "sge": _negated(less),
    "sle": _negated(_swapped(less)),
}
