"""SIMD lanes: a vector is one wide value, and lane 0 is its lowest bits.

All of this works on constants and on terms. `lane` is the width of a lane, in bits.
"""

from collections.abc import Callable, Sequence

from projcount.terms.arithmetic import add, mul, shl, sub
from projcount.terms.comparisons import below, less
from projcount.terms.graph import Value
from projcount.terms.logic import choose, xor
from projcount.terms.slicing import concat, extract, resize, sign_extend


def ones(bits: int) -> int:
    return (1 << bits) - 1


def split(vector: Value, bits: int, lane: int) -> list[Value]:
    if isinstance(vector, int):
        mask = ones(lane)
        return [vector >> low & mask for low in range(0, bits, lane)]
    return [extract(vector, low, lane) for low in range(0, bits, lane)]


def join_lanes(lanes: Sequence[Value], lane: int) -> Value:
    """As a balanced tree, so that each half is a term of its own, and a lane is soon found."""
    if len(lanes) == 1:
        return lanes[0]
    constant = 0
    for value in reversed(lanes):
        if not isinstance(value, int):
            half = len(lanes) // 2
            high, low = join_lanes(lanes[half:], lane), join_lanes(lanes[:half], lane)
            return concat(high, lane * (len(lanes) - half), low, lane * half)
        constant = constant << lane | value
    return constant


def map_lanes(operation: Callable[..., Value], bits: int, lane: int, *vectors: Value) -> Value:
    """`operation` gets one lane of each vector, and then the lane's width."""
    columns = zip(*(split(vector, bits, lane) for vector in vectors), strict=True)
    return join_lanes([operation(*column, lane) for column in columns], lane)


def broadcast(value: Value, bits: int, lane: int) -> Value:
    return join_lanes([value] * (bits // lane), lane)


def reverse_lanes(vector: Value, bits: int, lane: int) -> Value:
    return join_lanes(split(vector, bits, lane)[::-1], lane)


def sign_of(value: Value, bits: int) -> Value:
    return extract(value, bits - 1, 1)


def mask_if(condition: Value, bits: int) -> Value:
    """All ones or all zeros."""
    return sign_extend(condition, 1, bits)


def extend(value: Value, bits: int, new_bits: int, is_signed: bool) -> Value:
    return (sign_extend if is_signed else resize)(value, bits, new_bits)


def minimum(left: Value, right: Value, bits: int, is_signed: bool) -> Value:
    return choose((less if is_signed else below)(left, right, bits), left, right, bits)


def maximum(left: Value, right: Value, bits: int, is_signed: bool) -> Value:
    return choose((less if is_signed else below)(left, right, bits), right, left, bits)


def absolute(value: Value, bits: int) -> Value:
    return choose(sign_of(value, bits), sub(0, value, bits), value, bits)


def saturate(value: Value, bits: int, new_bits: int, is_signed: bool) -> Value:
    """The nearest number of fewer bits, signed or not. The value itself is read as signed."""
    least = -(1 << new_bits - 1) if is_signed else 0
    most = least + ones(new_bits)
    capped = choose(less(most, value, bits), most, extract(value, 0, new_bits), new_bits)
    return choose(less(value, least & ones(bits), bits), least & ones(new_bits), capped, new_bits)


def saturating(
    operation: Callable[[Value, Value, int], Value],
    left: Value,
    right: Value,
    bits: int,
    is_signed: bool,
) -> Value:
    """`operation` is `add` or `sub`."""
    assert operation in (add, sub)
    wide = bits + 2
    left, right = extend(left, bits, wide, is_signed), extend(right, bits, wide, is_signed)
    return saturate(operation(left, right, wide), wide, bits, is_signed)


def full_product(left: Value, right: Value, bits: int, is_signed: bool) -> Value:
    """It has twice the bits."""
    wide = 2 * bits
    return mul(extend(left, bits, wide, is_signed), extend(right, bits, wide, is_signed), wide)


def carryless_product(left: Value, right: Value, bits: int) -> Value:
    """The product of polynomials over GF(2). It has twice the bits."""
    wide = 2 * bits
    product: Value = 0
    for bit in range(bits):
        if (is_set := extract(right, bit, 1)) != 0:
            row = resize(choose(is_set, left, 0, bits), bits, wide)
            product = xor(product, shl(row, bit, wide), wide)
    return product
