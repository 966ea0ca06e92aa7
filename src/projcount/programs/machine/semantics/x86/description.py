"""The registers of x86-64 and i386. `tables.py` says which instructions are understood."""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import (
    InstructionSet,
)
from projcount.programs.machine.semantics.x86.flags import POSITIONS
from projcount.programs.machine.semantics.x86.mending import MENDING_OPERATIONS
from projcount.programs.machine.semantics.x86.operands import CLASSIC_REGISTERS
from projcount.programs.machine.semantics.x86.tables import (
    TRAPS,
    corrected,
    semantics_of,
)
from projcount.programs.machine.semantics.x86.x87_stack import ALL_EMPTY, CONTROL, STATUS, TAGS

_LOCKS = dict.fromkeys(("LOCK", "UNLOCK"), lambda machine, inputs, bits: None)
_SHARED = (
    *("fs_offset", "gs_offset", "mxcsr", CONTROL, STATUS, TAGS),
    *(f"st{number}" for number in range(8)),
)

X86_64 = InstructionSet(
    languages=("x86:LE:64:default",),
    word_bytes=8,
    registers=(
        *(f"r{name}" for name in (*CLASSIC_REGISTERS, *range(8, 16))),
        *(f"ymm{number}" for number in range(16)),
        *_SHARED,
    ),
    flags=tuple(POSITIONS),
    stack_pointer="rsp",
    link_register=None,
    thread_pointer="fs_offset",
    initial={"df": 0, "id": 0, "mxcsr": 0x1F80, CONTROL: 0x37F, STATUS: 0, TAGS: ALL_EMPTY},
    traps=TRAPS,
    refused=(),
    semantics_of=partial(semantics_of, 64),
    user_operations=MENDING_OPERATIONS | _LOCKS,
    corrected=partial(corrected, 64),
)
I386 = X86_64._replace(
    languages=("x86:LE:32:default",),
    word_bytes=4,
    registers=(
        *(f"e{name}" for name in CLASSIC_REGISTERS),
        *(f"ymm{number}" for number in range(8)),
        *_SHARED,
    ),
    stack_pointer="esp",
    thread_pointer="gs_offset",
    semantics_of=partial(semantics_of, 32),
    corrected=partial(corrected, 32),
)
