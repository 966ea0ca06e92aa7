"""Reads an ELF file's headers and symbol tables. Every offset and size is checked first.

pyelftools takes seconds for the tables of a large library, and trusts the sizes in a damaged one.
"""

import struct
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from projcount.core.errors import InputError
from projcount.programs.targets import Architecture

MAGIC = b"\x7fELF"
MOST_BYTES = 1 << 28  # of memory for one file
ET_REL, ET_EXEC, ET_DYN = 1, 2, 3
PT_LOAD, PT_DYNAMIC, PT_INTERP, PT_TLS = 1, 2, 3, 7
SHT_SYMTAB, SHT_STRTAB, SHT_RELA, SHT_NOBITS, SHT_REL, SHT_DYNSYM = 2, 3, 4, 8, 9, 11
SHF_ALLOC, SHF_EXECINSTR, SHF_GROUP = 2, 4, 0x200
SHN_UNDEF, SHN_ABS = 0, 0xFFF1
STB_LOCAL, STB_GLOBAL, STB_WEAK = 0, 1, 2
STT_NOTYPE, STT_OBJECT, STT_FUNC, STT_FILE, STT_TLS, STT_GNU_IFUNC = 0, 1, 2, 4, 6, 10
STV_DEFAULT = 0
# By e_machine and the bytes of a word
ARCHITECTURES: dict[tuple[int, int], Architecture] = {
    (62, 8): "x86-64",
    (3, 4): "i386",
    (183, 8): "aarch64",
    (40, 4): "arm",
    (243, 4): "riscv32",
    (243, 8): "riscv64",
}
_OTHER_MACHINES = {
    **{2: "SPARC", 8: "MIPS", 20: "PowerPC", 21: "PowerPC", 22: "s390", 43: "SPARC", 62: "x32"},
    **{83: "AVR", 94: "Xtensa", 105: "MSP430", 183: "AArch64 ILP32", 258: "LoongArch"},
}
_EXTENDED_INDEX = 0xFFFF
_LONGEST_NAME = 1 << 14


class ProgramHeader(NamedTuple):
    type: int
    flags: int
    offset: int
    address: int
    file_size: int
    size: int
    alignment: int


class Section(NamedTuple):
    name_offset: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


class SymbolEntry(NamedTuple):
    name: str
    value: int
    size: int
    type: int
    binding: int
    visibility: int
    section: int

    @property
    def is_defined(self) -> bool:
        return self.section != SHN_UNDEF


class ElfFile:
    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.data = name, data
        _, width, order = self.unpack("4sBB", 0)
        if width not in (1, 2) or order not in (1, 2):
            raise self.damaged("its header is invalid")
        if order == 2:
            raise self.error("big-endian code is not supported")
        self.word_bytes: int = 4 * width
        self.word = "Q" if width == 2 else "I"  # as `struct` writes it
        self.type, machine, _, _, program_offset, section_offset, self.flags, _, *counts = (
            self.unpack(f"HHI3{self.word}I6H", 16)
        )
        if (machine, self.word_bytes) not in ARCHITECTURES:
            other = _OTHER_MACHINES.get(machine, f"ELF machine {machine}")
            raise self.error(f"this is code for {other}; only x86, ARM and RISC-V are supported")
        self.architecture = ARCHITECTURES[machine, self.word_bytes]
        if self.type not in (ET_REL, ET_EXEC, ET_DYN):
            raise self.error("this ELF file is no object, shared library or executable")
        _, program_count, _, section_count, names = counts
        self.program_headers = list(self._program_headers(program_offset, program_count))
        self.sections = self._sections(section_offset, section_count) if section_offset else []
        self._names = self.sections[0].link if names == _EXTENDED_INDEX and self.sections else names

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def damaged(self, cause: str) -> InputError:
        return self.error(f"the file is truncated or damaged: {cause}")

    def read(self, offset: int, size: int) -> bytes:
        if offset + size > len(self.data):
            raise self.damaged("a part of it lies beyond its end")
        return self.data[offset : offset + size]

    def unpack(self, layout: str, offset: int) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.read(offset, struct.calcsize(f"<{layout}")))

    def rows(self, layout: str, offset: int, size: int) -> Iterator[tuple[Any, ...]]:
        if size % struct.calcsize(f"<{layout}"):
            raise self.damaged("a table ends within an entry")
        return struct.iter_unpack(f"<{layout}", self.read(offset, size))

    def offset_of(self, address: int) -> int:
        for header in self.loads:
            if 0 <= address - header.address < header.file_size:
                return header.offset + address - header.address
        raise self.damaged(f"the address {address:#x} is in no segment")

    def header_of(self, kind: int) -> ProgramHeader | None:
        return next((header for header in self.program_headers if header.type == kind), None)

    @cached_property
    def loads(self) -> list[ProgramHeader]:
        found = [h for h in self.program_headers if h.type == PT_LOAD and h.size]
        return sorted(found, key=lambda header: header.address)

    def sections_of(self, kind: int) -> list[Section]:
        return [section for section in self.sections if section.type == kind]

    def sections_named(self, name: str) -> list[Section]:
        return [s for s in self.sections if s.size and self.name_of(s) == name]

    def name_of(self, section: Section) -> str:
        return self.string(self._section_names, section.name_offset) if self._names else ""

    def string(self, strings: bytes, start: int) -> str:
        end = strings.find(0, start, start + _LONGEST_NAME)
        if end < 0 and start + _LONGEST_NAME > len(strings):
            raise self.damaged("a name lies outside its table")
        return strings[start : start + _LONGEST_NAME if end < 0 else end].decode(
            errors="surrogateescape"
        )

    @property
    def symbol_bytes(self) -> int:
        return 24 if self.word_bytes == 8 else 16

    @cached_property
    def symbols(self) -> list[SymbolEntry]:
        """Those of .symtab, which a stripped file lacks."""
        for table in self.sections_of(SHT_SYMTAB):
            return self.symbols_at(table.offset, table.size, self._strings(table.link))
        return []

    def symbols_at(self, offset: int, size: int, strings: bytes) -> list[SymbolEntry]:
        if self.word_bytes == 8:
            rows = self.rows("IBBHQQ", offset, size)
        else:
            rows = ((row[0], *row[3:], row[1], row[2]) for row in self.rows("IIIBBH", offset, size))
        string = self.string
        return [
            SymbolEntry(string(strings, name), value, length, info & 15, info >> 4, other & 3, home)
            for name, info, other, home, value, length in rows
        ]

    @cached_property
    def _section_names(self) -> bytes:
        return self._strings(self._names)

    def _strings(self, index: int) -> bytes:
        if index >= len(self.sections) or self.sections[index].type != SHT_STRTAB:
            raise self.damaged("a table of names is missing")
        return self.read(self.sections[index].offset, self.sections[index].size)

    def _program_headers(self, start: int, count: int) -> Iterator[ProgramHeader]:
        layout = "II6Q" if self.word_bytes == 8 else "8I"
        for row in self.rows(layout, start, count * struct.calcsize(layout)):
            if self.word_bytes == 8:
                kind, flags, offset, address, _, file_size, size, alignment = row
            else:
                kind, offset, address, _, file_size, size, flags, alignment = row
            yield ProgramHeader(kind, flags, offset, address, file_size, size, alignment)

    def _sections(self, start: int, count: int) -> list[Section]:
        layout = f"II4{self.word}II2{self.word}"
        count = count or Section(*self.unpack(layout, start)).size
        rows = self.rows(layout, start, count * struct.calcsize(f"<{layout}"))
        return list(map(Section._make, rows))
