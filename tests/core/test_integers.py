"""Counts of any size, as text and as bits."""

import decimal

from hypothesis import given
from hypothesis import strategies as st

from projcount.core.integers import bits_of, from_bits, from_decimal, rounded, to_decimal


@given(st.integers(0, 30_000), st.integers(0, 10**9))
def test_decimal_text_at_any_size(bits, low):
    number = 3**bits + low
    digits = to_decimal(number)
    assert from_decimal(digits) == number
    assert int(digits[-9:]) == number % 10**9 and 10 ** (len(digits) - 1) <= number


@given(
    st.integers(1, 10**6),
    st.sampled_from([2, 3, 10]),
    st.integers(0, 3000),
    st.integers(-1, 1),
    st.sampled_from([decimal.ROUND_FLOOR, decimal.ROUND_CEILING, decimal.ROUND_HALF_EVEN]),
)
def test_the_first_digits_are_rounded_as_all_would_be(factor, base, power, offset, rounding):
    number = factor * base**power + offset
    assert rounded(number, 4, rounding) == decimal.Context(4, rounding).create_decimal(number)
    assert from_decimal(to_decimal(number)) == number


@given(st.integers(0, 2**70))
def test_bits_go_there_and_back(number):
    assert bits_of(6, 4) == bytes([0, 1, 1, 0]) and from_bits(bits_of(0, 0)) == 0
    assert from_bits(bits_of(number, 71)) == number
