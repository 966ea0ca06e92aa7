"""Integer arithmetic on bit-vectors that are wide enough never to wrap.

A Number knows a range that holds for every value of its inputs' bits, whatever is asserted. It is
in two's complement, with room for all of that range. Sums and products are right modulo 2^width on
operands of that width, and as the true result has room, they are right.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import z3

from projcount.core.errors import InputError
from projcount.core.integers import to_decimal
from projcount.core.limits import MAX_VECTOR_BITS


class Number(NamedTuple):
    vector: Any
    least: int
    most: int

    def at(self, width: int) -> Any:
        """The same value modulo 2^width."""
        spare = width - self.vector.size()
        if spare < 0:
            return z3.Extract(width - 1, 0, self.vector)
        return z3.SignExt(spare, self.vector) if spare else self.vector

    @property
    def magnitude(self) -> int:
        return max(-self.least, self.most)


def width_of(least: int, most: int) -> int:
    width = 1 + max((~n if n < 0 else n).bit_length() for n in (least, most))
    if width > MAX_VECTOR_BITS:
        raise InputError(f"an integer term is wider than the limit of {MAX_VECTOR_BITS} bits")
    return width


def literal(value: int, context: Any) -> Number:
    width = width_of(value, value)
    return Number(z3.BitVecVal(to_decimal(value % (1 << width)), width, context), value, value)


def unsigned(vector: Any) -> Number:
    return Number(z3.ZeroExt(1, vector), 0, (1 << vector.size()) - 1)


def signed(vector: Any) -> Number:
    half = 1 << vector.size() - 1
    return Number(vector, -half, half - 1)


def aligned(numbers: Sequence[Number], spare: int = 0) -> list[Any]:
    """The numbers' vectors, sign-extended to one width for Z3's signed comparisons."""
    width = max(number.vector.size() for number in numbers) + spare
    return [number.at(width) for number in numbers]


def add(a: Number, b: Number) -> Number:
    return _within(a.least + b.least, a.most + b.most, lambda width: a.at(width) + b.at(width))


def subtract(a: Number, b: Number) -> Number:
    return _within(a.least - b.most, a.most - b.least, lambda width: a.at(width) - b.at(width))


def negate(a: Number) -> Number:
    return _within(-a.most, -a.least, lambda width: -a.at(width))


def multiply(a: Number, b: Number) -> Number:
    corners = [x * y for x in (a.least, a.most) for y in (b.least, b.most)]
    return _within(min(corners), max(corners), lambda width: a.at(width) * b.at(width))


def power(base: Number, exponent: int) -> Number:
    """The exponent is at least 1."""
    result = base
    for digit in f"{exponent:b}"[1:]:
        result = multiply(result, result)
        result = multiply(result, base) if digit == "1" else result
    return result


def choose(condition: Any, a: Number, b: Number) -> Number:
    least, most = min(a.least, b.least), max(a.most, b.most)
    return _within(least, most, lambda width: z3.If(condition, a.at(width), b.at(width)))


def absolute(a: Number) -> Number:
    return choose(a.vector < 0, negate(a), a)


def divide(a: Number, b: Number) -> tuple[Number, Number]:
    """SMT-LIB's div and mod, for a divisor other than 0: the remainder is never negative."""
    x, y = aligned([a, b], spare=1)
    quotient, rest = x / y, z3.SRem(x, y)  # rounded towards 0
    quotient = z3.If(rest < 0, z3.If(y < 0, quotient + 1, quotient - 1), quotient)
    rest = z3.If(rest < 0, z3.If(y < 0, rest - y, rest + y), rest)
    least = 0 if min(a.least, b.least) >= 0 else -a.magnitude
    return (
        _within(least, a.magnitude, signed(quotient).at),
        _within(0, max(0, b.magnitude - 1), signed(rest).at),
    )


def total(numbers: Sequence[Number]) -> Number:
    """Adds in a balanced tree, which keeps most of the adders narrow."""
    if len(numbers) == 1:
        return numbers[0]
    return add(total(numbers[: len(numbers) // 2]), total(numbers[len(numbers) // 2 :]))


def _within(least: int, most: int, vector_at: Callable[[int], Any]) -> Number:
    return Number(vector_at(width_of(least, most)), least, most)
