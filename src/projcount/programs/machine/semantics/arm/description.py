"""The registers of 32-bit ARM, and which instructions have semantics of our own."""

from projcount.programs.machine.lifting.instruction_set import InstructionSet

ARM = InstructionSet(
    languages=("ARM:LE:32:v8", "ARM:LE:32:v8T"),
    word_bytes=4,
    registers=(
        *(f"r{number}" for number in range(13)),
        *("sp", "lr", "fpscr"),
        *(f"q{number}" for number in range(16)),
    ),
    flags=("ng", "zr", "cy", "ov", "q", "ge1", "ge2", "ge3", "ge4"),
    stack_pointer="sp",
    link_register="lr",
    thread_pointer=None,
    initial={"fpscr": 0},
    traps=("udf", "udf.w", "bkpt"),
    refused=(),
    semantics_of=lambda _: None,
    user_operations={"setISAMode": lambda *_: None},
)
