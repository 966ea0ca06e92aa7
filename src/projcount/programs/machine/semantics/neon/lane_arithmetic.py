"""NEON's arithmetic on single lanes. Each function ends with their width and their signedness."""

from collections.abc import Callable

from projcount.programs.machine.lifting.pcode import leading_zeros
from projcount.programs.machine.semantics.lanes import (
    extend,
    full_product,
    mask_if,
    maximum,
    minimum,
    ones,
    saturate,
    sign_of,
    split,
)
from projcount.terms.arithmetic import add, ashr, lshr, shl, sub
from projcount.terms.comparisons import COMPARISONS
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, and_, choose, or_, xor
from projcount.terms.slicing import extract, resize

OnLanes = Callable[..., Value]


def halved(operation: Binary, rounding: int, a: Value, b: Value, bits: int, signed: bool) -> Value:
    wide = bits + 1
    exact = operation(extend(a, bits, wide, signed), extend(b, bits, wide, signed), wide)
    return extract(add(exact, rounding, wide), 1, bits)


def compared(relation: str, a: Value, b: Value, bits: int, signed: bool) -> Value:
    name = relation if relation in COMPARISONS else "us"[signed] + relation
    return mask_if(COMPARISONS[name](a, b, bits), bits)


def distance(a: Value, b: Value, bits: int, signed: bool) -> Value:
    return sub(maximum(a, b, bits, signed), minimum(a, b, bits, signed), bits)


def leading_signs(a: Value, bits: int) -> Value:
    return sub(leading_zeros(xor(a, ashr(a, bits, bits), bits), bits), 1, bits)


def doubled_product(a: Value, b: Value, bits: int, signed: bool) -> Value:
    """Saturated to twice the bits."""
    wide = 2 * bits + 1
    product = extend(full_product(a, b, bits, signed), 2 * bits, wide, signed)
    return saturate(shl(product, 1, wide), wide, 2 * bits, signed)


def doubled_high_half(rounds: bool, a: Value, b: Value, bits: int, signed: bool) -> Value:
    product = add(full_product(a, b, bits, signed), rounds << bits - 2, 2 * bits)
    return saturate(extract(product, bits - 1, bits + 1), bits + 1, bits, signed)


def high_half(operation: Binary, rounds: bool, a: Value, b: Value, bits: int, _: bool) -> Value:
    """The operands have twice the bits."""
    return extract(add(operation(a, b, 2 * bits), rounds << bits - 1, 2 * bits), bits, bits)


def shifted_right(rounds: bool, a: Value, count: Value, bits: int, signed: bool) -> Value:
    """The count is at least 1, and may exceed the width."""
    shift = ashr if signed else lshr
    result = shift(a, count, bits)
    if rounds:
        result = add(result, and_(shift(a, sub(count, 1, bits), bits), 1, bits), bits)
    return result


def saturated_left(a: Value, count: Value, bits: int, signed: bool, to_signed: bool) -> Value:
    wide = 2 * bits + 1
    count = resize(minimum(count, bits, bits, False), bits, wide)
    return saturate(shl(extend(a, bits, wide, signed), count, wide), wide, bits, to_signed)


def shifted(rounds: bool, saturates: bool, a: Value, b: Value, bits: int, signed: bool) -> Value:
    """By the signed low byte of `b`: to the left, or to the right if that is negative."""
    byte = extract(b, 0, 8)
    count, negated = resize(byte, 8, bits), resize(sub(0, byte, 8), 8, bits)
    left = saturated_left(a, count, bits, signed, signed) if saturates else shl(a, count, bits)
    return choose(sign_of(byte, 8), shifted_right(rounds, a, negated, bits, signed), left, bits)


def inserted(shift: Binary, a: Value, count: Value, old: Value, bits: int, _: bool) -> Value:
    kept = xor(shift(ones(bits), count, bits), ones(bits), bits)
    return or_(and_(old, kept, bits), shift(a, count, bits), bits)


def narrowed(kind: str, a: Value, bits: int, signed: bool) -> Value:
    """From twice the bits. The kind is q to saturate, un to saturate to unsigned, or empty."""
    if not kind:
        return extract(a, 0, bits)
    wide = 2 * bits + 1
    return saturate(extend(a, 2 * bits, wide, signed), wide, bits, signed and kind == "q")


def shifted_narrow(kind: str, rounds: bool, a: Value, count: int, bits: int, signed: bool) -> Value:
    return narrowed(kind, shifted_right(rounds, a, count, 2 * bits, signed), bits, signed)


def dot_product(a: Value, b: Value, total: Value, bits: int, signed: bool) -> Value:
    """Each operand holds four lanes."""
    wide = 4 * bits
    for left, right in zip(split(a, wide, bits), split(b, wide, bits), strict=True):
        product = extend(full_product(left, right, bits, signed), 2 * bits, wide, signed)
        total = add(total, product, wide)
    return total
