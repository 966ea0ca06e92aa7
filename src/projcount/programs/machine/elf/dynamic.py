"""Reads what a loader needs of a linked file: its dynamic symbols, versions and relocations."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from projcount.programs.machine.elf.reader import (
    PT_DYNAMIC,
    SHF_ALLOC,
    SHT_DYNSYM,
    SHT_REL,
    SHT_RELA,
    ElfFile,
    SymbolEntry,
)

DT_NEEDED, DT_PLTRELSZ, DT_HASH, DT_STRTAB, DT_SYMTAB, DT_RELA, DT_RELASZ = 1, 2, 4, 5, 6, 7, 8
DT_STRSZ, DT_INIT, DT_SONAME, DT_SYMBOLIC, DT_REL, DT_RELSZ, DT_PLTREL = 10, 12, 14, 16, 17, 18, 20
DT_JMPREL, DT_INIT_ARRAY, DT_INIT_ARRAYSZ, DT_FLAGS = 23, 25, 27, 30
DT_PREINIT_ARRAY, DT_PREINIT_ARRAYSZ, DT_RELRSZ, DT_RELR = 32, 33, 35, 36
DT_GNU_HASH, DT_VERSYM, DT_FLAGS_1 = 0x6FFFFEF5, 0x6FFFFFF0, 0x6FFFFFFB
DT_VERDEF, DT_VERNEED = 0x6FFFFFFC, 0x6FFFFFFE
# Android's packed tables, CREL, and AArch64's signed pointers
_OTHER_RELOCATIONS = {0x6000000F, 0x60000011, 0x6FFFE000, 0x40000026, 0x70000012}
_NOT_DEFAULT = 0x8000
_MOST_VERSIONS = 0x8000


class Relocation(NamedTuple):
    address: int
    type: int
    symbol: int
    addend: int | None  # None: it is in the word itself


class Version(NamedTuple):
    name: str = ""
    is_default: bool = True


class Dynamic:
    """A static executable has no tags and no symbols, but may have relocations for its IFUNCs."""

    def __init__(self, file: ElfFile) -> None:
        self._file = file
        self._entries: list[tuple[int, int]] = []
        if header := file.header_of(PT_DYNAMIC):
            for tag, value in file.rows(f"2{file.word}", header.offset, header.file_size):
                if not tag:
                    break
                self._entries.append((tag, value))
        elif not file.sections:
            raise file.error("a static executable without section headers is not supported")
        self.tags = dict(self._entries)
        if _OTHER_RELOCATIONS & self.tags.keys():
            raise file.error("its relocations are packed in a format that is not supported")

    def names(self, tag: int) -> list[str]:
        return [self._string(value) for found, value in self._entries if found == tag]

    @cached_property
    def symbols(self) -> list[SymbolEntry]:
        if DT_SYMTAB not in self.tags:
            return []
        return self._file.symbols_at(self._offset(DT_SYMTAB), self._symbol_bytes(), self._strings)

    @cached_property
    def versions(self) -> list[Version]:
        """One for each of `symbols`."""
        if DT_VERSYM not in self.tags:
            return [Version()] * len(self.symbols)
        names = dict(self._version_names())
        rows = self._file.rows("H", self._offset(DT_VERSYM), 2 * len(self.symbols))
        return [Version(names.get(n & ~_NOT_DEFAULT, ""), n < _NOT_DEFAULT) for (n,) in rows]

    @cached_property
    def relocations(self) -> list[Relocation]:
        file, tags = self._file, self.tags
        if tags:
            tables = [
                (self._offset(start), self.tag(size), has_addends)
                for start, size, has_addends in (
                    (DT_REL, DT_RELSZ, False),
                    (DT_RELA, DT_RELASZ, True),
                    (DT_JMPREL, DT_PLTRELSZ, tags.get(DT_PLTREL) == DT_RELA),
                )
                if tags.get(start) or tags.get(size)
                if self.tag(size)
            ]
        else:
            sections = (s for s in file.sections if s.type in (SHT_REL, SHT_RELA))
            tables = [
                (s.offset, s.size, s.type == SHT_RELA) for s in sections if s.flags & SHF_ALLOC
            ]
        shift = 32 if file.word_bytes == 8 else 8
        # Some linkers count the PLT's table as a part of the other one, too.
        found = dict.fromkeys(
            Relocation(row[0], row[1] % (1 << shift), row[1] >> shift, row[2] if explicit else None)
            for offset, size, explicit in tables
            for row in file.rows(f"2{file.word}{file.word.lower() * explicit}", offset, size)
        )
        return list(found)

    def relative_addresses(self) -> Iterator[int]:
        """RELR: an even entry is an address, and an odd one a bitmap of the words that follow."""
        if DT_RELR not in self.tags or not self.tag(DT_RELRSZ):
            return
        file, following = self._file, 0
        step, bits = file.word_bytes, 8 * file.word_bytes - 1
        for (entry,) in file.rows(file.word, self._offset(DT_RELR), self.tag(DT_RELRSZ)):
            if entry & 1:
                yield from (following + step * bit for bit in range(bits) if entry >> bit & 2)
                following += step * bits
            else:
                yield entry
                following = entry + step

    def tag(self, tag: int) -> int:
        if tag not in self.tags:
            raise self._file.damaged(f"its dynamic section lacks the tag {tag:#x}")
        return self.tags[tag]

    def _offset(self, tag: int) -> int:
        return self._file.offset_of(self.tag(tag))

    @cached_property
    def _strings(self) -> bytes:
        return self._file.read(self._offset(DT_STRTAB), self.tag(DT_STRSZ))

    def _string(self, start: int) -> str:
        return self._file.string(self._strings, start)

    def _symbol_bytes(self) -> int:
        """No tag has the table's size, but the section has, and the hash tables imply it."""
        file = self._file
        for section in file.sections_of(SHT_DYNSYM):
            return section.size
        if DT_HASH in self.tags:
            return int(file.unpack("II", self._offset(DT_HASH))[1]) * file.symbol_bytes
        start = self._offset(DT_GNU_HASH)
        buckets, first, filter_words = file.unpack("III", start)
        start += 16 + filter_words * file.word_bytes
        last: int = max(file.rows("I", start, 4 * buckets), default=(0,))[0]
        while last >= first and not file.unpack("I", start + 4 * (buckets + last - first))[0] & 1:
            last += 1
        used = (relocation.symbol for relocation in self.relocations)
        return (1 + max([last, *used])) * file.symbol_bytes

    def _version_names(self) -> Iterator[tuple[int, str]]:
        file, found = self._file, 0
        if DT_VERDEF in self.tags:
            for start, (_, flags, index, _, _, first, _) in self._chain("4H3I", DT_VERDEF):
                if not flags & 1:  # else it is the file's own name
                    yield index, self._string(file.unpack("I", start + first)[0])
        if DT_VERNEED in self.tags:
            for start, (_, count, _, step, _) in self._chain("2H3I", DT_VERNEED):
                if (found := found + count) > _MOST_VERSIONS:
                    raise file.damaged("it needs too many versions")
                for _ in range(count):
                    start += step
                    _, _, index, name, step = file.unpack("I2H2I", start)
                    yield index & ~_NOT_DEFAULT, self._string(name)

    def _chain(self, layout: str, tag: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Entries whose last field is the distance to the next."""
        start = self._offset(tag)
        while True:
            entry = self._file.unpack(layout, start)
            yield start, entry
            if not entry[-1]:
                return
            start += entry[-1]
