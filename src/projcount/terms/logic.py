"""Bitwise operations, conditions, if-then-else and table lookups, with their rewrite rules.

Each rule here and in the neighbouring files is an identity for all values of the operands, so no
count depends on which ones apply. tests/test_terms.py compares them with plain arithmetic.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from projcount.terms import intervals
from projcount.terms.graph import Term, Value, bounds, interval_of, make, mask_of
from projcount.terms.slicing import concat, extract, resize, unextended

Binary = Callable[[Value, Value, int], Value]


def and_(left: Value, right: Value, bits: int = 1) -> Value:
    if isinstance(left, int):
        if isinstance(right, int):
            return left & right
        left, right = right, left
    if isinstance(right, int):
        right &= left.mask
        if right == left.mask or not right:
            return left if right else 0
        if not (right | ~left.mask & (1 << right.bit_length()) - 1) + 1 & right:  # the low bits
            return resize(extract(left, 0, right.bit_length()), right.bit_length(), bits)
    elif left is right:
        return left
    elif _are_opposite(left, right):
        return 0
    highest = min(bounds(left, bits)[1], bounds(right, bits)[1])
    return _narrowly(and_, left, right, bits) or make(
        "and", bits, (left, right), intervals.between(0, highest), left.mask & mask_of(right)
    )


def or_(left: Value, right: Value, bits: int = 1) -> Value:
    if isinstance(left, int):
        if isinstance(right, int):
            return left | right
        left, right = right, left
    if right == 0 or left is right:
        return left
    if isinstance(right, int):
        if not left.mask & ~right:
            return right
    elif _are_opposite(left, right):
        return (1 << bits) - 1
    mask = left.mask | mask_of(right)
    interval = intervals.between(max(bounds(left, bits)[0], bounds(right, bits)[0]), mask)
    return (
        _side_by_side(left, right)
        or _narrowly(or_, left, right, bits)
        or make("or", bits, (left, right), interval, mask)
    )


def xor(left: Value, right: Value, bits: int = 1) -> Value:
    if isinstance(left, int):
        if isinstance(right, int):
            return left ^ right
        left, right = right, left
    if right == 0:
        return left
    if left is right:
        return 0
    if left.op == "xor" and isinstance(right, int) and isinstance(left.args[1], int):
        return xor(left.args[0], left.args[1] ^ right, bits)
    for whole, part in ((left, right), (right, left)):
        if isinstance(whole, Term) and whole.op == "xor" and part in whole.args:
            rest: Value = whole.args[whole.args[0] == part]
            return rest
    if (joined := _side_by_side(left, right)) is not None:
        return joined
    if (narrow := _narrowly(xor, left, right, bits)) is not None:
        return narrow
    mask = left.mask | mask_of(right)
    return make("xor", bits, (left, right), intervals.between(0, mask), mask)


def _are_opposite(first: Term, second: Term) -> bool:
    ones = (1 << first.bits) - 1
    return (first.op == "xor" and first.args == (second, ones)) or (
        second.op == "xor" and second.args == (first, ones)
    )


def on_low_bits(operation: Binary, left: Value, right: Value, width: int) -> Value:
    return operation(extract(left, 0, width), extract(right, 0, width), width)


def _narrowly(operation: Binary, left: Value, right: Value, bits: int) -> Value | None:
    """Undoes C's integer promotion: zero-extended operands are combined at their own width."""
    width = max(unextended(left)[1], unextended(right)[1])
    if width == bits:
        return None
    return resize(on_low_bits(operation, left, right, width), width, bits)


def _side_by_side(left: Value, right: Value) -> Value | None:
    """x << 8 | byte is a concatenation, and so is a rotation."""
    for upper, lower in ((left, right), (right, left)):
        if isinstance(upper, Term) and upper.op == "concat" and upper.args[1] == 0:
            high, _, split = upper.args
            if not mask_of(lower) >> split:
                return concat(high, upper.bits - split, extract(lower, 0, split), split)
    return None


def negate(condition: Value) -> Value:
    return xor(condition, 1)


def any_of(conditions: Iterable[Value]) -> Value:
    return reduce(or_, [0, *conditions])


def all_of(conditions: Iterable[Value]) -> Value:
    return reduce(and_, [1, *conditions])


def choose(condition: Value, then: Value, otherwise: Value, bits: int) -> Value:
    if isinstance(condition, int):
        return then if condition else otherwise
    if condition.op == "xor" and condition.args[1] == 1:
        return choose(condition.args[0], otherwise, then, bits)
    if isinstance(then, Term) and then.op == "ite" and then.args[0] is condition:
        then = then.args[1]
    if isinstance(otherwise, Term) and otherwise.op == "ite" and otherwise.args[0] is condition:
        otherwise = otherwise.args[2]
    if then == otherwise:
        return then
    if bits == 1 and isinstance(then, int):
        return or_(condition, otherwise) if then else and_(negate(condition), otherwise)
    if bits == 1 and isinstance(otherwise, int):
        return or_(negate(condition), then) if otherwise else and_(condition, then)
    interval = intervals.either(interval_of(then), interval_of(otherwise), bits)
    mask = mask_of(then) | mask_of(otherwise)
    choice = make("ite", bits, (condition, then, otherwise), interval, mask)
    if isinstance(choice, Term):
        first = 1 if isinstance(then, int) else then.cases
        second = 1 if isinstance(otherwise, int) else otherwise.cases
        if (first and second) or first == 1 or second == 1:
            choice.cases = min((first or 1) + (second or 1), 1 << 20)
    return choice


def select(index: Value, values: Sequence[Value], bits: int) -> Value:
    """values[index] as a tree of choices. There is a value for every index that fits."""
    for bit in range((len(values) - 1).bit_length()):
        is_set = extract(index, bit, 1)
        values = [choose(is_set, values[i + 1], values[i], bits) for i in range(0, len(values), 2)]
    return values[0]


def lookup(index: Value, table: tuple[int, ...], bits: int) -> Value:
    """As `select`, but one term: a cipher reads its table hundreds of times."""
    if isinstance(index, int):
        return table[index]
    interval = intervals.between(min(table), max(table))
    return make("lookup", bits, (index, table), interval, reduce(int.__or__, table))
