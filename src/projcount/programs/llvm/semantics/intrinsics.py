"""LLVM's intrinsic functions on numbers: the bit and overflow built-ins, and the optimiser's."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial, reduce

from projcount.programs.executor.executor import Executor
from projcount.programs.llvm.ir.syntax import Instruction
from projcount.programs.llvm.semantics import floats
from projcount.programs.llvm.semantics.value_instructions import (
    Operation,
    lane_by_lane,
    lanes,
    public_floats,
)
from projcount.terms.arithmetic import BINARY, add, ashr, lshr, shl, sub, urem
from projcount.terms.comparisons import COMPARISONS, below, equal, less
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, and_, choose, negate, xor
from projcount.terms.slicing import concat, extract, join, resize, sign_extend

_TYPE_SUFFIXES = re.compile(r"(\.(v\d+)?([ifp]\d+))+$")
_SELECTS = re.compile(r"llvm\.([su](min|max|cmp)|abs|ct[lt]z|\w+\.sat)")  # each stands for a select
_X86_SHIFTS = {"psll": shl, "psrl": lshr, "psra": ashr}


def plain_name(name: str) -> str:
    """llvm.ctpop.i32 is llvm.ctpop."""
    return _TYPE_SUFFIXES.sub("", name)


def intrinsic(name: str, call: Instruction, executor: Executor) -> Operation | None:
    """The operation of an intrinsic or of a function of math.h, or None if it is not known."""
    types = [operand.type for operand in call.operands[:-1]]
    if not types:
        return None
    bits, words = types[0].lane.bits, name.split(".")[1:]
    if types[0].lane.kind in floats.KINDS:
        on_a_lane = _on_floats(name, call, executor)
    elif words[:2] == ["vector", "reduce"] and words[2] in _REDUCTIONS:
        combine = _REDUCTIONS[words[2]]
        return lambda value: reduce(lambda a, b: combine(a, b, bits), lanes(value, types[0]))
    elif words == ["experimental", "cttz", "elts"] and bits == 1:
        count = types[0].length
        return lambda x, _: resize(
            _zeros_at_an_end(executor, count, False, x, 0), count, call.type.bits
        )
    elif words[:1] == ["x86"] and words[2:3] == ["pmovmskb"]:
        return lambda x: resize(
            join([(extract(lane, 7, 1), 1) for lane in lanes(x, types[0])]), types[0].length, 32
        )
    elif words[1:] == ["with", "overflow"] and not types[0].length:
        gap = call.type.part(1)[0]
        return lambda left, right: _with_overflow(words[0], left, right, bits, gap, call.type.bits)
    else:
        on_a_lane = _on_integers(words, bits, call.type.lane.bits, executor)
    operation = on_a_lane and lane_by_lane(on_a_lane, types, call.type)
    if operation and _SELECTS.fullmatch(name):
        return partial(_selecting, executor, operation)
    return operation


def _selecting(executor: Executor, operation: Operation, *values: Value) -> Value:
    executor.note_selection(*values)
    return operation(*values)


def _on_integers(words: list[str], bits: int, result: int, executor: Executor) -> Operation | None:
    match words:
        case [name] if name in EXTREMES:
            return lambda left, right: EXTREMES[name](left, right, bits)
        case ["bswap" | "bitreverse" as name]:
            unit = 8 if name == "bswap" else 1
            return lambda x: join([(extract(x, i, unit), unit) for i in range(0, bits, unit)][::-1])
        case ["ctpop"]:
            return lambda value: _ones_in(value, bits)
        case ["ctlz" | "cttz" as name]:
            return partial(_zeros_at_an_end, executor, bits, name == "ctlz")
        case ["fshl" | "fshr" as name]:
            return partial(_funnel_shift, bits, name == "fshl")
        case ["abs"]:
            return lambda x, _: choose(less(x, 0, bits), sub(0, x, bits), x, bits)
        case ["scmp" | "ucmp" as name]:
            lower = less if name == "scmp" else below
            return lambda a, b: choose(
                lower(a, b, bits), (1 << result) - 1, resize(lower(b, a, bits), 1, result), result
            )
        case ["uadd" | "usub" | "sadd" | "ssub" as name, "sat"]:
            return lambda left, right: _saturated(name, left, right, bits)
        case ["ptrmask"]:
            return lambda pointer, mask: and_(pointer, mask, bits)
        case ["x86", "sse2" | "avx2", name, _] if name[:4] in _X86_SHIFTS and name[4:] == "i":
            return lambda value, count: _X86_SHIFTS[name[:4]](
                value, resize(EXTREMES["umin"](count, bits, 32), 32, bits), bits
            )
    return None


def _extreme(predicate: str) -> Binary:
    return lambda a, b, bits: choose(COMPARISONS[predicate](a, b, bits), a, b, bits)


EXTREMES = {
    sign + name: _extreme(sign + order)
    for sign in "su"
    for name, order in (("min", "lt"), ("max", "gt"))
}
_REDUCTIONS = EXTREMES | {name: BINARY[name] for name in ("add", "mul", "and", "or", "xor")}


def _ones_in(value: Value, bits: int) -> Value:
    width = bits.bit_length()
    sums = [resize(extract(value, index, 1), 1, width) for index in range(bits)]
    while len(sums) > 1:
        sums = [*sums[2:], add(sums[0], sums[1], width)]
    return resize(sums[0], width, bits)


def _zeros_at_an_end(
    executor: Executor, bits: int, from_top: bool, value: Value, is_zero_undefined: Value
) -> Value:
    if is_zero_undefined == 1 and not executor.is_optimised:
        name = "clz" if from_top else "ctz"
        executor.forbid(equal(value, 0, bits), f"__builtin_{name} of zero is reachable")
    count: Value = bits
    width = bits.bit_length()
    for zeros in reversed(range(bits)):
        is_set = extract(value, bits - 1 - zeros if from_top else zeros, 1)
        count = choose(is_set, zeros, count, width)
    return resize(count, width, bits)


def _funnel_shift(bits: int, to_left: bool, high: Value, low: Value, count: Value) -> Value:
    both, count = concat(high, bits, low, bits), resize(urem(count, bits, bits), bits, 2 * bits)
    shifted = (shl if to_left else lshr)(both, count, 2 * bits)
    return extract(shifted, bits * to_left, bits)


def _overflowing(name: str, left: Value, right: Value, bits: int) -> tuple[Value, Value]:
    """The wrapped result of sadd, umul and so on, and whether it differs from the true one."""
    widen, wide = sign_extend if name[0] == "s" else resize, 2 * bits if "mul" in name else bits + 1
    true = BINARY[name[1:]](widen(left, bits, wide), widen(right, bits, wide), wide)
    result = extract(true, 0, bits)
    return result, negate(equal(true, widen(result, bits, wide), wide))


def _with_overflow(name: str, left: Value, right: Value, bits: int, gap: int, total: int) -> Value:
    result, overflows = _overflowing(name, left, right, bits)
    rest = total - gap
    return join([(resize(result, bits, gap), gap), (resize(overflows, 1, rest), rest)])


def _saturated(name: str, left: Value, right: Value, bits: int) -> Value:
    result, overflows = _overflowing(name, left, right, bits)
    if name[0] == "s":
        limit = xor(ashr(left, bits - 1, bits), (1 << bits - 1) - 1, bits)
    else:
        limit = (1 << bits) - 1 if name == "uadd" else 0
    return choose(overflows, limit, result, bits)


def _on_floats(name: str, call: Instruction, executor: Executor) -> Operation | None:
    given, result = call.operands[0].type.lane, call.type.lane
    if name == "llvm.is.fpclass":
        return lambda x, mask: int(
            bool(floats.class_of(public_floats(executor, [x])[0], given) & mask)
        )
    suffix = "" if "." in name else {"float": "f", "double": ""}.get(given.kind, "l")
    name = name.removeprefix("llvm.").removesuffix(suffix)
    function: Callable[..., floats.Real]
    if any(operand.type.lane != result for operand in call.operands[:-1]):
        return None
    sign = given.bits - 1
    if name in ("fabs", "copysign"):  # these only move bits, so a secret may reach them
        return lambda x, y=0: concat(extract(y, sign, 1), 1, extract(x, 0, sign), sign)
    if name in floats.EXACT_FUNCTIONS:
        function = floats.EXACT_FUNCTIONS[name]
    elif name in floats.LIBRARY_FUNCTIONS and given.bits <= 64:
        function = getattr(math, name)
    else:
        return None

    def apply(*values: Value) -> Value:
        numbers = [floats.decode(pattern, given) for pattern in public_floats(executor, values)]
        try:
            return floats.encode(function(*numbers), result)
        except (ValueError, OverflowError, TypeError):
            executor.refuse(f"{name} outside its domain or range is not supported")

    return apply
