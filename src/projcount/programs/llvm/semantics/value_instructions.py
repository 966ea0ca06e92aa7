"""The instructions that compute a value from their operands alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from projcount.programs.executor.executor import Executor
from projcount.programs.executor.objects import ADDRESS_BITS
from projcount.programs.llvm.ir.syntax import Instruction, Type
from projcount.programs.llvm.semantics import floats
from projcount.programs.place import BeyondTheIr
from projcount.terms.arithmetic import BINARY, add, ashr, mul, truncate
from projcount.terms.channel import has_secret
from projcount.terms.comparisons import COMPARISONS, below, equal
from projcount.terms.graph import Value, as_signed
from projcount.terms.logic import and_, choose, negate
from projcount.terms.slicing import extract, join, resize, sign_extend, with_part

Operation = Callable[..., Value]
SHIFTS = ("shl", "lshr", "ashr")
_DIVISIONS = ("udiv", "sdiv", "urem", "srem")
_RESIZES = ("zext", "ptrtoint", "ptrtoaddr", "inttoptr")


def operation_of(instruction: Instruction, executor: Executor) -> Operation:
    if instruction.op in _ON_WHOLE_VALUES:
        return _ON_WHOLE_VALUES[instruction.op](instruction)
    types = [operand.type for operand in instruction.operands]
    if instruction.op == "select" and not types[0].length:
        return partial(_select, executor, instruction.type.bits)
    return lane_by_lane(_on_a_lane(instruction, executor), types, instruction.type)


def _select(executor: Executor, bits: int, when: Value, then: Value, otherwise: Value) -> Value:
    executor.note_selection(when := executor.facts.decide(when))
    return choose(when, then, otherwise, bits)


def lanes(value: Value, type_: Type) -> list[Value]:
    bits = type_.lane.bits
    return [extract(value, index * bits, bits) for index in range(type_.length)]


def from_lanes(values: Sequence[Value], type_: Type) -> Value:
    return join([(value, type_.lane.bits) for value in values])


def lane_by_lane(operation: Operation, types: Sequence[Type], result: Type) -> Operation:
    if result.kind != "vector":
        return operation

    def on_vectors(*values: Value) -> Value:
        columns = [
            lanes(value, type_) if type_.length else [value] * result.length
            for value, type_ in zip(values, types, strict=True)
        ]
        return from_lanes([operation(*row) for row in zip(*columns, strict=True)], result)

    return on_vectors


def public_floats(executor: Executor, values: Sequence[Value]) -> tuple[int, ...]:
    settled = [executor.narrowed(value) for value in values]
    patterns = tuple(value for value in settled if isinstance(value, int))
    if len(patterns) < len(values):
        cause = "a secret" if any(map(has_secret, settled)) else "an input in --public"
        executor.refuse(BeyondTheIr(f"floating point that {cause} reaches is not supported"))
    return patterns


def check_shift(executor: Executor, count: Value, count_bits: int, bits: int) -> None:
    if not executor.is_optimised and (fits := below(count, bits, count_bits)) != 1:
        cause = f"a shift by a negative count or by {bits} or more is reachable"
        executor.forbid(negate(fits), cause)


def _on_a_lane(instruction: Instruction, executor: Executor) -> Operation:
    op, bits = instruction.op, instruction.type.lane.bits
    given = instruction.operands[0].type.lane.bits
    if op in floats.OPERATIONS:
        return partial(_with_floats, instruction, executor)
    if op in SHIFTS or op in _DIVISIONS:
        return partial(_checked, instruction, executor)
    if op in BINARY:
        binary = BINARY[op]
        return lambda left, right: binary(left, right, bits)
    if op == "icmp":
        compare = COMPARISONS[instruction.detail]
        return lambda left, right: compare(left, right, given)
    if op == "trunc":
        return lambda value: truncate(value, bits)
    if op in _RESIZES:
        return lambda value: resize(value, given, bits)
    if op == "sext":
        return lambda value: sign_extend(value, given, bits)
    if op == "fneg":
        return lambda value: BINARY["xor"](value, 1 << bits - 1, bits)
    if op == "select":
        return partial(_select, executor, bits)
    return _element_address(instruction)


def _with_floats(instruction: Instruction, executor: Executor, *values: Value) -> Value:
    result = floats.compute(instruction, public_floats(executor, values))
    if result is None and not executor.is_optimised:
        executor.refuse("a floating-point number that does not fit its integer type is reachable")
    return result or 0


def _checked(instruction: Instruction, executor: Executor, left: Value, right: Value) -> Value:
    op, bits = instruction.op, instruction.type.lane.bits
    if op in SHIFTS:
        check_shift(executor, right, bits, bits)
        if bits > 64:  # it selects between the halves
            executor.note_selection(right)
    else:
        if bits >= 64:  # a helper does it, or a branch picks a narrower division
            executor.note_selection(left, right)
        executor.forbid(equal(right, 0, bits), "a division by zero is reachable")
        if op[0] == "s" and (by_minus_one := equal(right, (1 << bits) - 1, bits)) != 0:
            overflows = and_(by_minus_one, equal(left, 1 << bits - 1, bits))
            executor.forbid(overflows, "a division of the least integer by -1 is reachable")
        if executor.trace:
            executor.trace.division(left, right)
    if op == "sdiv" and "exact" in instruction.detail and right in (2, 4, 8, 16, 32, 64):
        assert isinstance(right, int)
        return ashr(left, right.bit_length() - 1, bits)  # a difference of pointers
    return BINARY[op](left, right, bits)


def strides(instruction: Instruction) -> tuple[int, list[tuple[int, int, int]]]:
    """A getelementptr's constant offset, and the position, bits and stride of each other index."""
    distance, variable, type_ = 0, [], instruction.detail
    for position, index in enumerate(instruction.operands[1:], 1):
        if position > 1 and type_.kind == "struct":
            number = index.data if index.kind == "number" else index.data[0].data
            distance, type_ = distance + type_.offsets[number], type_.parts[number]
            continue
        type_ = type_.parts[0] if position > 1 else type_
        if index.kind == "number" and not index.type.length:
            distance += as_signed(index.data, index.type.bits) * type_.size
        else:
            variable.append((position, index.type.lane.bits, type_.size))
    return distance % (1 << ADDRESS_BITS), variable


def _element_address(instruction: Instruction) -> Operation:
    distance, variable = strides(instruction)

    def address(*values: Value) -> Value:
        total = add(values[0], distance, ADDRESS_BITS)
        for position, bits, stride in variable:
            index = sign_extend(values[position], bits, ADDRESS_BITS)
            total = add(total, mul(index, stride, ADDRESS_BITS), ADDRESS_BITS)
        return total

    return address


def _extract_element(instruction: Instruction) -> Operation:
    vector, index_type = (operand.type for operand in instruction.operands)

    def element(value: Value, index: Value) -> Value:
        found: Value = 0
        for number, lane in enumerate(lanes(value, vector)):
            found = choose(equal(index, number, index_type.bits), lane, found, vector.lane.bits)
        return found

    return element


def _insert_element(instruction: Instruction) -> Operation:
    vector, element, index_type = (operand.type for operand in instruction.operands)
    return lambda value, new, index: from_lanes(
        [
            choose(equal(index, number, index_type.bits), new, lane, element.bits)
            for number, lane in enumerate(lanes(value, vector))
        ],
        vector,
    )


def _shuffle(instruction: Instruction) -> Operation:
    vector, _, mask_type = (operand.type for operand in instruction.operands)

    def shuffled(first: Value, second: Value, mask: Value) -> Value:
        both = lanes(first, vector) + lanes(second, vector)
        picked = [both[index] for index in lanes(mask, mask_type) if isinstance(index, int)]
        return from_lanes(picked, instruction.type)

    return shuffled


_ON_WHOLE_VALUES: dict[str, Callable[[Instruction], Operation]] = {
    "bitcast": lambda _: lambda value: value,
    "freeze": lambda _: lambda value: value,
    "extractvalue": lambda i: lambda value: extract(value, i.detail, i.type.bits),
    "insertvalue": lambda i: (
        lambda value, part: with_part(value, i.type.bits, i.detail, part, i.operands[1].type.bits)
    ),
    "extractelement": _extract_element,
    "insertelement": _insert_element,
    "shufflevector": _shuffle,
}
