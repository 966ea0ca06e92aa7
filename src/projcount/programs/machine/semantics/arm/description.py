"""The registers of 32-bit ARM, and which instructions are understood."""

from projcount.programs.machine.lifting.instruction_set import Instruction, InstructionSet
from projcount.programs.machine.semantics.arm.a32 import A32
from projcount.programs.machine.semantics.arm.registers import INTEGER_NAMES, THREAD_POINTER
from projcount.programs.machine.semantics.arm.thumb import THUMB, word_of
from projcount.programs.machine.semantics.encodings import AllowList, Encoding

_TRAPS = ("udf", "udf.w", "bkpt")
ALLOWED = AllowList(A32, _TRAPS), AllowList(THUMB, _TRAPS, word_of)  # by mode

# No processor runs these, but data can look like them.
_OVERLONG_LIST = Encoding(
    "vldm vstm",
    "cccc 110 puxwl nnnn dddd 101z iiiiiiii",
    only_if=lambda f: (
        (f.w or f.u > f.p) and (f.x << 4 | f.d if f.z else f.d << 1 | f.x) + (f.i >> f.z) > 32
    ),
)
_MODE_CHANGES = [
    Encoding("blx", "11110 iiiiiiiiiii 11j0k iiiiiiiiii1"),
    Encoding("enterx leavex", "1111001110111111 10001111000e1111"),
]
_HARMFUL = AllowList([_OVERLONG_LIST]), AllowList([_OVERLONG_LIST, *_MODE_CHANGES], (), word_of)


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
)
