"""The registers of RISC-V, and which instructions have semantics of our own."""

from projcount.programs.machine.lifting.instruction_set import InstructionSet

RISCV64 = InstructionSet(
    languages=("RISCV:LE:64:default",),
    word_bytes=8,
    registers=(
        *("ra", "sp", "gp", "tp"),
        *(f"{kind}{n}" for kind, count in (("t", 7), ("s", 12), ("a", 8)) for n in range(count)),
        *(f"f{kind}{n}" for kind, count in (("t", 12), ("s", 12), ("a", 8)) for n in range(count)),
    ),
    flags=(),
    stack_pointer="sp",
    link_register="ra",
    thread_pointer="tp",
    initial={},
    traps=("ebreak", "c.ebreak", "unimp", "c.unimp"),
    refused=(),
    semantics_of=lambda _: None,
    user_operations={},
)
RISCV32 = RISCV64._replace(languages=("RISCV:LE:32:default",), word_bytes=4)
