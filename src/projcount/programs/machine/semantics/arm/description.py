"""The registers of 32-bit ARM, and which instructions are understood."""

from projcount.programs.machine.lifting.instruction_set import Instruction, InstructionSet
from projcount.programs.machine.semantics.arm.a32 import A32
from projcount.programs.machine.semantics.arm.floats import FLOATS
from projcount.programs.machine.semantics.arm.registers import INTEGER_NAMES, THREAD_POINTER
from projcount.programs.machine.semantics.arm.thumb import THUMB, from_a32, word_of
from projcount.programs.machine.semantics.arm.vector_arithmetic import VECTOR_ARITHMETIC
from projcount.programs.machine.semantics.arm.vector_memory import VECTOR_MEMORY
from projcount.programs.machine.semantics.arm.vector_moves import VECTOR_MOVES
from projcount.programs.machine.semantics.encodings import AllowList, Encoding

_TRAPS = ("udf", "udf.w", "bkpt")
# `mov r0, r0`. A conditional nop would look like a branch, as its P-code ends with the skip.
_THUMB_MOVE, _A32_MOVE, _ALWAYS = bytes.fromhex("4fea0000"), 0x01A00000, 14
_VECTORS = [*VECTOR_MEMORY, *VECTOR_MOVES, *VECTOR_ARITHMETIC, *FLOATS]
ALLOWED = (  # by mode
    AllowList([*A32, *_VECTORS], _TRAPS),
    AllowList([*THUMB, *map(from_a32, _VECTORS)], _TRAPS, word_of),
)

# SLEIGH's parser recurses for each register, and overruns its stack.
_LONG_LIST = Encoding(
    "vldm vstm",
    "cccc 110 pudwl nnnn dddd 101z iiiiiiii",
    only_if=lambda f: (f.w or f.u > f.p) and f.i >> f.z > 8,
)
# No processor runs these, but data can look like them. SLEIGH would misread the code after them.
_MODE_CHANGES = [
    Encoding("blx", "11110 iiiiiiiiiii 11j0k iiiiiiiiii1"),
    Encoding("enterx leavex", "1111001110111111 10001111000e1111"),
]
_HARMFUL = AllowList([_LONG_LIST]), AllowList([from_a32(_LONG_LIST), *_MODE_CHANGES], (), word_of)


def _stand_in(code: bytes, mode: int) -> bytes | None:
    """SLEIGH lacks some of NEON, and drops the condition of the rest, and of ssat, in IT blocks."""
    encoding = ALLOWED[mode].find(code[:4])
    if encoding is None or encoding.size < 4 or encoding.action is None:
        return None
    return (
        _THUMB_MOVE
        if mode
        else (min(code[3] >> 4, _ALWAYS) << 28 | _A32_MOVE).to_bytes(4, "little")
    )


def _allowed(instruction: Instruction) -> AllowList:
    return ALLOWED[instruction.following & 1]


ARM = InstructionSet(
    languages=("ARM:LE:32:v8", "ARM:LE:32:v8T"),
    word_bytes=4,
    registers=(*INTEGER_NAMES, "fpscr", THREAD_POINTER, *(f"q{number}" for number in range(16))),
    flags=("ng", "zr", "cy", "ov", "q", "ge1", "ge2", "ge3", "ge4"),
    stack_pointer="sp",
    link_register="lr",
    thread_pointer=THREAD_POINTER,
    initial={"fpscr": 0},
    traps=_TRAPS,
    refused=(),
    semantics_of=lambda instruction: _allowed(instruction).semantics_of(instruction),
    user_operations={"setISAMode": lambda *_: None},
    corrected=lambda instruction: _allowed(instruction).checked(instruction),
    is_harmful=lambda code, mode: _HARMFUL[mode].find(code[:4]) is not None,
    stand_in=_stand_in,
)
