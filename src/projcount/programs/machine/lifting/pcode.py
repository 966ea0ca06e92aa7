"""The pure operations of P-code, on terms. A truth value is a byte that is 0 or 1."""

from collections.abc import Callable

from projcount.terms.arithmetic import BINARY, add, sub, truncate
from projcount.terms.comparisons import COMPARISONS, below, equal, less
from projcount.terms.graph import Term, Value
from projcount.terms.logic import Binary, and_, choose, negate, xor
from projcount.terms.slicing import concat, extract, resize, sign_extend

# Gets the output's bits, the bits of the first and the last input, and then the inputs.
Pure = Callable[..., Value]


def truth(value: Value, bits: int = 8) -> Value:
    return negate(equal(value, 0, bits))


def count_ones(value: Value, bits: int) -> Value:
    """The result is as wide as the value."""
    if isinstance(value, int):
        return value.bit_count()
    width, total = bits.bit_length(), extract(0, 0, 1)
    for bit in range(bits):
        total = add(total, resize(extract(value, bit, 1), 1, width), width)
    return resize(total, width, bits)


def leading_zeros(value: Value, bits: int) -> Value:
    """The result is as wide as the value."""
    if isinstance(value, int):
        return bits - value.bit_length()
    count: Value = bits
    for bit in range(bits):
        count = choose(extract(value, bit, 1), bits - 1 - bit, count, bits.bit_length())
    return resize(count, bits.bit_length(), bits)


def _same(left: Value, right: Value, bits: int) -> Value:
    """A comparison subtracts, and then tests for zero."""
    if right == 0 and isinstance(left, Term) and left.op == "sub":
        left, right = left.args
    return equal(left, right, bits)


def carry(left: Value, right: Value, bits: int) -> Value:
    if isinstance(right, int):
        return below((1 << bits) - 1 - right, left, bits)
    return below(add(left, right, bits), left, bits)


def signed_carry(left: Value, right: Value, bits: int) -> Value:
    return xor(less(add(left, right, bits), left, bits), less(right, 0, bits))


def signed_borrow(left: Value, right: Value, bits: int) -> Value:
    """In this form, "the sign flag differs from it" simplifies to left < right."""
    return xor(less(left, right, bits), less(sub(left, right, bits), 0, bits))


def _test(compare: Binary) -> Pure:
    return lambda out, bits, _, left, right: resize(compare(left, right, bits), 1, out)


def _plain(operation: Binary) -> Pure:
    return lambda out, _, __, left, right: operation(left, right, out)


def _shift(operation: Binary) -> Pure:
    """The count has a width of its own, and may exceed the value's."""

    def shift(out: int, _: int, count_bits: int, value: Value, count: Value) -> Value:
        if count_bits > out:
            count = choose(below(count, out, count_bits), count, out, count_bits)
        return operation(value, resize(count, count_bits, out), out)

    return shift


def _subpiece(out: int, bits: int, _: int, value: Value, byte: int) -> Value:
    if not byte and out <= bits:
        return truncate(value, out)
    kept = min(out, bits - 8 * byte)
    return resize(extract(value, 8 * byte, kept), kept, out)


_ARITHMETIC = {"ADD": "add", "SUB": "sub", "MULT": "mul", "AND": "and", "OR": "or", "XOR": "xor"}
_ARITHMETIC |= {"DIV": "udiv", "REM": "urem", "SDIV": "sdiv", "SREM": "srem"}
_ORDERS = {"LESS": "ult", "LESSEQUAL": "ule", "SLESS": "slt", "SLESSEQUAL": "sle"}
PURE: dict[str, Pure] = {
    **{f"INT_{name}": _plain(BINARY[op]) for name, op in _ARITHMETIC.items()},
    **{f"BOOL_{name}": _plain(BINARY[name.lower()]) for name in ("AND", "OR", "XOR")},
    **{f"INT_{name}": _test(COMPARISONS[op]) for name, op in _ORDERS.items()},
    "INT_EQUAL": _test(_same),
    "INT_NOTEQUAL": _test(lambda left, right, bits: negate(_same(left, right, bits))),
    "INT_CARRY": _test(carry),
    "INT_SCARRY": _test(signed_carry),
    "INT_SBORROW": _test(signed_borrow),
    "INT_LEFT": _shift(BINARY["shl"]),
    "INT_RIGHT": _shift(BINARY["lshr"]),
    "INT_SRIGHT": _shift(BINARY["ashr"]),
    "INT_ZEXT": lambda out, bits, _, value: resize(value, bits, out),
    "INT_SEXT": lambda out, bits, _, value: sign_extend(value, bits, out),
    "INT_2COMP": lambda out, _, __, value: sub(0, value, out),
    "INT_NEGATE": lambda out, _, __, value: xor(value, (1 << out) - 1, out),
    "BOOL_NEGATE": lambda out, _, __, value: xor(value, 1, out),
    "PIECE": lambda _, high_bits, low_bits, high, low: concat(high, high_bits, low, low_bits),
    "SUBPIECE": _subpiece,
    "FLOAT_NEG": lambda out, _, __, value: xor(value, 1 << out - 1, out),
    "FLOAT_ABS": lambda out, _, __, value: and_(value, (1 << out - 1) - 1, out),
}
COUNTS = {"POPCOUNT": count_ones, "LZCOUNT": leading_zeros}
DIVISIONS = ("INT_DIV", "INT_REM", "INT_SDIV", "INT_SREM", "FLOAT_DIV", "FLOAT_SQRT")
