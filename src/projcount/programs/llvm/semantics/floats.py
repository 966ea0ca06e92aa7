"""IEEE floating point on constants. Results are computed exactly and rounded once."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from projcount.programs.llvm.ir.syntax import Instruction, Type
from projcount.terms.graph import as_signed

# A Fraction, or a Python float for the zeros, the infinities and NaN.
Real = Fraction | float

_EXPONENT_BITS = {"half": 5, "float": 8, "double": 11, "x86_fp80": 15, "fp128": 15}
KINDS = _EXPONENT_BITS.keys()
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "fadd": operator.add,
    "fsub": operator.sub,
    "fmul": operator.mul,
    "fdiv": operator.truediv,
    "frem": lambda a, b: a - b * math.trunc(a / b),
}
OPERATIONS = {*_ARITHMETIC, "fcmp", "fptrunc", "fpext", "fptoui", "fptosi", "uitofp", "sitofp"}


def _layout(type_: Type) -> tuple[int, int, int]:
    """The bits below the exponent, those after the point, and the exponent's bias."""
    stored = type_.bits - 1 - _EXPONENT_BITS[type_.kind]
    return stored, stored - (type_.kind == "x86_fp80"), (1 << _EXPONENT_BITS[type_.kind] - 1) - 1


def decode(pattern: int, type_: Type) -> Real:
    stored, digits, bias = _layout(type_)
    sign = -1 if pattern >> type_.bits - 1 else 1
    exponent, fraction = pattern >> stored & 2 * bias + 1, pattern & (1 << digits) - 1
    if exponent == 2 * bias + 1:
        return math.copysign(math.nan if fraction else math.inf, sign)
    whole = fraction | bool(exponent) << digits
    return sign * whole * Fraction(2) ** (max(exponent, 1) - bias - digits) if whole else sign * 0.0


def encode(value: Real, type_: Type) -> int:
    stored, digits, bias = _layout(type_)
    is_negative = math.copysign(1, value) < 0 if isinstance(value, float) else value < 0
    if isinstance(value, float) and not math.isfinite(value):
        exponent, whole = 2 * bias + 1, (2 + math.isnan(value)) << digits - 1
    else:
        size = abs(Fraction(value))
        power = size.numerator.bit_length() - size.denominator.bit_length()
        power = max(power - (size < Fraction(2) ** power), 1 - bias)
        whole = round(size / Fraction(2) ** (power - digits))  # a tie goes to the even number
        if whole >> digits + 1:
            power, whole = power + 1, whole >> 1
        exponent = power + bias if whole >> digits else 0
        if exponent > 2 * bias:
            exponent, whole = 2 * bias + 1, 1 << digits
    return is_negative << type_.bits - 1 | exponent << stored | whole & (1 << stored) - 1


def _is_finite(value: Real) -> bool:
    return isinstance(value, Fraction) or math.isfinite(value)


def _arithmetic(op: str, left: Real, right: Real) -> Real:
    if _is_finite(left) and _is_finite(right) and (right or op not in ("fdiv", "frem")):
        if exact := _ARITHMETIC[op](Fraction(left), Fraction(right)):
            return Fraction(exact)
    elif op == "frem":
        return left if _is_finite(left) and right in (math.inf, -math.inf) else -math.nan
    # The result is a zero, an infinity or NaN, and only signs and classes say which.
    a, b = (x if isinstance(x, float) else 1.0 if x > 0 else -1.0 for x in (left, right))
    if op == "frem":
        return math.copysign(0, a)
    if op == "fdiv" and not b:
        return a * math.copysign(math.inf, b)
    return float(_ARITHMETIC[op](a, b))


def _compare(predicate: str, left: Real, right: Real) -> bool:
    if predicate in ("true", "false"):
        return predicate == "true"
    if left != left or right != right:
        return predicate[0] == "u"
    if predicate in ("ord", "uno"):
        return predicate == "ord"
    return bool(getattr(operator, predicate[1:])(left, right))


def compute(instruction: Instruction, patterns: tuple[int, ...]) -> int | None:
    """For one lane. None if a number does not fit the integer that it is converted to."""
    op, given, result = instruction.op, instruction.operands[0].type.lane, instruction.type.lane
    if op in ("uitofp", "sitofp"):
        number = as_signed(patterns[0], given.bits) if op == "sitofp" else patterns[0]
        return encode(Fraction(number), result)
    values = [decode(pattern, given) for pattern in patterns]
    if op == "fcmp":
        return int(_compare(instruction.detail, *values))
    if op in ("fptoui", "fptosi"):
        lowest = -(1 << result.bits - 1) if op == "fptosi" else 0
        fits = _is_finite(values[0]) and 0 <= math.trunc(values[0]) - lowest < 1 << result.bits
        return math.trunc(values[0]) % (1 << result.bits) if fits else None
    return encode(_arithmetic(op, *values) if op in _ARITHMETIC else values[0], result)


def class_of(pattern: int, type_: Type) -> int:
    """The number's class, as its bit in the mask of llvm.is.fpclass."""
    value, (_, _, bias) = decode(pattern, type_), _layout(type_)
    if value != value:
        return 2
    size = decode(pattern & (1 << type_.bits - 1) - 1, type_)
    rank = (size > 0) + (size >= Fraction(2) ** (1 - bias)) + (size == math.inf)
    return 1 << (5 - rank if pattern >> type_.bits - 1 else 6 + rank)


def _rounding(to_integer: Callable[[Real], int]) -> Callable[[Real], Real]:
    return lambda x: (
        x if isinstance(x, float) else Fraction(to_integer(x)) or (-0.0 if x < 0 else 0.0)
    )


# By the names of both LLVM and math.h. These work for every type.
EXACT_FUNCTIONS: dict[str, Callable[..., Real]] = {
    "floor": _rounding(math.floor),
    "ceil": _rounding(math.ceil),
    "trunc": _rounding(math.trunc),
    "round": _rounding(lambda x: math.trunc(x + Fraction(1 if x > 0 else -1, 2))),
    "rint": _rounding(round),
    "nearbyint": _rounding(round),
    "minnum": lambda x, y: y if x != x or y < x else x,
    "maxnum": lambda x, y: y if x != x or y > x else x,
    "fmod": lambda x, y: _arithmetic("frem", x, y),
}
# These come from Python's math module, so they work for no type wider than double.
LIBRARY_FUNCTIONS = {"sqrt", "pow", "exp", "log", "log2", "log10"}
LIBRARY_FUNCTIONS |= {"sin", "cos", "tan", "atan", "atan2"}
_FUNCTIONS = {*EXACT_FUNCTIONS, *LIBRARY_FUNCTIONS, "fabs", "copysign", "fmin", "fmax"}


def is_math_function(name: str) -> bool:
    return name in _FUNCTIONS or (name[-1] in "fl" and name[:-1] in _FUNCTIONS)
