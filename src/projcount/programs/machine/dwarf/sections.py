"""DWARF's sections, and a cursor that reads their numbers and strings within bounds."""

import zlib
from functools import cached_property

from elftools.common.exceptions import ELFError
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import Section

_LARGEST_SECTION = 1 << 30
_LONGEST_NUMBER_BITS = 140
_ZLIB = 1


class DwarfError(Exception):
    """The debug information is damaged, or uses something that is not supported."""


class Cursor:
    __slots__ = ("data", "position")

    def __init__(self, data: bytes, position: int = 0) -> None:
        self.data = data
        self.position = position

    def take(self, size: int) -> bytes:
        start = self.position
        self.position += size
        if not 0 <= start <= self.position <= len(self.data):
            raise DwarfError("it points past the end of a section")
        return self.data[start : self.position]

    def fixed(self, size: int, signed: bool = False) -> int:
        return int.from_bytes(self.take(size), "little", signed=signed)

    def byte(self) -> int:
        if self.position >= len(self.data):
            raise DwarfError("it points past the end of a section")
        self.position += 1
        return self.data[self.position - 1]

    def leb128(self, signed: bool = False) -> int:
        number = shift = 0
        while (byte := self.byte()) & 0x80:
            number |= (byte & 0x7F) << shift
            shift += 7
            if shift > _LONGEST_NUMBER_BITS:
                raise DwarfError("a number has no end")
        return number + ((byte - 0x80 if signed and byte & 0x40 else byte) << shift)

    def string(self) -> str:
        end = self.data.find(0, min(self.position, len(self.data)))
        if end < 0:
            raise DwarfError("a string has no end")
        return self.take(end + 1 - self.position)[:-1].decode(errors="surrogateescape")

    def initial_length(self) -> tuple[int, int]:
        """Where the table that starts here ends, and the size of its offsets."""
        length, offset_size = self.fixed(4), 4
        if length == 0xFFFFFFFF:
            length, offset_size = self.fixed(8), 8
        if self.position + length > len(self.data):
            raise DwarfError("a table is longer than its section")
        return self.position + length, offset_size


class Sections:
    """The contents by name, such as "info" for .debug_info. A missing section is empty."""

    def __init__(self, elf: ELFFile) -> None:
        self._elf = elf
        self._contents: dict[str, bytes] = {}
        self._address_mask = ~1 if elf["e_machine"] == "EM_ARM" else ~0

    def __getitem__(self, name: str) -> bytes:
        if name not in self._contents:
            try:
                self._contents[name] = self._read(name)
            except (zlib.error, OSError, OverflowError, ValueError) as error:
                raise DwarfError(f".debug_{name} cannot be read") from error
        return self._contents[name]

    def code_address(self, address: int) -> int:
        """Without the Thumb bit."""
        return address & self._address_mask

    def is_code(self, address: int) -> bool:
        """False where the linker left a tombstone, such as 0 or -1, for code that it discarded."""
        return address > 0 and any(address in span for span in self._code)

    @cached_property
    def _headers(self) -> list[Section]:
        try:
            return list(self._elf.iter_sections())
        except (ELFError, OSError, OverflowError, ValueError) as error:
            raise DwarfError("the section headers cannot be read") from error

    @cached_property
    def _code(self) -> list[range]:
        return [
            range(section["sh_addr"], section["sh_addr"] + section["sh_size"])
            for section in self._headers
            if section["sh_flags"] & SH_FLAGS.SHF_EXECINSTR
        ]

    def _read(self, name: str) -> bytes:
        names = (f".debug_{name}", f".zdebug_{name}")
        section = next((section for section in self._headers if section.name in names), None)
        if section is None or section["sh_type"] == "SHT_NOBITS":
            return b""
        self._elf.stream.seek(section["sh_offset"])
        data: bytes = self._elf.stream.read(min(section["sh_size"], self._elf.stream_len))
        if section["sh_flags"] & SH_FLAGS.SHF_COMPRESSED:
            if Cursor(data).fixed(4) != _ZLIB:
                raise DwarfError(
                    "it is compressed, but not with zlib: run `objcopy --decompress-debug-sections`"
                )
            header_size = 24 if self._elf.elfclass == 64 else 12
        elif section.name.startswith(".zdebug"):
            header_size = 12
        else:
            return data
        return zlib.decompressobj().decompress(data[header_size:], _LARGEST_SECTION)
