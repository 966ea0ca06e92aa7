"""Big integers: exact decimal text, logarithms, rounding and bits."""

from __future__ import annotations

import decimal
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial

_SHORT_BITS = 2000  # str() of this many bits is allowed under every interpreter setting
_TO_BITS = bytes.maketrans(b"01", b"\0\1")
_TO_DIGITS = bytes.maketrans(b"\0\1", b"01")


def to_decimal(number: int | decimal.Decimal) -> str:
    """Like str(), without its digit limit or its quadratic time."""
    if isinstance(number, decimal.Decimal):
        return format(number, "g")
    return str(number) if number.bit_length() <= _SHORT_BITS else _long_decimal(number)


@lru_cache(maxsize=3)  # a report has a count and two bounds, which are often one number
def _long_decimal(number: int) -> str:
    context = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX)
    power_of_two = cache(partial(context.power, 2))

    def convert(value: int, bits: int) -> decimal.Decimal:
        if value.bit_length() <= _SHORT_BITS:
            return decimal.Decimal(value)
        half = bits // 2
        high = context.multiply(convert(value >> half, bits - half), power_of_two(half))
        return context.add(high, convert(value & ((1 << half) - 1), half))

    odd, power = split_power_of_two(number)  # free variables make the longest counts
    return format(context.multiply(convert(odd, odd.bit_length()), power_of_two(power)), "f")


def rounded(number: int, digits: int, rounding: str) -> decimal.Decimal:
    """Rounds to `digits` significant digits, nearly always without computing all the digits."""
    context = decimal.Context(prec=digits, rounding=rounding, Emax=decimal.MAX_EMAX)
    dropped = number.bit_length() - _SHORT_BITS
    if dropped > 0:
        rough = decimal.Context(prec=digits + 40, Emax=decimal.MAX_EMAX)
        near = rough.multiply(number >> dropped, rough.power(2, dropped))
        margin = rough.scaleb(near, -digits - 30)
        if (result := context.add(near, margin)) == context.subtract(near, margin):
            return result
    return context.create_decimal(to_decimal(number))


@contextmanager
def any_number_of_digits() -> Iterator[None]:
    """Lifts the digit limit of int() and str(), in the whole process."""
    limit = getattr(sys, "get_int_max_str_digits", int)()  # early Python 3.10 has none
    if limit:
        sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        if limit:
            sys.set_int_max_str_digits(limit)


def from_decimal(digits: str) -> int:
    """Like int() on a string of digits, without its digit limit."""
    if len(digits) <= 600:
        return int(digits)
    half = len(digits) // 2
    scale: int = 10**half
    return from_decimal(digits[:-half]) * scale + from_decimal(digits[-half:])


def log2(number: int | decimal.Decimal) -> float:
    if isinstance(number, decimal.Decimal):  # it may be beyond any float
        context = decimal.Context(20, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
        return float(context.ln(context.plus(number))) / math.log(2)
    return math.log2(number) if number else -math.inf


def divide_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


def product(factors: list[int]) -> int:
    """In a balanced tree: one long running product would take quadratic time."""
    if len(factors) < 3:
        return math.prod(factors)
    half = len(factors) // 2
    return product(factors[:half]) * product(factors[half:])


def set_bits(mask: int) -> list[int]:
    """The indices of the 1 bits, ascending."""
    indices = []
    while mask:
        index = mask.bit_length() - 1
        indices.append(index)
        mask ^= 1 << index
    return indices[::-1]


def bits_of(number: int, count: int) -> bytes:
    """A 0 or 1 for each of its `count` bits, the lowest first: (6, 4) gives 0, 1, 1, 0."""
    return bin(number | 1 << count)[:2:-1].encode().translate(_TO_BITS)


def from_bits(bits: Iterable[int]) -> int:
    """Undoes `bits_of`."""
    return int(bytes(bits)[::-1].translate(_TO_DIGITS) or b"0", 2)


def split_power_of_two(number: int) -> tuple[int, int]:
    """(c, h) with number = c · 2^h, and h as large as it can be."""
    power = max((number & -number).bit_length() - 1, 0)
    return number >> power, power
