"""Strided intervals: what is known of a term's value without a solver.

(low, high, step) says that the value is one of low, low + step, ..., high, modulo 2^bits.
An interval may wrap around, so -3 to 3 is as tight as 0 to 6.
"""

from math import gcd

StridedInterval = tuple[int, int, int]


def wrapped(low: int, high: int, step: int, bits: int) -> StridedInterval:
    """In normal form: `low` is from 0 to 2^bits - 1, and no value is there twice."""
    if high - low >> bits:
        return _everything(low, step, bits, 0)
    offset = low >> bits << bits
    return low - offset, high - offset, step


def _everything(low: int, step: int, bits: int, start: int) -> StridedInterval:
    step = gcd(step, 1 << bits)
    low = start + (low - start) % step
    return low, low + (1 << bits) - step, step


def unsigned(interval: StridedInterval, bits: int) -> StridedInterval:
    return _everything(interval[0], interval[2], bits, 0) if interval[1] >> bits else interval


def signed(interval: StridedInterval, bits: int) -> StridedInterval:
    (low, high, step), half = interval, 1 << bits - 1
    if low >= half:
        low, high = low - 2 * half, high - 2 * half
    return (low, high, step) if high < half else _everything(low, step, bits, -half)


def plus(first: StridedInterval, second: StridedInterval, bits: int) -> StridedInterval:
    return wrapped(first[0] + second[0], first[1] + second[1], gcd(first[2], second[2]), bits)


def minus(first: StridedInterval, second: StridedInterval, bits: int) -> StridedInterval:
    return wrapped(first[0] - second[1], first[1] - second[0], gcd(first[2], second[2]), bits)


def times(first: StridedInterval, second: StridedInterval, bits: int) -> StridedInterval:
    (a, b, s), (c, d, t) = _shortest(first, bits), _shortest(second, bits)
    corners = (a * c, a * d, b * c, b * d)
    return wrapped(min(corners), max(corners), gcd(s * t, s * c, t * a), bits)


def _shortest(interval: StridedInterval, bits: int) -> StridedInterval:
    low, high, step = interval
    return (low - (1 << bits), high - (1 << bits), step) if low >> bits - 1 else interval


def either(first: StridedInterval, second: StridedInterval, bits: int) -> StridedInterval:
    if first == second:
        return first
    plain = _hull(unsigned(first, bits), unsigned(second, bits))
    # Small values are mostly widened as unsigned, where an interval that wraps says nothing.
    if bits >= 32 or (first[1] | second[1]) >> bits:
        other = _hull(signed(first, bits), signed(second, bits))
        if other[1] - other[0] < plain[1] - plain[0]:
            return wrapped(*other, bits)
    return plain


def _hull(first: StridedInterval, second: StridedInterval) -> StridedInterval:
    step = gcd(first[2], second[2], first[0] - second[0])
    return min(first[0], second[0]), max(first[1], second[1]), step


def holds_zero(interval: StridedInterval, bits: int) -> bool:
    low, high, step = interval
    return not low or (high >> bits > 0 and not ((1 << bits) - low) % step)


def between(low: int, high: int) -> StridedInterval:
    return low, high, 1
