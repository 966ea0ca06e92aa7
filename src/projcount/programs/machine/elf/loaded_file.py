"""A shared library, an executable or the code that we linked, at its place in memory."""

from __future__ import annotations

import io
import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from projcount.core.errors import printable
from projcount.programs.machine.elf import reader
from projcount.programs.machine.elf.dynamic import DT_FLAGS_1, DT_NEEDED, DT_SONAME, Dynamic
from projcount.programs.machine.elf.link_map import LinkMap
from projcount.programs.machine.elf.reader import ElfFile, Section, SymbolEntry
from projcount.programs.machine.elf.segments import FileMemory

if TYPE_CHECKING:
    from elftools.elf.elffile import ELFFile

_KINDS = {
    reader.STT_NOTYPE: "label",
    reader.STT_OBJECT: "variable",
    reader.STT_FUNC: "function",
    reader.STT_TLS: "thread-local",
    reader.STT_GNU_IFUNC: "ifunc",
}
_DF_1_PIE = 1 << 27
_GLOBAL_POINTER = "__global_pointer$"  # RISC-V's; GNU ld calls it absolute, though it moves


class Symbol(NamedTuple):
    name: str
    address: int  # that of Thumb code has bit 0 set
    size: int
    kind: str  # function, ifunc, variable, thread-local, or label if it has no type
    is_local: bool
    file: LoadedFile
    source: str  # the source file of a local symbol, if that is known


class LoadedFile:
    def __init__(self, file: ElfFile, bias: int, link_map: LinkMap | None = None) -> None:
        self.name = file.name
        self.bias = bias  # the loaded address minus the one in the file
        self.link_map = link_map  # only the code that we linked has one
        self.raw = file
        self.dynamic = Dynamic(file)
        self.memory = FileMemory(file)
        self.thread_block = 0  # the address of its thread-local variables, once they are laid out
        self.thread_module = 0  # its index in the dynamic thread vector

    @cached_property
    def elf(self) -> ELFFile:
        from elftools.elf.elffile import ELFFile

        try:
            return ELFFile(io.BytesIO(self.raw.data))
        except Exception:  # pyelftools lets all kinds through
            raise self.raw.damaged("its section headers cannot be read") from None

    @cached_property
    def is_executable(self) -> bool:
        tags = self.dynamic.tags
        if self.raw.type == reader.ET_EXEC or tags.get(DT_FLAGS_1, 0) & _DF_1_PIE:
            return True
        return bool(self.raw.header_of(reader.PT_INTERP)) and DT_SONAME not in tags

    def needed_among(self, files: Sequence[LoadedFile]) -> dict[str, LoadedFile | None]:
        """The libraries that it depends on, in order, by their names. None if one is not there."""
        by_name = {os.path.basename(file.name): file for file in files}
        by_name |= {name: file for file in files for name in file.dynamic.names(DT_SONAME)}
        names = map(os.path.basename, self.dynamic.names(DT_NEEDED))
        return {name: by_name.get(name) for name in names}

    def address_of(self, entry: SymbolEntry) -> int:
        if entry.type == reader.STT_TLS:
            return self.thread_block + entry.value
        is_fixed = entry.section == reader.SHN_ABS and entry.name != _GLOBAL_POINTER
        return entry.value + (0 if is_fixed else self.bias)

    def section_at(self, address: int) -> Section | None:
        loaded = (section for section in self.raw.sections if section.flags & reader.SHF_ALLOC)
        inside = (s for s in loaded if 0 <= address - self.bias - s.address < s.size)
        return next((section for section in inside if section.type != reader.SHT_NOBITS), None)

    def is_code(self, address: int) -> bool:
        """Constants may share a segment with the code, so sections tell better."""
        if not self.raw.sections:
            return self.memory.is_executable(address - self.bias)
        section = self.section_at(address)
        return section is not None and bool(section.flags & reader.SHF_EXECINSTR)

    def is_runtime(self, address: int) -> bool:
        """Whether this is our C runtime, or was made by our link."""
        if self.link_map is None or not self.memory.covers(address):
            return False
        piece = self.link_map.piece_at(address)
        return piece.origin.is_runtime if piece else self.is_code(address)

    @cached_property
    def symbols(self) -> list[Symbol]:
        """The definitions in both tables. Their addresses need the thread-local layout."""
        found: dict[tuple[str, int], Symbol] = {}
        for entry, source in self._definitions():
            address = self.address_of(entry)
            if entry.type == reader.STT_NOTYPE and self._is_thumb(entry):
                address |= 1
            # The linker makes hidden symbols local.
            is_local = entry.binding == reader.STB_LOCAL and entry.visibility == reader.STV_DEFAULT
            name = entry.name if entry.name.isprintable() else ascii(entry.name)
            kind, source = _KINDS[entry.type], source if is_local else ""
            symbol = Symbol(name, address, entry.size, kind, is_local, self, source)
            found.setdefault((name, address), symbol)
        return list(found.values())

    def _definitions(self) -> Iterator[tuple[SymbolEntry, str]]:
        older = set()
        for entry, version in zip(self.dynamic.symbols, self.dynamic.versions, strict=True):
            if not version.is_default:
                older.add((entry.name, entry.value))
            elif self._is_definition(entry):
                yield entry, ""
        source = ""
        for entry in self.raw.symbols:
            if entry.type == reader.STT_FILE:
                source = printable(entry.name)
            elif self._is_definition(entry) and (entry.name, entry.value) not in older:
                if "@@" in entry.name:
                    entry = entry._replace(name=entry.name.partition("@@")[0])
                yield entry, source

    def _is_definition(self, entry: SymbolEntry) -> bool:
        if entry.section in (reader.SHN_UNDEF, reader.SHN_ABS):
            return entry.is_defined and entry.name == _GLOBAL_POINTER
        is_marker = entry.type == reader.STT_NOTYPE and entry.name.startswith(("$", ".L"))
        return entry.type in _KINDS and bool(entry.name) and not is_marker

    def _is_thumb(self, label: SymbolEntry) -> bool:
        """A label has no Thumb bit, but the mapping symbol before it tells."""
        index = bisect_right(self._mapping, (label.section, label.value, "$z")) - 1
        return index >= 0 and self._mapping[index][::2] == (label.section, "$t")

    @cached_property
    def _mapping(self) -> list[tuple[int, int, str]]:
        entries = self.raw.symbols if self.raw.architecture == "arm" else []
        return sorted((e.section, e.value, e.name[:2]) for e in entries if e.name.startswith("$"))
