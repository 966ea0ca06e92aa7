"""Hints, fences, and the instructions that ask what the processor can do."""

from projcount.programs.machine.semantics.x86.operands import Handler, Operands

_EXTENDED_CONTROL_LEAF = 0xFFFFFFFF  # no leaf of cpuid: it stands for xgetbv
_RESULTS = ("eax", "ebx", "ecx", "edx")


def _identify(operands: Operands) -> None:
    machine = operands.machine
    leaf, subleaf = machine.read("eax"), machine.read("ecx")
    for number, register in enumerate(_RESULTS):
        operands.write_register(register, machine.ask_processor(number, leaf, subleaf))


def _read_extended_control(operands: Operands) -> None:
    subleaf = operands.machine.read("ecx")
    for number in (0, 3):
        answer = operands.machine.ask_processor(number, _EXTENDED_CONTROL_LEAF, subleaf)
        operands.write_register(_RESULTS[number], answer)


def _touch(operands: Operands) -> None:
    operands.machine.touch(operands.address())


def _do_nothing(operands: Operands) -> None:
    pass


SYSTEM: dict[str, Handler] = {
    "cpuid": _identify,
    "xgetbv": _read_extended_control,
    **dict.fromkeys(("prefetch", "clflush"), _touch),
    **dict.fromkeys(("nop", "pause", "endbr32", "endbr64", "wait"), _do_nothing),
    **dict.fromkeys(("lfence", "mfence", "sfence"), _do_nothing),
}
