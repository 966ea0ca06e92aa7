"""Turns each instruction into a Python function on the registers, once for all its executions."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from projcount.leakage.executor import allocation
from projcount.leakage.executor.intrinsics import EXTREMES
from projcount.leakage.executor.machine import Machine, Site
from projcount.leakage.executor.memory import Memory
from projcount.leakage.executor.objects import ADDRESS_BITS, REGION_BITS
from projcount.leakage.executor.operations import (
    SHIFTS,
    Operation,
    check_shift,
    operation_of,
    strides,
)
from projcount.leakage.executor.symbols import Symbols
from projcount.leakage.llvm.ctype import Field, Number
from projcount.leakage.llvm.module import Symbol
from projcount.leakage.llvm.syntax import Instruction, Operand, Type
from projcount.leakage.terms.arithmetic import BINARY, mul
from projcount.leakage.terms.comparisons import equal
from projcount.leakage.terms.graph import Value
from projcount.leakage.terms.logic import and_, choose, negate, xor
from projcount.leakage.terms.wiring import extract, join, resize, sign_extend

Step = Callable[[list[Any]], None]
_FOLDS = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
}
_NO_INSTRUCTION = re.compile(rb"(?:\s|;|#[^\n]*|/\*.*?\*/)*", re.DOTALL)


class Tools(NamedTuple):
    machine: Machine
    memory: Memory
    symbols: Symbols
    call_at: Callable[[Instruction, Site, bool], Operation]  # given whether its result is used


class Steps:
    """For one function. Its constants get registers too, whose values are in `template`."""

    def __init__(self, tools: Tools, function: Symbol, instructions: list[Instruction]) -> None:
        self._tools = tools
        self._machine = tools.machine
        self._function = function
        self._debug = function.module.debug
        self.template: list[Any] = []
        self._slots: dict[object, int] = {}
        self.definitions = {i.result: i for i in instructions if i.result}
        self._declarations = {
            i.result: i.detail for i in instructions if i.op == "unset" and i.detail
        }
        self._users: dict[str, list[Instruction]] = {}
        for instruction in instructions:
            for operand in instruction.operands:
                if operand.kind == "local":
                    self._users.setdefault(operand.data, []).append(instruction)

    def slot(self, key: object, initial: object = 0) -> int:
        if key not in self._slots:
            self._slots[key] = len(self.template)
            self.template.append(initial)
        return self._slots[key]

    def source(self, operand: Operand) -> int:
        if operand.kind == "local":
            return self.slot(operand.data)
        value = self._tools.symbols.constant(self._function.module, operand)
        return self.slot(value, value)

    def site(self, instruction: Instruction) -> Site:
        return Site(self._function, instruction.location)

    def refusal(self, instruction: Instruction, cause: str) -> Step:
        return self._acting(
            Instruction("", location=instruction.location), lambda: self._machine.refuse(cause)
        )

    def of(self, instruction: Instruction) -> Iterator[Step]:
        yield from self.checks_before(instruction)
        special = getattr(self, f"_{instruction.op}", None)
        if step := special(instruction) if special else self._computing(instruction):
            yield step

    def checks_before(self, instruction: Instruction, operands: Any = None) -> Iterator[Step]:
        module = self._function.module
        if module.doubtful_lines and (
            doubt := module.doubtful_lines.get(self.site(instruction).place)
        ):
            yield self.refusal(instruction, doubt)
        if self._machine.is_optimised:
            return  # poison is then a value that is not used
        if any(
            o.kind == "poison" and o.type.kind == "int" for o in operands or instruction.operands
        ):
            cause = "a division by zero, or a shift or a conversion out of range, is reachable"
            yield self.refusal(instruction, cause)
        if instruction.op in SHIFTS:
            yield from self._wide_shift_count(instruction)
        if (instruction.result or "").startswith("arrayidx"):
            yield from self._wrapping_subscript(instruction)

    def _wide_shift_count(self, shift: Instruction) -> Iterator[Step]:
        """clang cuts the count to the width of the value first."""
        count = shift.operands[1]
        cut = self.definitions.get(count.data) if count.kind == "local" else None
        if cut and cut.op == "trunc" and count.data.startswith("sh_prom") and not count.type.length:
            widths = cut.operands[0].type.bits, shift.type.bits
            check = Instruction("", operands=cut.operands, location=shift.location)
            yield self._acting(check, lambda wide: check_shift(self._machine, wide, *widths))

    def _wrapping_subscript(self, subscript: Instruction) -> Iterator[Step]:
        """The address of p[1L << 62] wraps back into the object."""
        machine = self._machine
        for position, _, stride in strides(subscript)[1] if subscript.op == "getelementptr" else ():
            index = subscript.operands[position]
            widened = self.definitions.get(index.data) if index.kind == "local" else None
            if (
                stride > 1
                and index.type.bits == 64
                and not (widened and widened.op in ("sext", "zext"))
            ):
                bits = ADDRESS_BITS - stride.bit_length()

                def check(value: Value, bits: int = bits) -> None:
                    fits = equal(value, sign_extend(extract(value, 0, bits), bits, 64), 64)
                    machine.forbid(negate(fits), "an out-of-bounds subscript is reachable")

                yield self._acting(
                    Instruction("", operands=[index], location=subscript.location), check
                )

    def _acting(self, instruction: Instruction, action: Callable[..., Value | None]) -> Step:
        machine, site, result = self._machine, self.site(instruction), self.slot(instruction.result)
        sources = [self.source(operand) for operand in instruction.operands]

        def step(registers: list[Any]) -> None:
            machine.here = site
            registers[result] = action(*[registers[source] for source in sources])

        return step

    def _computing(self, instruction: Instruction) -> Step:
        """The most frequent cases on constants are done in place."""
        operation = operation_of(instruction, self._machine)
        general = self._acting(instruction, operation)
        op, result, bits = instruction.op, self.slot(instruction.result), instruction.type.bits
        sources, mask = [self.source(operand) for operand in instruction.operands], (1 << bits) - 1
        first, second = sources[0], sources[-1]
        if instruction.type.kind not in ("int", "ptr") or instruction.operands[0].type.length:
            return general
        if fold := _FOLDS.get(op):

            def step(registers: list[Any]) -> None:
                left, right = registers[first], registers[second]
                is_constant = type(left) is int and type(right) is int
                registers[result] = (
                    fold(left, right) & mask if is_constant else operation(left, right)
                )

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

    def _get(self, instruction: Instruction) -> Step:
        result, source = self.slot(instruction.result), self.source(instruction.operands[0])
        known = self._machine.known

        def step(registers: list[Any]) -> None:
            value = registers[source]
            registers[result] = value if type(value) is int else known(value)

        return step

    def _set(self, instruction: Instruction) -> Step:
        result, source = self.slot(instruction.result), self.source(instruction.operands[0])

        def step(registers: list[Any]) -> None:
            registers[result] = registers[source]

        return step

    def _unset(self, instruction: Instruction) -> Step:
        name, type_ = instruction.result or "", instruction.type
        variable = self._debug.variable(self._declarations.get(instruction.result))
        whole = Field(variable.name, variable.type) if variable else Field(name, Number(type_.size))
        return self._acting(
            instruction, lambda: self._machine.unknowns.unset(whole).bits(0, type_.bits)
        )

    def _returned(self, instruction: Instruction) -> Step | None:
        machine, name = self._machine, self._function.name
        place = self._debug.place_of(self._function.debug, "scopeLine")

        def check(has_result: Value) -> None:
            if has_result != 1 and machine.frames[-1].is_result_used:
                machine.forbid(
                    negate(has_result), f"{name} can end without returning a value", place
                )

        return None if name == "main" else self._acting(instruction, check)

    def _alloca(self, instruction: Instruction) -> Step:
        machine, memory, name = self._machine, self._tools.memory, instruction.result or ""
        name = "a temporary" if name.isdigit() or "." in name else name
        size, count_bits = instruction.detail.size, [o.type.bits for o in instruction.operands]

        def allocate(count: Value = 1) -> Value:
            # Wide enough not to wrap, and then cut off at a size that is refused.
            length = mul(resize(count, [*count_bits, 1][0], 128), size, 128)
            too_long = negate(equal(extract(length, 64, 64), 0, 64))
            length = choose(too_long, 1 << 63, extract(length, 0, 64), 64)
            return allocation.allocate_local(machine, memory, name, length).base

        return self._acting(instruction, allocate)

    def _declare(self, instruction: Instruction) -> Step | None:
        """Each time that it is reached, the variable is new."""
        machine, objects = self._machine, self._tools.memory.objects
        variable = self._debug.variable(instruction.detail)
        if variable is None or machine.is_optimised:
            return None
        # A cleanup function is called from outside the block.
        users = (self.site(user) for user in self._users[instruction.operands[0].data])
        is_confined = all(not site.location or variable.scope in site.scopes for site in users)
        scope = variable.scope if is_confined and variable.scope != self._function.debug else None

        def declare(address: Value) -> None:
            target = objects.get(address >> REGION_BITS) if isinstance(address, int) else None
            if target and target.frame is machine.frames[-1]:
                target.name, target.scope = variable.name, scope
                if not variable.position:
                    allocation.unset(machine, target, variable.name, variable.type)

        return self._acting(instruction, declare)

    def _load(self, instruction: Instruction) -> Step:
        machine, load, type_ = self._machine, self._tools.memory.load, instruction.type
        size, site = type_.stored_size, self.site(instruction)
        if (mask := _used_bits(type_)) != (1 << 8 * size) - 1:
            return self._acting(
                instruction, lambda at: extract(and_(load(at, size), mask, 8 * size), 0, type_.bits)
            )
        result, address = self.slot(instruction.result), self.source(instruction.operands[0])

        def step(registers: list[Any]) -> None:
            machine.here = site
            registers[result] = load(registers[address], size)

        return step

    def _store(self, instruction: Instruction) -> Step:
        machine, store, type_ = (
            self._machine,
            self._tools.memory.store,
            instruction.operands[0].type,
        )
        size, site = type_.stored_size, self.site(instruction)
        if type_.bits != 8 * size:
            return self._acting(
                instruction, lambda value, at: store(at, resize(value, type_.bits, 8 * size), size)
            )
        source, address = map(self.source, instruction.operands)

        def step(registers: list[Any]) -> None:
            machine.here = site
            store(registers[address], registers[source], size)

        return step

    def _atomicrmw(self, instruction: Instruction) -> Step:
        memory, name, type_ = self._tools.memory, instruction.detail[-1], instruction.type
        if name not in _UPDATES:
            return self.refusal(instruction, f"the atomic operation {name} is not supported")

        def update(address: Value, operand: Value) -> Value:
            old = memory.load(address, type_.size)
            memory.store(address, _UPDATES[name](old, operand, type_.bits), type_.size)
            return old

        return self._acting(instruction, update)

    def _cmpxchg(self, instruction: Instruction) -> Step:
        memory, type_ = self._tools.memory, instruction.operands[1].type

        def exchange(address: Value, expected: Value, new: Value) -> Value:
            old = memory.load(address, type_.size)
            matches = equal(old, expected, type_.bits)
            memory.store(address, choose(matches, new, old, type_.bits), type_.size)
            return join([(old, type_.bits), (resize(matches, 1, type_.bits), type_.bits)])

        return self._acting(instruction, exchange)

    def _fence(self, _: Instruction) -> None:
        """There is one thread."""

    def _call(self, instruction: Instruction) -> Step:
        is_used = instruction.result in self._users
        call = self._tools.call_at(instruction, self.site(instruction), is_used)
        if instruction.operands[-1].kind == "global":  # its address is not needed
            arguments = instruction.operands[:-1]
            instruction = Instruction(
                "", operands=arguments, result=instruction.result, location=instruction.location
            )
        return self._acting(instruction, call)

    def _asm(self, instruction: Instruction) -> Step:
        """Without instructions, it leaves each output as the input that shares its register."""
        text, constraints = instruction.detail
        listed = [word for word in constraints.split(",") if word and word[0] != "~"]
        outputs = [i for i, word in enumerate(listed) if word[0] == "=" and "*" not in word]
        given = [word for word in listed if word[0] != "=" or "*" in word]
        if not _NO_INSTRUCTION.fullmatch(text) or any(str(i) not in given for i in outputs):
            return self.refusal(instruction, "inline assembly is not supported; see --replace")
        type_, positions = instruction.type, [given.index(str(i)) for i in outputs]
        parts = [type_.part(i) if outputs[1:] else (0, type_) for i in range(len(outputs))]

        def passed_on(*values: Value) -> Value:
            pieces: list[tuple[Value, int]] = [(0, 0)]
            ends = [*(start for start, _ in parts[1:]), type_.bits]
            for position, (start, part), end in zip(positions, parts, ends, strict=False):
                value = resize(
                    values[position], instruction.operands[position].type.bits, part.bits
                )
                pieces.append((resize(value, part.bits, end - start), end - start))
            return join(pieces)

        return self._acting(instruction, passed_on)

    def _unknown(self, instruction: Instruction) -> Step:
        return self.refusal(instruction, f"{instruction.detail} is not supported")


def _used_bits(type_: Type) -> int:
    """A struct in registers has no padding."""
    if type_.kind != "struct":
        return (1 << type_.bits) - 1
    return sum(
        _used_bits(part) << 8 * at for part, at in zip(type_.parts, type_.offsets, strict=True)
    )


_UPDATES: dict[str, Callable[[Value, Value, int], Value]] = {
    **{name: BINARY[name] for name in ("add", "sub", "and", "or", "xor")},
    "xchg": lambda old, new, bits: new,
    "nand": lambda old, new, bits: xor(and_(old, new, bits), (1 << bits) - 1, bits),
    "min": EXTREMES["smin"],
    "max": EXTREMES["smax"],
    "umin": EXTREMES["umin"],
    "umax": EXTREMES["umax"],
}
