"""Parses the operands in SLEIGH's text of an x86 instruction, and reads and writes them."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from projcount.programs.machine.lifting.instruction_set import (
    Instruction,
    Machine,
    NotUnderstoodError,
)
from projcount.programs.machine.semantics.lanes import ones
from projcount.terms.arithmetic import add, mul
from projcount.terms.graph import Value
from projcount.terms.logic import choose
from projcount.terms.slicing import resize

CLASSIC_REGISTERS = ("ax", "cx", "dx", "bx", "sp", "bp", "si", "di")
_WIDENED = {f"e{name}": f"r{name}" for name in CLASSIC_REGISTERS}
_WIDENED |= {f"r{number}d": f"r{number}" for number in range(8, 16)}
_ACCUMULATORS = {8: ("al", "ah"), 16: ("ax", "dx"), 32: ("eax", "edx"), 64: ("rax", "rdx")}
_SIZES = {"byte": 8, "word": 16, "dword": 32, "qword": 64, "xmmword": 128, "ymmword": 256}
_MEMORY = re.compile(r"(?:([a-z ]+) ptr +)?(?:([c-gs]s):)?\[(.+)\]")
_NUMBER = re.compile(r"-?0x[0-9a-f]+")


class Memory(NamedTuple):
    bits: int  # 0 where the text has no size
    segment: str | None
    scaled: tuple[tuple[str, int], ...]  # the base and the index, each with its factor
    displacement: int


Operand = str | int | Memory  # a string is a register


@lru_cache(maxsize=4096)
def parsed(text: str) -> tuple[Operand, ...]:
    return tuple(_operand(part.strip()) for part in text.split(",") if part.strip())


def _operand(text: str) -> Operand:
    if _NUMBER.fullmatch(text):
        return int(text, 16)
    if not (match := _MEMORY.fullmatch(text)):
        return text
    scaled, displacement = [], 0
    for summand in match[3].split(" + "):
        if _NUMBER.fullmatch(summand):
            displacement += int(summand, 16)
        else:
            register, _, factor = summand.partition("*")
            scaled.append((register, int(factor or "1", 16)))
    return Memory(_SIZES.get(match[1], 0), match[2], tuple(scaled), displacement)


def accumulators(bits: int) -> tuple[str, str]:
    """The registers of the low and the high half of a product or a dividend."""
    return _ACCUMULATORS[bits]


class Operands:
    """One instruction on a machine. Operands are numbered as in Intel's syntax, from 0."""

    def __init__(self, machine: Machine, instruction: Instruction, word_bits: int) -> None:
        self.machine, self.instruction, self.word_bits = machine, instruction, word_bits
        self.all = parsed(instruction.operands)
        self._address: Value | None = None

    def bits_of(self, index: int) -> int:
        operand = self.all[index]
        if isinstance(operand, str):
            return self.machine.bits_of(operand)
        if isinstance(operand, int) or not operand.bits:
            raise NotUnderstoodError("an operand has no size")
        return operand.bits

    def is_memory(self, index: int) -> bool:
        return isinstance(self.all[index], Memory)

    def is_constant(self, index: int) -> bool:
        return isinstance(self.all[index], int)

    def read(self, index: int, bits: int) -> Value:
        """The low bits of the operand."""
        operand = self.all[index]
        if isinstance(operand, int):
            return operand & ones(bits)
        if isinstance(operand, str):
            return resize(self.read_register(operand), self.machine.bits_of(operand), bits)
        return self.machine.load(self.address(), bits // 8)

    def write(self, index: int, value: Value, bits: int) -> None:
        """A wider register is filled with zeros."""
        operand = self.all[index]
        if isinstance(operand, str):
            self.write_register(operand, resize(value, bits, self.machine.bits_of(operand)))
        else:
            self.machine.store(self.address(), value, bits // 8)

    def read_register(self, register: str) -> Value:
        return self.machine.read(register)

    def write_register(self, register: str, value: Value) -> None:
        whole = self.cleared_by(register)
        self.machine.write(whole, value if whole == register else resize(value, 32, 64))

    def write_register_if(self, condition: Value, register: str, value: Value) -> None:
        whole = self.cleared_by(register)
        bits = self.machine.bits_of(whole)
        value = resize(value, self.machine.bits_of(register), bits)
        self.machine.write(whole, choose(condition, value, self.machine.read(whole), bits))

    def cleared_by(self, register: str) -> str:
        """On x86-64, writing 32 bits clears the upper half of the register."""
        return _WIDENED.get(register, register) if self.word_bits == 64 else register

    @property
    def memory(self) -> Memory:
        for operand in self.all:
            if isinstance(operand, Memory):
                return operand
        raise NotUnderstoodError("it has no operand in memory")

    def address(self) -> Value:
        """It is computed once, so a later write to a register does not move it."""
        if self._address is None:
            self._address = self.address_of(self.memory)
        return self._address

    def address_of(self, memory: Memory) -> Value:
        bits = self.word_bits
        address: Value = memory.displacement & ones(bits)
        for register, factor in memory.scaled:
            address = add(address, mul(self.machine.read(register), factor, bits), bits)
        if memory.segment in ("fs", "gs"):
            address = add(self.machine.read(f"{memory.segment}_offset"), address, bits)
        return address


Handler = Callable[[Operands], None]
