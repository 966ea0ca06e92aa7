"""The registers of AArch64, and which instructions are understood."""

from projcount.programs.machine.lifting.instruction_set import InstructionSet
from projcount.programs.machine.semantics.aarch64.cryptography import CRYPTOGRAPHY
from projcount.programs.machine.semantics.aarch64.floats import FLOATS
from projcount.programs.machine.semantics.aarch64.integers import INTEGERS
from projcount.programs.machine.semantics.aarch64.memory import MEMORY
from projcount.programs.machine.semantics.aarch64.vector_arithmetic import VECTOR_ARITHMETIC
from projcount.programs.machine.semantics.aarch64.vector_moves import VECTOR_MOVES
from projcount.programs.machine.semantics.encodings import AllowList

_TRAPS = ("brk", "udf")
ALLOWED = AllowList(
    [*INTEGERS, *MEMORY, *VECTOR_MOVES, *VECTOR_ARITHMETIC, *CRYPTOGRAPHY, *FLOATS], _TRAPS
)
AARCH64 = InstructionSet(
    languages=("AARCH64:LE:64:v8A",),
    word_bytes=8,
    registers=(
        *(f"x{number}" for number in range(31)),
        *("sp", "tpidr_el0", "fpcr"),
        *(f"q{number}" for number in range(32)),
    ),
    flags=("ng", "zr", "cy", "ov"),
    stack_pointer="sp",
    link_register="x30",
    thread_pointer="tpidr_el0",
    initial={"fpcr": 0},
    traps=_TRAPS,
    refused=(),
    semantics_of=ALLOWED.semantics_of,
    user_operations={},
    corrected=ALLOWED.checked,
)
