"""Decodes instructions with pypcode, and says how control leaves each.

A position is an address with ARM's Thumb bit, as in a function pointer, and with two marks on top.
A conditional call, return or repetition is decoded as two instructions: a plain branch, and then
the rest at the marked position.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import pypcode

from projcount.programs.machine.lifting.instruction_set import (
    Flow,
    Instruction,
    InstructionSet,
    Operation,
    Varnode,
)
from projcount.terms.graph import as_signed

ADDRESS_MASK = (1 << 64) - 1
_IN_IT_BLOCK, _CONDITION_HOLDS = 1 << 64, 1 << 65
_LONGEST = 16
_FLOWS: dict[str, Flow] = {"CBRANCH": "branch", "BRANCH": "jump", "BRANCHIND": "jump"}
_FLOWS |= {"CALL": "call", "CALLIND": "call", "RETURN": "return"}
_DIRECT = ("CBRANCH", "BRANCH", "CALL")
_OPCODES = {getattr(pypcode.OpCode, n): n for n in dir(pypcode.OpCode) if n.isupper()}
_FAILURES = (pypcode.BadDataError, pypcode.UnimplError, pypcode.LowlevelError, IndexError)

_shared_context = cache(pypcode.Context)


class Decoder:
    """`code_at(address, size)` gives the executable bytes there, of which there may be fewer."""

    def __init__(
        self, isa: InstructionSet, code_at: Callable[[int, int], bytes], is_thumb: bool = False
    ) -> None:
        self._isa, self._code_at = isa, code_at
        self._has_thumb = len(isa.languages) > 1
        self._contexts: dict[int, Any] = {}
        self._instructions: dict[int, Instruction] = {}
        self._conditional: set[int] = set()  # where SLEIGH remembers an IT block
        self.registers = {
            name.lower(): _varnode(register)
            for name, register in self._context(is_thumb).registers.items()
        }

    def mode_of(self, position: int) -> int:
        """1 in Thumb code."""
        return position & self._has_thumb

    def at(self, position: int) -> Instruction:
        if position not in self._instructions:
            if position in self._conditional:  # what looked like an IT before it was data
                self._conditional.clear()
                del self._contexts[1]
            self._decode(position)
        return self._instructions[position]

    def _context(self, mode: int) -> Any:
        if mode not in self._contexts:
            # ARM's contexts remember things by address, so no other program may have used them.
            make = pypcode.Context if self._has_thumb else _shared_context
            self._contexts[mode] = make(self._isa.languages[mode])
        return self._contexts[mode]

    def _decode(self, position: int, conditional: int = 0) -> None:
        """`conditional` counts the instructions of the IT block from here on."""
        mode = self.mode_of(position)
        address = position & ADDRESS_MASK ^ mode
        code = self._code_at(address, _LONGEST)
        instruction = self._has_thumb and _exchanging_call(code, address, mode, self.registers)
        if not instruction:
            instruction = self._with_sleigh(code, address, mode)
        if conditional:
            end = address + len(instruction.code)
            if not any(is_skip(one, end) for one in instruction.operations or ()):
                instruction = instruction._replace(flow="refused")  # SLEIGH has lost the condition
            self._conditional.add(position & ADDRESS_MASK)
        if mode and instruction.flow == "refused" and (conditional or _it_length(code)):
            self._conditional.add(instruction.following)  # SLEIGH may have passed a condition on
        conditional = conditional - 1 if conditional else _it_length(code) * mode
        if conditional := conditional * (instruction.flow != "refused"):
            instruction = instruction._replace(following=instruction.following | _IN_IT_BLOCK)
        self._enter(position, instruction)
        if conditional:  # SLEIGH passes the condition on only from one instruction to the next
            self._decode(instruction.following, conditional)

    def _with_sleigh(self, code: bytes, address: int, mode: int) -> Instruction:
        context, decoded = self._context(mode), None
        if not self._isa.is_harmful(code, mode):
            with suppress(*_FAILURES, ValueError):
                [decoded] = context.disassemble(code, address, max_instructions=1).instructions
        stand_in = self._isa.stand_in(code, mode)
        length = len(stand_in) if stand_in else decoded.length if decoded else 0
        if not 0 < length <= len(code):
            return Instruction(address, code[:8], "", code[:8].hex(" "), None, 0, "refused")
        try:
            lifted = context.translate(stand_in or code, address, max_instructions=1).ops
            operations = list(map(_operation, lifted[1:]))
        except _FAILURES:
            operations = None
        code, following = code[:length], address + length | mode
        mnemonic, operands = (decoded.mnem, decoded.body) if decoded else ("", code.hex(" "))
        instruction = Instruction(
            address, code, mnemonic.lower(), operands.lower(), operations, following
        )
        return self._isa.corrected(instruction)

    def _enter(self, position: int, instruction: Instruction) -> None:
        """Finds the instruction's flow, and splits it if that is conditional."""
        operations, end = instruction.operations or (), instruction.address + len(instruction.code)
        exits = [index for index, one in enumerate(operations) if _leaves(one, operations, end)]
        skip = next((index for index, one in enumerate(operations) if is_skip(one, end)), None)
        flow: Flow | None = None
        if instruction.flow != "next":
            flow = instruction.flow
        elif instruction.mnemonic in self._isa.traps:
            flow = "trap"
        elif instruction.mnemonic in self._isa.refused or exits not in ([], [len(operations) - 1]):
            flow = "refused"
        elif exits and skip is not None and skip < exits[0]:
            flow = "refused"
            if _only_tests(operations[:skip]):
                rest = [*operations[:skip], *operations[skip + 1 :]]
                second = instruction._replace(operations=rest, is_counted=False)
                self._enter(position | _CONDITION_HOLDS, second)
                flow, instruction = (
                    "branch",
                    instruction._replace(
                        operations=operations[: skip + 1],
                        following=position | _CONDITION_HOLDS,
                        target=instruction.following,
                    ),
                )
        elif exits:
            last = operations[-1]
            flow = _FLOWS[last.name]
            if last.name in _DIRECT:
                instruction = instruction._replace(
                    target=last.inputs[0].offset | self.mode_of(position)
                )
        self._instructions[position] = instruction._replace(flow=flow) if flow else instruction


def is_skip(operation: Operation, end: int) -> bool:
    """Whether it conditionally skips the rest of the instruction that ends at this address."""
    return operation.name == "CBRANCH" and operation.inputs[0][:2] == ("ram", end)


def _leaves(operation: Operation, operations: Sequence[Operation], end: int) -> bool:
    """A conditional move skips its own rest. A branch to the next instruction skips nothing."""
    if operation.name not in _FLOWS or operation.is_user_defined:
        return False
    if operation.name not in ("BRANCH", "CBRANCH"):
        return True
    space, offset, _ = operation.inputs[0]
    is_last_branch = operation.name == "CBRANCH" and operation is operations[-1]
    return space == "ram" and (offset != end or is_last_branch)


def _only_tests(operations: Sequence[Operation]) -> bool:
    """Whether doing these operations twice is the same as doing them once."""
    read: set[Varnode] = set()
    written: set[Varnode | None] = {None}
    for one in operations:
        read.update(node for node in one.inputs if node not in written)
        if one.output is None or one.output in read or one.name == "LOAD":
            return False
        written.add(one.output)
    return True


def _varnode(node: Any) -> Varnode:
    return Varnode(node.space.name, node.offset, node.size)


def _operation(operation: Any) -> Operation:
    name, inputs, output = _OPCODES[operation.opcode], operation.inputs, operation.output
    is_user_defined = name == "CALLOTHER"
    if is_user_defined:
        name, inputs = inputs[0].getUserDefinedOpName(), inputs[1:]
    elif name in ("LOAD", "STORE"):
        space, inputs = inputs[0].getSpaceFromConst().name, inputs[1:]
        name = name if space == "ram" else f"{name} in the space {space}"
    result = None if output is None else _varnode(output)
    return Operation(name, result, tuple(map(_varnode, inputs)), is_user_defined)


def _it_length(code: bytes) -> int:
    """How many Thumb instructions this one makes conditional."""
    mask = code[0] & 15 if code[1:2] == b"\xbf" else 0
    return 5 - (mask & -mask).bit_length() if mask else 0


def _exchanging_call(
    code: bytes, address: int, mode: int, registers: dict[str, Varnode]
) -> Instruction | None:
    """ARM's `blx label`. SLEIGH would then decode all code after the label in the other mode."""
    word = int.from_bytes(code[:4], "little")
    if mode and word & 0xD001F800 == 0xC000F000:
        first, second, sign = word & 0xFFFF, word >> 16, word >> 10 & 1
        top = sign << 2 | (second >> 13 & 1 == sign) << 1 | (second >> 11 & 1 == sign)
        distance = as_signed(top << 22 | (first & 0x3FF) << 12 | (second & 0x7FE) << 1, 25)
        target = (address + 4 & ~3) + distance
    elif not mode and word >> 25 == 0x7D:
        target = address + 8 + as_signed((word & 0xFFFFFF) << 2 | word >> 23 & 2, 26) | 1
    else:
        return None
    following, target = address + 4 | mode, target & 0xFFFFFFFF
    link = Operation("COPY", registers["lr"], (Varnode("const", following, 4),))
    call = Operation("CALL", None, (Varnode("ram", target, 4),))
    text = "blx", hex(target & ~1)
    return Instruction(address, code[:4], *text, [link, call], following, "call", target)
