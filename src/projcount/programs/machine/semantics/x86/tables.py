"""Which x86 instructions have our semantics, and which keep their P-code. Others are refused."""

import re

from projcount.programs.machine.lifting.instruction_set import (
    Instruction,
    Semantics,
)
from projcount.programs.machine.semantics.x86.arithmetic import ARITHMETIC
from projcount.programs.machine.semantics.x86.bit_manipulation import BIT_MANIPULATION
from projcount.programs.machine.semantics.x86.cryptography import CRYPTOGRAPHY
from projcount.programs.machine.semantics.x86.encodings import is_doubtful, split_prefixes
from projcount.programs.machine.semantics.x86.flags import FLAG_MOVES
from projcount.programs.machine.semantics.x86.floats import FLOAT_STATE, FLOATS
from projcount.programs.machine.semantics.x86.mending import (
    PADDED_CALL,
    STRINGS,
    mended_call,
    mended_string,
)
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.programs.machine.semantics.x86.shifts import SHIFTS
from projcount.programs.machine.semantics.x86.shuffles import SHUFFLES
from projcount.programs.machine.semantics.x86.system import SYSTEM
from projcount.programs.machine.semantics.x86.vector_arithmetic import VECTOR_ARITHMETIC
from projcount.programs.machine.semantics.x86.vector_moves import VECTOR_MOVES
from projcount.programs.machine.semantics.x86.x87 import X87

HANDLERS: dict[str, Handler] = {
    **(ARITHMETIC | SHIFTS | BIT_MANIPULATION | FLAG_MOVES | SYSTEM),
    **(VECTOR_MOVES | VECTOR_ARITHMETIC | SHUFFLES | CRYPTOGRAPHY),
    **(FLOATS | FLOAT_STATE | X87),
}
CONDITIONS = (
    *("o", "no", "c", "nc", "z", "nz", "be", "a"),
    *("s", "ns", "p", "np", "l", "ge", "le", "g"),
)
# The tests compare the P-code of these with the processor.
WITH_PCODE = frozenset(
    (
        *("mov", "movzx", "movsx", "movsxd", "movnti", "lea", "not", "cbw", "cwde", "cdqe"),
        *("push", "pop", "leave", "clc", "stc", "cmc", "cld", "std"),
        *("jmp", "call", "ret", "loop", "jecxz", "jrcxz"),
        *(start + condition for start in ("j", "set", "cmov") for condition in CONDITIONS),
        *STRINGS,
    )
)
TRAPS = ("ud1", "ud2", "int3")

_STRING = re.compile(rf"({'|'.join(STRINGS)})[bwdq](\.rep(e|ne)?)?")
_WITH_FOLDED_IMMEDIATE = re.compile(r"(v?cmp)[a-z_]*([ps][sd])|(v?pclmul)[lhq]*(qdq)")
_PREFETCHES = (b"\x0f\x18", b"\x0f\x0d", b"\x0f\x1c")  # the last is cldemote


def name_of(instruction: Instruction, word_bits: int) -> str:
    """The mnemonic, as the tables have it."""
    mnemonic = instruction.mnemonic.removesuffix(".lock")
    if "mm" not in instruction.operands and (match := _STRING.fullmatch(mnemonic)):
        return match[1]
    if match := _WITH_FOLDED_IMMEDIATE.fullmatch(mnemonic):
        return "".join(filter(None, match.groups()))
    if mnemonic == "sal":
        return "shl"
    # SLEIGH takes most prefetches for a nop.
    is_prefetch = split_prefixes(instruction.code, word_bits)[1].startswith(_PREFETCHES)
    return "prefetch" if is_prefetch else mnemonic


def semantics_of(word_bits: int, instruction: Instruction) -> Semantics | None:
    if (handler := HANDLERS.get(name_of(instruction, word_bits))) is None:
        return None
    return lambda machine, instruction: handler(Operands(machine, instruction, word_bits))


def corrected(word_bits: int, instruction: Instruction) -> Instruction:
    name = name_of(instruction, word_bits)
    is_known = name in HANDLERS or name in WITH_PCODE or name in TRAPS
    if not is_known or is_doubtful(instruction, name, word_bits):
        return instruction._replace(flow="refused")
    if name in HANDLERS:  # a branch in P-code that we replace must not be taken for a real one
        return instruction._replace(operations=None)
    if word_bits == 32 and instruction.code.startswith(PADDED_CALL):
        return mended_call(instruction)
    return mended_string(instruction, word_bits) if name in STRINGS else instruction
