"""Turns each instruction into a Python function on the registers, once for all its executions."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

from projcount.programs.executor.code import Step
from projcount.programs.executor.objects import ADDRESS_BITS
from projcount.programs.llvm.ir.syntax import Instruction
from projcount.programs.llvm.semantics import memory_instructions
from projcount.programs.llvm.semantics.registers import RegisterLayout
from projcount.programs.llvm.semantics.undefined_behaviour import checks_before
from projcount.programs.llvm.semantics.value_instructions import operation_of, strides
from projcount.programs.place import BeyondTheIr
from projcount.terms.graph import Value
from projcount.terms.logic import negate
from projcount.terms.slicing import join, resize

_FOLDS = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
}
_COMMENT = re.compile(rb"#[^\n]*|/\*.*?\*/", re.DOTALL)


def steps_of(layout: RegisterLayout, instruction: Instruction) -> Iterator[Step]:
    if layout.executor.is_optimised and layout.executor.trace:
        layout.executor.points_reached.append(layout.point(instruction))
    yield from checks_before(layout, instruction)
    if step := _MAKERS.get(instruction.op, _computing)(layout, instruction):
        yield step


def _computing(layout: RegisterLayout, instruction: Instruction) -> Step:
    """The step of a value instruction, with fast paths for the commonest ones on constants."""
    operation = operation_of(instruction, layout.executor)
    general = layout.step(instruction, operation)
    if instruction.op == "select":
        return general
    op, result, bits = instruction.op, layout.slot(instruction.result), instruction.type.bits
    sources, mask = [layout.source(operand) for operand in instruction.operands], (1 << bits) - 1
    first, second = sources[0], sources[-1]
    if instruction.type.kind not in ("int", "ptr") or instruction.operands[0].type.length:
        return general
    if fold := _FOLDS.get(op):

        def step(registers: list[Any]) -> None:
            left, right = registers[first], registers[second]
            is_constant = type(left) is int and type(right) is int
            registers[result] = fold(left, right) & mask if is_constant else operation(left, right)

    elif op in ("zext", "trunc"):

        def step(registers: list[Any]) -> None:
            value = registers[first]
            registers[result] = value & mask if type(value) is int else operation(value)

    elif op == "sext":

        def step(registers: list[Any]) -> None:
            registers[result] = operation(registers[first])

    elif op == "icmp":

        def step(registers: list[Any]) -> None:
            registers[result] = operation(registers[first], registers[second])

    elif op in ("shl", "lshr"):
        shift = operator.lshift if op == "shl" else operator.rshift

        def step(registers: list[Any]) -> None:
            value, count = registers[first], registers[second]
            if type(value) is int and type(count) is int and count < bits:
                registers[result] = shift(value, count) & mask
            else:
                general(registers)

    elif op == "getelementptr":
        distance, variable = strides(instruction)
        if variable[1:] or any(width != ADDRESS_BITS for _, width, _ in variable):
            return general
        index, stride = (sources[variable[0][0]], variable[0][2]) if variable else (first, 0)

        def step(registers: list[Any]) -> None:
            base, number = registers[first], registers[index]
            if type(base) is int and type(number) is int:
                registers[result] = base + distance + number * stride & mask
            else:
                general(registers)

    else:
        return general
    return step


def _get(layout: RegisterLayout, instruction: Instruction) -> Step:
    result, source = layout.slot(instruction.result), layout.source(instruction.operands[0])
    known = layout.executor.known

    def step(registers: list[Any]) -> None:
        value = registers[source]
        registers[result] = value if type(value) is int else known(value)

    return step


def _set(layout: RegisterLayout, instruction: Instruction) -> Step:
    result, source = layout.slot(instruction.result), layout.source(instruction.operands[0])

    def step(registers: list[Any]) -> None:
        registers[result] = registers[source]

    return step


def _returned(layout: RegisterLayout, instruction: Instruction) -> Step | None:
    executor, name = layout.executor, layout.function.name
    place = layout.debug.place_of(layout.function.debug, "scopeLine")

    def check(has_result: Value) -> None:
        if has_result != 1 and executor.frames[-1].is_result_used:
            executor.forbid(negate(has_result), f"{name} can end without returning a value", place)

    return None if name == "main" else layout.step(instruction, check)


def _call(layout: RegisterLayout, call: Instruction) -> Step:
    is_used = bool(layout.users[call.result])
    is_direct = call.operands[-1].kind == "global"  # then its address is not needed
    operation = layout.call_at(call, layout.point(call), is_used)
    return layout.step(call, operation, call.operands[:-1] if is_direct else call.operands)


def _asm(layout: RegisterLayout, instruction: Instruction) -> Step:
    """Only empty assembly is supported. Each output is the input that shares its register."""
    text, constraints = instruction.detail
    listed = [word for word in constraints.split(",") if word and word[0] != "~"]
    outputs = [i for i, word in enumerate(listed) if word[0] == "=" and "*" not in word]
    given = [word for word in listed if word[0] != "=" or "*" in word]
    if _COMMENT.sub(b"", text).strip(b" \t\n;") or any(str(i) not in given for i in outputs):
        return layout.refusal(
            instruction, BeyondTheIr("inline assembly is not supported in the IR")
        )
    type_, positions = instruction.type, [given.index(str(i)) for i in outputs]
    parts = [type_.part(i) if outputs[1:] else (0, type_) for i in range(len(outputs))]

    def passed_on(*values: Value) -> Value:
        pieces: list[tuple[Value, int]] = [(0, 0)]
        ends = [*(start for start, _ in parts[1:]), type_.bits]
        for position, (start, part), end in zip(positions, parts, ends, strict=False):
            value = resize(values[position], instruction.operands[position].type.bits, part.bits)
            pieces.append((resize(value, part.bits, end - start), end - start))
        return join(pieces)

    return layout.step(instruction, passed_on)


_MAKERS: dict[str, Callable[[RegisterLayout, Instruction], Step | None]] = {
    "get": _get,
    "set": _set,
    "returned": _returned,
    "call": _call,
    "asm": _asm,
    "unknown": lambda layout, i: layout.refusal(i, BeyondTheIr(f"{i.detail} is not supported")),
    "fence": lambda layout, i: None,  # there is one thread
    "uninitialised": memory_instructions.uninitialised,
    "alloca": memory_instructions.alloca,
    "declare": memory_instructions.declare,
    "load": memory_instructions.load,
    "store": memory_instructions.store,
    "atomicrmw": memory_instructions.atomicrmw,
    "cmpxchg": memory_instructions.cmpxchg,
}
