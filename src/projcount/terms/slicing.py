"""Terms that only move bits: slices, concatenations and extensions."""

from collections.abc import Sequence

from projcount.terms import intervals
from projcount.terms.graph import Term, Value, as_signed, interval_of, make, mask_of


def extract(value: Value, low: int, bits: int) -> Value:
    ones = (1 << bits) - 1
    while isinstance(value, Term):
        if bits == value.bits:
            return value
        if value.op == "extract":
            value, low = value.args[0], low + value.args[1]
        elif value.op == "concat":
            above, below, split = value.args
            if low >= split:
                value, low = above, low - split
            elif low + bits <= split:
                value = below
            else:
                rest = split - low
                upper = extract(above, 0, bits - rest)
                return concat(upper, bits - rest, extract(below, low, rest), rest)
        elif value.op == "sext" and low < value.args[0].bits:
            inner = value.args[0]
            if low + bits > inner.bits:
                return sign_extend(extract(inner, low, inner.bits - low), inner.bits - low, bits)
            value = inner
        elif (passed := _passed_through(value, ones << low)) is not None:
            value = passed
        else:
            return make("extract", bits, (value, low), _slice(value, low, bits), value.mask >> low)
    return value >> low & ones


def _passed_through(term: Term, window: int) -> Value | None:
    """The operand that a bitwise operation leaves as it is in these bits, as in a bit-field."""
    if term.op == "and":
        left, right = term.args
        return left if isinstance(right, int) and right & window == window else None
    if term.op in ("or", "xor"):
        left, right = term.args
        return left if not mask_of(right) & window else None if mask_of(left) & window else right
    return None


def _slice(term: Term, low: int, bits: int) -> intervals.StridedInterval:
    first, last, step = term.interval
    step = 1 if step & (1 << low) - 1 else step >> low
    return intervals.wrapped(first >> low, last >> low, step, bits)


def concat(high: Value, high_bits: int, low: Value, low_bits: int) -> Value:
    if not (high_bits and low_bits):
        return high if high_bits else low
    bits = high_bits + low_bits
    if isinstance(high, int):
        if isinstance(low, int):
            return high << low_bits | low
        if low.op == "concat" and isinstance(low.args[0], int):
            above, below, split = low.args
            return concat(high << low_bits - split | above, bits - split, below, split)
    elif high.op == "extract" and isinstance(low, Term) and low.op == "extract":
        if high.args == (low.args[0], low.args[1] + low_bits):
            return extract(low.args[0], low.args[1], bits)
    elif high.op == "concat" and high.args[0] == 0:
        _, inner, split = high.args
        return concat(0, high_bits - split, concat(inner, split, low, low_bits), split + low_bits)
    first, last, step = interval_of(high)
    shifted = (first << low_bits, last << low_bits, step << low_bits)
    interval = intervals.plus(shifted, intervals.unsigned(interval_of(low), low_bits), bits)
    mask = mask_of(high) << low_bits | mask_of(low)
    return make("concat", bits, (high, low, low_bits), interval, mask)


def join(pieces: Sequence[tuple[Value, int]]) -> Value:
    """Values with their widths, lowest first."""
    whole, so_far = pieces[0]
    for value, bits in pieces[1:]:
        whole, so_far = concat(value, bits, whole, so_far), so_far + bits
    return whole


def with_part(whole: Value, bits: int, start: int, part: Value, part_bits: int) -> Value:
    end = start + part_bits
    lower = (extract(whole, 0, start) if start else 0, start)
    upper = (extract(whole, end, bits - end) if end < bits else 0, bits - end)
    return join([lower, (part, part_bits), upper])


def resize(value: Value, bits: int, new_bits: int) -> Value:
    """Cut off, or filled with zeros."""
    if new_bits <= bits:
        return extract(value, 0, new_bits)
    return concat(0, new_bits - bits, value, bits)


def sign_extend(value: Value, bits: int, new_bits: int) -> Value:
    if isinstance(value, int):
        return as_signed(value, bits) & (1 << new_bits) - 1
    if new_bits <= bits or not value.mask >> bits - 1:
        return resize(value, bits, new_bits)
    if value.op == "sext":
        value = value.args[0]
        assert isinstance(value, Term)
    interval = intervals.wrapped(*intervals.signed(value.interval, value.bits), new_bits)
    return make("sext", new_bits, (value,), interval)


def unextended(value: Value) -> tuple[Value, int]:
    """Without the zeros that were put on top, and the bits that are left."""
    if isinstance(value, int):
        return value, value.bit_length()
    if value.op == "concat" and value.args[0] == 0:
        return value.args[1], value.args[2]
    return value, value.bits
