"""Bit-vector arithmetic and shifts, with constant folding and rewriting. Overflow wraps."""

from projcount.terms import intervals
from projcount.terms.graph import Term, Value, as_signed, bounds, interval_of, make
from projcount.terms.logic import Binary, and_, on_low_bits, or_, xor
from projcount.terms.slicing import concat, extract, resize, sign_extend

_ADDRESS_BITS = 64
_DEEPEST_TRUNCATION = 4


def add(left: Value, right: Value, bits: int) -> Value:
    if isinstance(left, int):
        if isinstance(right, int):
            return left + right & (1 << bits) - 1
        left, right = right, left
    if right == 0:
        return left
    if bits == 1:
        return xor(left, right)
    # Constants move outwards, so that two addresses in one object cancel.
    if isinstance(right, int) or bits == _ADDRESS_BITS:
        (first, constant), (second, other) = apart(left), apart(right)
        if constant or (other and isinstance(right, Term)):
            return add(add(first, second, bits), add(constant, other, bits), bits)
    return make("add", bits, (left, right), intervals.plus(left.interval, interval_of(right), bits))


def apart(value: Value) -> tuple[Value, int]:
    """Splits off an added constant: x + 5 gives (x, 5), and x gives (x, 0)."""
    if isinstance(value, int):
        return 0, value
    if value.op == "add" and isinstance(value.args[1], int):
        return value.args[0], value.args[1]
    return value, 0


def sub(left: Value, right: Value, bits: int) -> Value:
    if isinstance(right, int):
        return add(left, -right & (1 << bits) - 1, bits)
    if left is right:
        return 0
    if bits == _ADDRESS_BITS:
        (first, constant), (second, other) = apart(left), apart(right)
        if other or (constant and isinstance(left, Term)):
            return add(sub(first, second, bits), sub(constant, other, bits), bits)
    if isinstance(left, Term) and left.op == "add" and right in left.args:
        rest: Value = left.args[left.args[0] is right]
        return rest
    interval = intervals.minus(interval_of(left), right.interval, bits)
    return make("sub", bits, (left, right), interval)


def mul(left: Value, right: Value, bits: int) -> Value:
    if isinstance(left, int):
        if isinstance(right, int):
            return left * right & (1 << bits) - 1
        left, right = right, left
    if isinstance(right, int) and not right & right - 1:
        return shl(left, right.bit_length() - 1, bits) if right else 0
    interval = intervals.times(left.interval, interval_of(right), bits)
    return make("mul", bits, (left, right), interval)


def udiv(left: Value, right: Value, bits: int) -> Value:
    if right == 0:
        return (1 << bits) - 1
    if isinstance(right, int) and not right & right - 1:
        return lshr(left, right.bit_length() - 1, bits)
    (least, most), (smallest, largest) = bounds(left, bits), bounds(right, bits)
    if not smallest:
        width = max(most, largest).bit_length()
        if width + 1 < bits:  # the extra bit tells a division by zero from a large quotient
            return sign_extend(on_low_bits(udiv, left, right, width + 1), width + 1, bits)
        return make("udiv", bits, (left, right), intervals.between(0, (1 << bits) - 1))
    if least // largest == most // smallest:
        return least // largest
    if (width := max(most, largest).bit_length()) < bits:  # a divider's size is quadratic
        return resize(on_low_bits(udiv, left, right, width), width, bits)
    return make("udiv", bits, (left, right), intervals.between(least // largest, most // smallest))


def urem(left: Value, right: Value, bits: int) -> Value:
    most, (smallest, largest) = bounds(left, bits)[1], bounds(right, bits)
    if not largest or not most or most < smallest:
        return left
    if isinstance(right, int) and isinstance(left, int):
        return left % right
    if isinstance(right, int) and not right & right - 1:
        return and_(left, right - 1, bits)
    if (width := max(most, largest).bit_length()) < bits:
        return resize(on_low_bits(urem, left, right, width), width, bits)
    interval = intervals.between(0, min(most, largest - 1) if smallest else most)
    return make("urem", bits, (left, right), interval)


def sdiv(left: Value, right: Value, bits: int) -> Value:
    if isinstance(left, int) and isinstance(right, int):
        dividend, divisor = as_signed(left, bits), as_signed(right, bits)
        size = abs(dividend) // abs(divisor) if divisor else -1
        return (size if (dividend < 0) == (divisor < 0) else -size) & (1 << bits) - 1
    return _signed_division("sdiv", sdiv, udiv, left, right, bits)


def srem(left: Value, right: Value, bits: int) -> Value:
    if isinstance(left, int) and isinstance(right, int):
        return sub(left, mul(sdiv(left, right, bits), right, bits), bits)
    return _signed_division("srem", srem, urem, left, right, bits)


def _signed_division(
    op: str, operation: Binary, if_positive: Binary, left: Value, right: Value, bits: int
) -> Value:
    least, most, _ = intervals.signed(interval_of(left), bits)
    smallest, largest, _ = intervals.signed(interval_of(right), bits)
    if min(least, smallest) >= 0:
        return if_positive(left, right, bits)
    size = max(-least, most, 1)
    if (width := max(size, -smallest, largest).bit_length() + 1) < bits:
        return sign_extend(on_low_bits(operation, left, right, width), width, bits)
    if op == "srem" and smallest > 0:
        size = min(size, largest - 1)
    return make(op, bits, (left, right), intervals.wrapped(-size, size, 1, bits))


def shl(value: Value, count: Value, bits: int) -> Value:
    if isinstance(count, int):
        kept = bits - count
        return concat(extract(value, 0, kept), kept, 0, count) if kept > 0 else 0
    most = bounds(value, bits)[1] << min(bounds(count, bits)[1], bits)
    return make("shl", bits, (value, count), intervals.between(0, min(most, (1 << bits) - 1)))


def lshr(value: Value, count: Value, bits: int) -> Value:
    if isinstance(count, int):
        kept = bits - count
        return concat(0, count, extract(value, count, kept), kept) if kept > 0 else 0
    most = bounds(value, bits)[1] >> min(bounds(count, bits)[0], bits)
    return make("lshr", bits, (value, count), intervals.between(0, most))


def ashr(value: Value, count: Value, bits: int) -> Value:
    if isinstance(count, int):
        count = min(count, bits - 1)
        return sign_extend(extract(value, count, bits - count), bits - count, bits)
    if not bounds(value, bits)[1] >> bits - 1:
        return lshr(value, count, bits)
    return make("ashr", bits, (value, count), intervals.between(0, (1 << bits) - 1))


BINARY: dict[str, Binary] = {"and": and_, "or": or_, "xor": xor} | {
    operation.__name__: operation
    for operation in (add, sub, mul, udiv, urem, sdiv, srem, shl, lshr, ashr)
}


def truncate(value: Value, bits: int) -> Value:
    """The low bits. (uint8_t)(a + b) on bytes becomes a sum of eight bits, and not of 32."""
    narrow = _computed_narrowly(value, bits, _DEEPEST_TRUNCATION)
    return extract(value, 0, bits) if narrow is None else narrow


def _computed_narrowly(value: Value, bits: int, depth: int) -> Value | None:
    if isinstance(value, int) or value.op in ("concat", "sext"):
        return extract(value, 0, bits)
    if not depth or value.op not in ("add", "sub", "mul", "and", "or", "xor"):
        return None
    left = _computed_narrowly(value.args[0], bits, depth - 1)
    right = None if left is None else _computed_narrowly(value.args[1], bits, depth - 1)
    return None if left is None or right is None else BINARY[value.op](left, right, bits)
