"""Reads and writes values where a calling convention puts them: in registers and on the stack."""

import re
from collections.abc import Sequence
from typing import Any

from projcount.programs.executor.cells import Piece, joined
from projcount.programs.executor.deferred import Lazy, forced, later, part_of
from projcount.programs.machine.abi import calling_conventions as conventions
from projcount.programs.machine.execution.flat_memory import FlatMemory
from projcount.programs.machine.lifting.instruction_set import InstructionSet
from projcount.programs.machine.lifting.registers import RegisterFile
from projcount.terms.arithmetic import add, sub
from projcount.terms.graph import Value
from projcount.terms.slicing import concat, resize, sign_extend

_X87 = re.compile(r"st\d|fpu\w+word")


class RegisterAccess:
    """The registers at a function's first instruction, or just after its return."""

    def __init__(
        self, isa: InstructionSet, file: RegisterFile, memory: FlatMemory, registers: list[Any]
    ) -> None:
        self._isa, self._file, self._memory, self.registers = isa, file, memory, registers

    def get(self, name: str) -> Lazy:
        pieces: list[Piece] = []
        for slot, start, size in self._file.shares(self._file.varnode(name)):
            assert isinstance(slot, int)
            value, is_whole = self.registers[slot], size == self._file.slots[slot].size
            pieces.append((value if is_whole else part_of(value, 8 * start, 8 * size), size))
        return joined(pieces)

    def set(self, name: str, value: Lazy) -> None:
        [(slot, start, size)] = self._file.shares(self._file.varnode(name))
        assert isinstance(slot, int)
        old, end, whole = self.registers[slot], start + size, self._file.slots[slot].size
        before = [(part_of(old, 0, 8 * start), start)] if start else []
        after = [(part_of(old, 8 * end, 8 * (whole - end)), whole - end)] if end < whole else []
        self.registers[slot] = joined([*before, (value, size), *after])

    def taken(self, passed: conventions.Passed, size: int) -> Lazy:
        """A value of this size, or the pointer to it. What no piece carries is padding, and 0."""
        pieces: list[Piece] = []
        done = 0
        for piece in sorted(passed.pieces):
            if piece.register:
                value = part_of(self.get(piece.register), 0, 8 * piece.size)
            else:
                value = self._memory.load(self._on_the_stack(piece.stack_offset), piece.size)
            pieces += [(0, piece.offset - done), (value, piece.size)]
            done = piece.offset + piece.size
        pieces.append((0, 0 if passed.is_indirect else size - done))
        return joined([piece for piece in pieces if piece[1] > 0] or [(0, 0)])

    def give(self, pieces: Sequence[conventions.Piece], value: Lazy) -> None:
        word = self._isa.word_bytes
        for piece in pieces:
            part, bits = part_of(value, 8 * piece.offset, 8 * piece.size), 8 * piece.size
            if piece.register:
                size = self._file.varnode(piece.register).size
            else:
                size = piece.size + -piece.size % word
            if piece.extension == "ones":
                part = later(concat, (1 << 8 * size - bits) - 1, 8 * size - bits, part, bits)
            else:
                part = later(
                    sign_extend if piece.extension == "sign" else resize, part, bits, 8 * size
                )
            if piece.register:
                self.set(piece.register, part)
            else:
                self._memory.store(self._on_the_stack(piece.stack_offset), forced(part), size)

    def restore(self, before: Sequence[Lazy], but: Sequence[str]) -> None:
        """Undoes a call's changes, except to these registers and to the two stacks."""
        names = (*but, self._isa.stack_pointer)
        kept = {
            share.key for name in names for share in self._file.shares(self._file.varnode(name))
        }
        for number, slot in enumerate(self._file.slots):
            if number not in kept and not _X87.fullmatch(slot.name):
                self.registers[number] = before[number]

    def _on_the_stack(self, offset: int) -> Value:
        pointer = self.get(self._isa.stack_pointer)
        return self._memory.widened(later(add, pointer, offset, 8 * self._isa.word_bytes))

    def pop_return_address(self) -> Lazy:
        isa = self._isa
        if isa.link_register:
            return self.get(isa.link_register)
        address = self._memory.load(self._on_the_stack(0), isa.word_bytes)
        pointer = self.get(isa.stack_pointer)
        self.set(isa.stack_pointer, later(add, pointer, isa.word_bytes, 8 * isa.word_bytes))
        return address

    def push_return_address(self, address: int) -> None:
        isa = self._isa
        if isa.link_register:
            self.set(isa.link_register, address)
            return
        pointer = self.get(isa.stack_pointer)
        self.set(isa.stack_pointer, later(sub, pointer, isa.word_bytes, 8 * isa.word_bytes))
        self._memory.store(self._on_the_stack(0), address, isa.word_bytes)
