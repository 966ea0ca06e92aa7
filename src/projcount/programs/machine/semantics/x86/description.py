"""The registers of x86-64 and i386, and which instructions have semantics of our own."""

from projcount.programs.machine.lifting.instruction_set import InstructionSet

_CLASSIC = ("ax", "cx", "dx", "bx", "sp", "bp", "si", "di")
_SHARED = (
    *("fs_offset", "gs_offset", "mxcsr", "fpucontrolword", "fpustatusword", "fputagword"),
    *("c0", "c1", "c2", "c3", *(f"st{number}" for number in range(8))),
)

X86_64 = InstructionSet(
    languages=("x86:LE:64:default",),
    word_bytes=8,
    registers=(
        *(f"r{name}" for name in (*_CLASSIC, *range(8, 16))),
        *(f"ymm{number}" for number in range(16)),
        *_SHARED,
    ),
    flags=("cf", "pf", "af", "zf", "sf", "df", "of"),
    stack_pointer="rsp",
    link_register=None,
    thread_pointer="fs_offset",
    initial={"df": 0, "mxcsr": 0x1F80, "fpucontrolword": 0x37F, "fpustatusword": 0},
    traps=("ud1", "ud2", "int3"),
    refused=("hlt",),
    semantics_of=lambda _: None,
    user_operations={},
)
I386 = X86_64._replace(
    languages=("x86:LE:32:default",),
    word_bytes=4,
    registers=(*(f"e{name}" for name in _CLASSIC), *(f"ymm{n}" for n in range(8)), *_SHARED),
    stack_pointer="esp",
    thread_pointer="gs_offset",
)
