"""The memory instructions: alloca, load, store, the atomics, and declarations of variables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from projcount.programs.c_types import Field, Number
from projcount.programs.executor import allocation
from projcount.programs.executor.code import Step
from projcount.programs.executor.objects import REGION_BITS
from projcount.programs.llvm.ir.syntax import Instruction, Type
from projcount.programs.llvm.semantics.intrinsics import EXTREMES
from projcount.programs.llvm.semantics.registers import RegisterLayout
from projcount.terms.arithmetic import BINARY, mul
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import and_, choose, negate, xor
from projcount.terms.slicing import extract, join, resize


def uninitialised(layout: RegisterLayout, instruction: Instruction) -> Step:
    name, type_ = instruction.result or "", instruction.type
    variable = layout.debug.variable(layout.declarations.get(instruction.result))
    whole = Field(variable.name, variable.type) if variable else Field(name, Number(type_.size))
    return layout.step(
        instruction, lambda: layout.executor.symbolic.uninitialised(whole).bits(0, type_.bits)
    )


def alloca(layout: RegisterLayout, instruction: Instruction) -> Step:
    executor, memory, name = layout.executor, layout.memory, instruction.result or ""
    name = "a temporary" if name.isdigit() or "." in name else name
    size = instruction.detail.size

    def allocate(length: Value = size) -> Value:
        return allocation.allocate_local(executor, memory, name, length).base

    def allocate_several(count: Value) -> Value:
        # Wide enough not to wrap, and then cut off at a size that is refused.
        length = mul(resize(count, instruction.operands[0].type.bits, 128), size, 128)
        too_long = negate(equal(extract(length, 64, 64), 0, 64))
        return allocate(choose(too_long, 1 << 63, extract(length, 0, 64), 64))

    return layout.step(instruction, allocate_several if instruction.operands else allocate)


def declare(layout: RegisterLayout, instruction: Instruction) -> Step | None:
    """A local variable is uninitialised again each time that its declaration is reached."""
    executor, objects = layout.executor, layout.memory.objects
    variable = layout.debug.variable(instruction.detail)
    if variable is None or executor.is_optimised:
        return None
    # A cleanup function is called from outside the block.
    users = (layout.point(user) for user in layout.users[instruction.operands[0].data])
    is_confined = all(point.is_within(variable.scope) for point in users)
    scope = variable.scope if is_confined and variable.scope != layout.function.debug else None

    def renew(address: Value) -> None:
        target = objects.get(address >> REGION_BITS) if isinstance(address, int) else None
        if target and target.frame is executor.frames[-1]:
            target.name, target.scope = variable.name, scope
            if not variable.position:
                allocation.uninitialised(executor, target, variable.name, variable.type)

    return layout.step(instruction, renew)


def load(layout: RegisterLayout, instruction: Instruction) -> Step:
    executor, read, type_ = layout.executor, layout.memory.load, instruction.type
    size, point = type_.stored_size, layout.point(instruction)
    if (mask := _used_bits(type_)) != (1 << 8 * size) - 1:
        return layout.step(
            instruction, lambda at: extract(and_(read(at, size), mask, 8 * size), 0, type_.bits)
        )
    result, address = layout.slot(instruction.result), layout.source(instruction.operands[0])

    def step(registers: list[Any]) -> None:
        executor.here = point
        registers[result] = read(registers[address], size)

    return step


def store(layout: RegisterLayout, instruction: Instruction) -> Step:
    executor, write, type_ = layout.executor, layout.memory.store, instruction.operands[0].type
    size, point = type_.stored_size, layout.point(instruction)
    if type_.bits != 8 * size:
        return layout.step(
            instruction, lambda value, at: write(at, resize(value, type_.bits, 8 * size), size)
        )
    source, address = map(layout.source, instruction.operands)

    def step(registers: list[Any]) -> None:
        executor.here = point
        write(registers[address], registers[source], size)

    return step


def atomicrmw(layout: RegisterLayout, instruction: Instruction) -> Step:
    memory, name, type_ = layout.memory, instruction.detail[-1], instruction.type
    if name not in _UPDATES:
        return layout.refusal(instruction, f"the atomic operation {name} is not supported")

    def update(address: Value, operand: Value) -> Value:
        old = memory.load(address, type_.size)
        memory.store(address, _UPDATES[name](old, operand, type_.bits), type_.size)
        return old

    return layout.step(instruction, update)


def cmpxchg(layout: RegisterLayout, instruction: Instruction) -> Step:
    memory, type_ = layout.memory, instruction.operands[1].type

    def exchange(address: Value, expected: Value, new: Value) -> Value:
        old = memory.load(address, type_.size)
        matches = equal(old, expected, type_.bits)
        memory.store(address, choose(matches, new, old, type_.bits), type_.size)
        return join([(old, type_.bits), (resize(matches, 1, type_.bits), type_.bits)])

    return layout.step(instruction, exchange)


def _used_bits(type_: Type) -> int:
    """The mask of the bits that are not padding, as a struct in registers has none."""
    if type_.kind != "struct":
        return (1 << type_.bits) - 1
    members = zip(type_.parts, type_.offsets, strict=True)
    return sum(_used_bits(member) << 8 * offset for member, offset in members)


_UPDATES: dict[str, Callable[[Value, Value, int], Value]] = {
    **{name: BINARY[name] for name in ("add", "sub", "and", "or", "xor")},
    "xchg": lambda old, new, bits: new,
    "nand": lambda old, new, bits: xor(and_(old, new, bits), (1 << bits) - 1, bits),
    "min": EXTREMES["smin"],
    "max": EXTREMES["smax"],
    "umin": EXTREMES["umin"],
    "umax": EXTREMES["umax"],
}
