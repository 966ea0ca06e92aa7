"""Assigns a function's values to the executor's registers, and makes steps that work on them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from projcount.programs.executor.code import Step
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.llvm.ir.syntax import Instruction, Operand, names_in
from projcount.programs.llvm.semantics.points import IrPoint
from projcount.programs.llvm.semantics.symbols import Symbols
from projcount.programs.llvm.semantics.value_instructions import Operation

_MOST_TO_ASK_FOR_A_LINE = 12


class Tools(NamedTuple):
    executor: Executor
    memory: Memory
    symbols: Symbols
    call_at: Callable[[Instruction, IrPoint, bool], Operation]  # bool: whether the result is used


class RegisterLayout:
    """Constants get registers too. `template` is all of them at the start of a call."""

    def __init__(self, tools: Tools, function: Symbol, instructions: list[Instruction]) -> None:
        self.executor, self.memory, self.symbols, self.call_at = tools
        self.function = function
        self.debug = function.module.debug
        self.template: list[Any] = []  # it grows as blocks are first reached
        self._slots: dict[object, int] = {}
        self.definitions = {i.result: i for i in instructions if i.result}
        self.declarations = {
            i.result: i.detail for i in instructions if i.op == "uninitialised" and i.detail
        }
        self.users: dict[str | None, list[Instruction]] = defaultdict(list)
        for instruction in instructions:
            for name in names_in(instruction.operands):
                self.users[name].append(instruction)

    def slot(self, key: object, initial: object = 0) -> int:
        if key not in self._slots:
            self._slots[key] = len(self.template)
            self.template.append(initial)
        return self._slots[key]

    def source(self, operand: Operand) -> int:
        if operand.kind == "local":
            return self.slot(operand.data)
        value = self.symbols.constant(self.function.module, operand)
        return self.slot(value, value)

    def definition(self, operand: Operand) -> Instruction | None:
        return self.definitions.get(operand.data) if operand.kind == "local" else None

    def point(self, instruction: Instruction) -> IrPoint:
        """The optimiser drops the line of what it merges or moves, but an operand may have one."""
        nearest = [instruction]
        for candidate in islice(nearest, _MOST_TO_ASK_FOR_A_LINE * self.executor.is_optimised):
            if self.debug.fields(candidate.location).get("line", "0") != "0":
                return IrPoint(self.function, candidate.location)
            nearest += filter(None, map(self.definition, candidate.operands[::-1]))
        return IrPoint(self.function, instruction.location)

    def step(
        self,
        instruction: Instruction,
        action: Callable[..., object],
        operands: Sequence[Operand] | None = None,
    ) -> Step:
        """A step that sets the result to `action(*operands)`, by default the instruction's own."""
        executor, point = self.executor, self.point(instruction)
        result = self.slot(instruction.result)
        sources = list(map(self.source, instruction.operands if operands is None else operands))

        def step(registers: list[Any]) -> None:
            executor.here = point
            registers[result] = action(*[registers[source] for source in sources])

        return step

    def refusal(self, instruction: Instruction, cause: str) -> Step:
        return self.step(instruction, lambda: self.executor.refuse(cause), ())
