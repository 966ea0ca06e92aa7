"""Integers of any size: exact decimal text, logarithms and rounding."""

from __future__ import annotations

import decimal
import math

_SHORT_BITS = 2000  # str() of this many bits is allowed under every interpreter setting


def to_decimal(number: int) -> str:
    """Like str(), without its digit limit or its quadratic time."""
    if number.bit_length() <= _SHORT_BITS:
        return str(number)
    context = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX)
    powers: dict[int, decimal.Decimal] = {}

    def convert(value: int, bits: int) -> decimal.Decimal:
        if value.bit_length() <= _SHORT_BITS:
            return decimal.Decimal(value)
        half = bits // 2
        if half not in powers:
            powers[half] = context.power(2, half)
        high = context.multiply(convert(value >> half, bits - half), powers[half])
        return context.add(high, convert(value & ((1 << half) - 1), half))

    return format(convert(number, number.bit_length()), "f")


def from_decimal(digits: str) -> int:
    """Like int() on a string of digits, without its digit limit."""
    if len(digits) <= 600:
        return int(digits)
    half = len(digits) // 2
    scale: int = 10**half
    return from_decimal(digits[:-half]) * scale + from_decimal(digits[-half:])


def log2(number: int) -> float:
    return math.log2(number) if number else -math.inf


def divide_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


def set_bits(mask: int) -> list[int]:
    """The indices of the 1 bits, ascending."""
    indices = []
    while mask:
        index = mask.bit_length() - 1
        indices.append(index)
        mask ^= 1 << index
    return indices[::-1]


def split_power_of_two(number: int) -> tuple[int, int]:
    """(c, h) with number = c · 2^h, and h as large as it can be."""
    power = max((number & -number).bit_length() - 1, 0)
    return number >> power, power
