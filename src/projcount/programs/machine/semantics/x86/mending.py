"""Mends the P-code of instructions that must keep it because they may jump: strings and calls."""

from collections.abc import Sequence

from projcount.programs.machine.lifting.instruction_set import (
    Instruction,
    Machine,
    Operation,
    UserOperation,
    Varnode,
)
from projcount.programs.machine.semantics.x86.flags import set_auxiliary
from projcount.terms.arithmetic import sub
from projcount.terms.graph import Value
from projcount.terms.slicing import resize

STRINGS = ("movs", "stos", "lods", "cmps", "scas")
_EAX, _ESP = Varnode("register", 0, 4), Varnode("register", 16, 4)
PADDED_CALL = b"\x67\xe8"  # what linkers leave of a call through the GOT


def _set_auxiliary(machine: Machine, inputs: Sequence[tuple[Value, int]], bits: int) -> None:
    (left, width), (right, _) = inputs
    set_auxiliary(machine, left, right, sub(left, right, width))


def _clear_upper_half(machine: Machine, inputs: Sequence[tuple[Value, int]], bits: int) -> None:
    machine.write("rax", resize(machine.read("eax"), 32, 64))


MENDING_OPERATIONS: dict[str, UserOperation] = {
    "set af": _set_auxiliary,
    "clear the upper half of rax": _clear_upper_half,
}


def mended_string(instruction: Instruction, word_bits: int) -> Instruction:
    """SLEIGH's comparisons do not set AF, and its `lodsd` keeps the upper half of rax."""
    operations = []
    for operation in instruction.operations or ():
        operations.append(operation)
        if operation.name == "INT_SBORROW":
            operations.append(Operation("set af", None, operation.inputs, True))
        elif operation.output == _EAX and word_bits == 64:
            operations.append(Operation("clear the upper half of rax", None, (), True))
    return instruction._replace(operations=operations or None)


def mended_call(instruction: Instruction) -> Instruction:
    """On i386, SLEIGH takes the padding to mean a stack pointer of 16 bits."""
    if not instruction.operations:
        return instruction
    return instruction._replace(
        operations=[
            Operation("INT_SUB", _ESP, (_ESP, Varnode("const", 4, 4))),
            Operation("STORE", None, (_ESP, Varnode("const", instruction.following, 4))),
            instruction.operations[-1],
        ]
    )
