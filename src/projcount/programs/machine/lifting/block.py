"""A basic block in SSA form: its effects in order, and terms for what it leaves in the registers.

The terms' variables are the registers at its start, and the results of effects and of functions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from projcount.programs.executor.deferred import Deferred, Lazy, forced
from projcount.programs.machine.lifting.instruction_set import (
    Instruction,
    NotUnderstoodError,
    Varnode,
)
from projcount.programs.machine.lifting.pcode import truth
from projcount.programs.machine.lifting.registers import Contents, RegisterFile
from projcount.terms.graph import Graph, Term, Value, variable
from projcount.terms.logic import and_, choose
from projcount.terms.slicing import resize


class Effect(NamedTuple):
    """A call of a method of `execution/effects.py`, which also gets the instruction's point."""

    method: str
    arguments: tuple[Any, ...]
    result: Term | None
    instruction: Instruction


class Application(NamedTuple):
    function: Callable[..., Value] | None  # None for an opaque one
    arguments: tuple[Value, ...]
    instruction: Instruction


class Block:
    """It is the `Machine` that semantics act on while the block is built."""

    def __init__(self, file: RegisterFile, first: Instruction) -> None:
        self.file = file
        self.inputs: dict[int, Term] = {}  # by slot
        self.effects: list[Effect] = []
        self.applications: dict[Term, Application] = {}
        self.exit_value: Value = 0  # a branch's condition, or a computed target
        self.contents = Contents(file, self._initial)
        self.when: Value = 1  # the condition of the path through the current instruction
        self.instruction = first
        self._graph: Graph = {}
        self._loaded: dict[tuple[Value, int, Value], Value] = {}

    def begin(self, instruction: Instruction) -> None:
        self.instruction, self.when = instruction, 1
        self.contents.forget_temporaries()
        self._loaded.clear()

    def outputs(self, live: int = -1) -> dict[int, Value]:
        """The slots that change, among those in the mask."""
        values = {}
        for slot, lazy in self.contents.written_slots().items():
            if live >> slot & 1:
                value = truth(forced(lazy)) if self.file.slots[slot].bits == 1 else forced(lazy)
                if value is not self.inputs.get(slot):
                    values[slot] = value
        return values

    def value_of(self, node: Varnode) -> Lazy:
        space, offset, size = node
        if space == "const":
            return offset & (1 << 8 * size) - 1
        if space == "ram":
            return self.load(offset, size)
        value = self.contents.read(node)
        if value is None:
            raise NotUnderstoodError(f"it reads {self.file.name_of(node)}")
        return value

    def assign(self, node: Varnode, value: Lazy) -> None:
        if node.space == "ram":
            self.store(node.offset, forced(value), node.size)
        else:
            self.contents.write(node, value)

    def bits_of(self, register: str) -> int:
        return 8 * self.file.varnode(register).size

    def read(self, register: str) -> Value:
        return forced(self.value_of(self.file.varnode(register)))

    def write(self, register: str, value: Value) -> None:
        node = self.file.varnode(register)
        assert (value.bits == 8 * node.size) if type(value) is Term else not value >> 8 * node.size  # type: ignore[operator]
        self.assign(node, value)

    def set_flag(self, flag: str, compute: Callable[..., Value], *flags_read: str) -> None:
        earlier = [self.value_of(self.file.varnode(name)) for name in flags_read]
        note = Deferred((self._flag_value, self.instruction, compute, *earlier))
        self.assign(self.file.varnode(flag), note)

    def _flag_value(self, origin: Instruction, compute: Callable[..., Value], *old: Value) -> Value:
        current, self.instruction = self.instruction, origin
        value = compute(*map(truth, old))
        self.instruction = current
        return resize(value, 1, 8)

    def load(self, address: Value, size: int, when: Value = 1) -> Value:
        # P-code loads an operand again for each flag, where the processor loads it once.
        key = address, size, (when := and_(self.when, when))
        if when == 0:
            return 0
        if key not in self._loaded:
            self._loaded[key] = result = self._new(8 * size)
            if when == 1:
                self._do("load", (address, size), result)
            else:
                self._do("load_if", (when, address, size), result)
        return self._loaded[key]

    def store(self, address: Value, value: Value, size: int, when: Value = 1) -> None:
        self._loaded.clear()
        if (when := and_(self.when, when)) == 1:
            self._loaded[address, size, 1] = value
            self._do("store", (address, value, size))
        elif when != 0:
            self._do("store_if", (when, address, value, size))

    def touch(self, address: Value) -> None:
        self._do("touch", (self.when, address))

    def apply(self, function: Callable[..., Value], bits: int, *arguments: Value) -> Value:
        if all(isinstance(argument, int) for argument in arguments):
            return function(*arguments)
        result = self._new(bits)
        self.applications[result] = Application(function, arguments, self.instruction)
        return result

    def opaque(self, bits: int, *operands: Value) -> Value:
        result = self._new(bits)
        self.applications[result] = Application(None, operands, self.instruction)
        return result

    def divide(self, left: Value, right: Value) -> None:
        shown = (choose(self.when, v, 0, v.bits) if type(v) is Term else 0 for v in (left, right))
        self._do("divide", (self.when, *shown))

    def forbid(self, condition: Value, cause: str) -> None:
        if (condition := and_(self.when, condition)) != 0:
            self._do("forbid", (condition, cause))

    def refuse(self, detail: str) -> None:
        self._do("refuse", (detail,))

    def ask_processor(self, register: int, leaf: Value, subleaf: Value) -> Value:
        self._do("cpuid", (register, leaf, subleaf), result := self._new(32))
        return result

    def _do(self, method: str, arguments: tuple[Any, ...], result: Term | None = None) -> None:
        self.effects.append(Effect(method, arguments, result, self.instruction))

    def _new(self, bits: int) -> Term:
        return variable(self._graph, bits, 1)

    def _initial(self, slot: int) -> Lazy:
        _, _, size, bits = self.file.slots[slot]
        if slot not in self.inputs:
            self.inputs[slot] = self._new(bits)
        # As a note, so that no term is made for a flag that is overwritten unread.
        return Deferred((None, resize(self.inputs[slot], bits, 8 * size)))
