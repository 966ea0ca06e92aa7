"""ARM's saturating arithmetic, its SIMD within 32 bits, and its signed multiplications."""

from functools import partial, reduce

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.arm.integers import rotated, shifted
from projcount.programs.machine.semantics.arm.registers import PC, integer, set_flag, set_integer
from projcount.programs.machine.semantics.encodings import Action, Fields
from projcount.programs.machine.semantics.lanes import (
    absolute,
    extend,
    full_product,
    join_lanes,
    saturate,
    sign_of,
    split,
)
from projcount.terms.arithmetic import add, mul, sub
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import negate, or_
from projcount.terms.slicing import concat, extract, resize, sign_extend

# The lane's width, and the operation in the even and in the odd lanes.
_PARALLEL = {
    "add16": (16, add, add),
    "asx": (16, sub, add),
    "sax": (16, add, sub),
    "sub16": (16, sub, sub),
    "add8": (8, add, add),
    "sub8": (8, sub, sub),
}


def _note_overflow(machine: Machine, narrow: Value, bits: int, exact: Value, wide: int) -> None:
    changed = negate(equal(sign_extend(narrow, bits, wide), exact, wide))
    set_flag(machine, "q", or_(extract(machine.read("q"), 0, 1), changed))


def _saturated(machine: Machine, value: Value, bits: int, new_bits: int, is_signed: bool) -> Value:
    """It keeps the width, and sets the sticky flag if it changes the value."""
    result = saturate(value, bits, new_bits, is_signed) if new_bits else 0
    result = extend(result, new_bits, bits, is_signed)
    _note_overflow(machine, result, bits, value, bits)
    return result


def parallel(operation: str, kind: str, machine: Machine, f: Fields) -> None:
    """The kind is q for saturating, h for halving, or empty for the one that sets GE."""
    lane, *operations = _PARALLEL[operation]
    right = rotated(integer(machine, f.M), 16 * (operations[0] is not operations[1]))
    pairs = zip(split(integer(machine, f.N), 32, lane), split(right, 32, lane), strict=True)
    wide, results = lane + 2, []
    for index, pair in enumerate(pairs):
        first, second = (extend(one, lane, wide, not f.u) for one in pair)
        exact = operations[index % 2](first, second, wide)
        if kind == "q":
            results.append(saturate(exact, wide, lane, not f.u))
        else:
            results.append(extract(exact, int(kind == "h"), lane))
        if not kind:
            carries = f.u and operations[index % 2] is add
            flag = extract(exact, lane, 1) if carries else negate(sign_of(exact, wide))
            for byte in range(index * lane // 8, (index + 1) * lane // 8):
                set_flag(machine, f"ge{byte + 1}", flag)
    set_integer(machine, f.D, join_lanes(results, lane))


def saturating_sum(machine: Machine, f: Fields) -> None:
    left, right = (sign_extend(integer(machine, number), 32, 33) for number in (f.M, f.N))
    if f.t:
        right = _saturated(machine, add(right, right, 33), 33, 32, True)
    result = _saturated(machine, (sub if f.s else add)(left, right, 33), 33, 32, True)
    set_integer(machine, f.D, extract(result, 0, 32))


def saturate_word(machine: Machine, f: Fields) -> None:
    value, _ = shifted(machine, integer(machine, f.N), 2 * f.h, f.i)
    set_integer(machine, f.D, _saturated(machine, value, 32, f.w + 1 - f.u, not f.u))


def saturate_halves(machine: Machine, f: Fields) -> None:
    halves = split(integer(machine, f.N), 32, 16)
    halves = [_saturated(machine, half, 16, f.w + 1 - f.u, not f.u) for half in halves]
    set_integer(machine, f.D, join_lanes(halves, 16))


def sum_differences(machine: Machine, f: Fields) -> None:
    left, right = (split(integer(machine, number), 32, 8) for number in (f.N, f.M))
    pairs = zip(left, right, strict=True)
    sizes = [absolute(sub(resize(a, 8, 32), resize(b, 8, 32), 32), 32) for a, b in pairs]
    set_integer(machine, f.D, reduce(partial(add, bits=32), sizes, _addend(machine, f)))


def _addend(machine: Machine, f: Fields) -> Value:
    return 0 if f.a == PC else integer(machine, f.a)


def _half(machine: Machine, number: int, index: int) -> Value:
    return extract(integer(machine, number), 16 * index, 16)


def _accumulate(machine: Machine, f: Fields, product: Value) -> None:
    """The product has 64 bits."""
    exact = add(product, sign_extend(_addend(machine, f), 32, 64), 64)
    _note_overflow(machine, result := extract(exact, 0, 32), 32, exact, 64)
    set_integer(machine, f.D, result)


def _accumulate_long(machine: Machine, f: Fields, product: Value) -> None:
    total = add(concat(integer(machine, f.H), 32, integer(machine, f.L), 32), product, 64)
    set_integer(machine, f.L, extract(total, 0, 32))
    set_integer(machine, f.H, extract(total, 32, 32))


def _product_of_halves(machine: Machine, f: Fields, first: int, second: int) -> Value:
    product = full_product(_half(machine, f.N, first), _half(machine, f.M, second), 16, True)
    return sign_extend(product, 32, 64)


def multiply_halves(is_long: bool, machine: Machine, f: Fields) -> None:
    accumulate = _accumulate_long if is_long else _accumulate
    accumulate(machine, f, _product_of_halves(machine, f, f.x, f.y))


def multiply_dual(is_long: bool, machine: Machine, f: Fields) -> None:
    low, high = (_product_of_halves(machine, f, half, half ^ f.x) for half in (0, 1))
    accumulate = _accumulate_long if is_long else _accumulate
    accumulate(machine, f, (sub if f.s else add)(low, high, 64))


def multiply_word_by_half(machine: Machine, f: Fields) -> None:
    word, half = integer(machine, f.N), _half(machine, f.M, f.y)
    product = mul(sign_extend(word, 32, 48), sign_extend(half, 16, 48), 48)
    _accumulate(machine, f, sign_extend(extract(product, 16, 32), 32, 64))


def multiply_high(machine: Machine, f: Fields) -> None:
    product = full_product(integer(machine, f.N), integer(machine, f.M), 32, True)
    total = (sub if f.s else add)(concat(_addend(machine, f), 32, f.r << 31, 32), product, 64)
    set_integer(machine, f.D, extract(total, 32, 32))


def without_addend(action: Action) -> Action:
    """For A32's forms that have zeros where the others name pc."""
    return lambda machine, f: action(machine, Fields(vars(f) | {"a": PC}))
