"""The registers of AArch64, and which instructions have semantics of our own."""

from projcount.programs.machine.lifting.instruction_set import InstructionSet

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
    traps=("brk", "udf"),
    refused=(),
    semantics_of=lambda _: None,
    user_operations={},
)
