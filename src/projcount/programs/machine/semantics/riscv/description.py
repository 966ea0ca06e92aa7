"""The registers of RISC-V, and which instructions are understood."""

from functools import cache, partial

from projcount.programs.machine.lifting.instruction_set import (
    Instruction,
    InstructionSet,
    Operation,
    Varnode,
)
from projcount.programs.machine.semantics.encodings import AllowList
from projcount.programs.machine.semantics.riscv.floats import compressed_doubles, floats
from projcount.programs.machine.semantics.riscv.integers import compressed, integers
from projcount.programs.machine.semantics.riscv.registers import FLOAT_NAMES, INTEGER_NAMES

_TRAPS = ("ebreak", "c.ebreak", "unimp")
_UNIMP = bytes(2), bytes.fromhex("731000c0")  # SLEIGH lacks one, and the other writes a counter
_NOP = bytes.fromhex("0100")
# `jr t0`, long and compressed. Outlined functions are called by `jal t0`, and return like this.
_ALTERNATE_RETURNS = (bytes.fromhex("67800200"), bytes.fromhex("8282"))


def allowed_with(bits: int, float_bytes: int) -> AllowList:
    is_wide = bits > 32
    encodings = [*compressed(is_wide), *integers(is_wide)]
    # Where the ABI has no such registers, Zfinx and Zcmp may use these encodings for other things.
    encodings += floats(is_wide) if float_bytes else ()
    encodings += compressed_doubles() if float_bytes == 8 else ()
    return AllowList(encodings, _TRAPS)


def _corrected(allowed: AllowList, instruction: Instruction) -> Instruction:
    if instruction.code in _UNIMP:
        return instruction._replace(mnemonic="unimp", operands="")
    instruction = allowed.checked(instruction)
    *before, last = instruction.operations or [Operation("", None, ())]
    if last.name not in ("BRANCHIND", "CALLIND", "RETURN"):
        return instruction
    if len(instruction.code) == 2:  # SLEIGH keeps the lowest bit, and reads ra after writing it
        [given] = last.inputs
        target, even = Varnode("unique", 0, given.size), Varnode("const", -2, given.size)
        before.insert(0, Operation("INT_AND", target, (given, even)))
        last = last._replace(inputs=(target,))
    if instruction.code in _ALTERNATE_RETURNS:
        last = last._replace(name="RETURN")
    return instruction._replace(operations=[*before, last])


@cache
def described(bits: int, float_bytes: int) -> InstructionSet:
    allowed = allowed_with(bits, float_bytes)
    return InstructionSet(
        languages=(f"RISCV:LE:{bits}:default",),
        word_bytes=bits // 8,
        registers=(*INTEGER_NAMES[1:], *FLOAT_NAMES),
        flags=(),
        stack_pointer="sp",
        link_register="ra",
        thread_pointer="tp",
        initial={},
        traps=_TRAPS,
        refused=(),
        semantics_of=allowed.semantics_of,
        user_operations={},
        corrected=partial(_corrected, allowed),
        stand_in=lambda code, _: _NOP if code.startswith(_UNIMP[0]) else None,
    )
