"""The relocations that a loader meets on each architecture, by what they compute."""

from enum import Enum, auto

from projcount.programs.targets import Architecture


class Kind(Enum):
    NONE = auto()
    ABSOLUTE = auto()  # symbol + addend
    DISTANCE = auto()  # symbol + addend - place
    SLOT = auto()  # of the GOT or the PLT: what the word holds is no addend
    RELATIVE = auto()
    IRELATIVE = auto()
    COPY = auto()
    MODULE = auto()
    MODULE_OFFSET = auto()
    THREAD_OFFSET = auto()
    NEGATED_THREAD_OFFSET = auto()
    DESCRIPTOR = auto()


def _table(**numbers: int | tuple[int, ...]) -> dict[int, Kind]:
    return {0: Kind.NONE} | {
        number: Kind[name.upper()]
        for name, given in numbers.items()
        for number in (given if isinstance(given, tuple) else (given,))
    }


_X86 = _table(absolute=1, copy=5, slot=(6, 7), relative=8)
_RISCV = _table(relative=3, copy=4, slot=5, descriptor=12, irelative=58)
KINDS: dict[Architecture, dict[int, Kind]] = {
    "x86-64": _X86
    | _table(module=16, module_offset=17, thread_offset=18, descriptor=36, irelative=37),
    "i386": _X86
    | _table(distance=2, thread_offset=14, module=35, module_offset=36)
    | _table(negated_thread_offset=37, descriptor=41, irelative=42),
    "aarch64": _table(absolute=257, copy=1024, slot=(1025, 1026), relative=1027, module=1028)
    | _table(module_offset=1029, thread_offset=1030, descriptor=1031, irelative=1032),
    "arm": _table(absolute=2, distance=3, module=17, module_offset=18, thread_offset=19)
    | _table(copy=20, slot=(21, 22), relative=23, irelative=160),
    "riscv32": _RISCV | _table(absolute=1, module=6, module_offset=8, thread_offset=10),
    "riscv64": _RISCV | _table(absolute=2, module=7, module_offset=9, thread_offset=11),
}


def name_of(architecture: Architecture, number: int) -> str:
    from elftools.elf import enums

    suffix = {"x86-64": "x64", "i386": "i386", "aarch64": "AARCH64", "arm": "ARM"}
    names = getattr(enums, f"ENUM_RELOC_TYPE_{suffix.get(architecture, 'RISCV')}", {})
    return next((name for name in names if names[name] == number), f"of type {number}")
