"""The memory of a loaded file: writable while it is relocated, and then a list of segments."""

from bisect import bisect_right
from typing import NamedTuple

from projcount.programs.machine.elf.layout import PAGE
from projcount.programs.machine.elf.reader import ElfFile

_EXECUTABLE, _WRITABLE = 1, 2


class Segment(NamedTuple):
    name: str
    address: int  # a multiple of PAGE. No two segments share a page.
    size: int
    data: bytes  # if it is shorter than `size`, zeros follow
    is_writable: bool
    is_executable: bool


class FileMemory:
    """Its addresses are those of the file, without the bias."""

    def __init__(self, file: ElfFile) -> None:
        self._file = file
        self._starts = [header.address for header in file.loads]
        self._contents = [
            bytearray(file.read(header.offset, header.file_size) if header.file_size else b"")
            for header in file.loads
        ]

    def covers(self, address: int) -> bool:
        return self._index_of(address, 1) is not None

    def is_executable(self, address: int) -> bool:
        index = self._index_of(address, 1)
        return index is not None and bool(self._file.loads[index].flags & _EXECUTABLE)

    def read(self, address: int, size: int) -> bytes:
        content, offset = self._find(address, size)
        return bytes(content[offset : offset + size]).ljust(size, b"\0")

    def write(self, address: int, data: bytes) -> None:
        content, offset = self._find(address, len(data))
        if offset > len(content):
            content += bytes(offset - len(content))
        content[offset : offset + len(data)] = data

    def word_at(self, address: int) -> int:
        return int.from_bytes(self.read(address, self._file.word_bytes), "little")

    def set_word(self, address: int, value: int) -> None:
        size = self._file.word_bytes
        self.write(address, (value % (1 << 8 * size)).to_bytes(size, "little"))

    def segments(self, bias: int) -> list[Segment]:
        found: list[Segment] = []
        for header, content in zip(self._file.loads, self._contents, strict=True):
            address = header.address + bias
            start, before = address // PAGE * PAGE, b""
            writable, executable = bool(header.flags & _WRITABLE), bool(header.flags & _EXECUTABLE)
            if found and found[-1].address + found[-1].size > start:
                last = found.pop()
                start, before = last.address, last.data
                writable, executable = (
                    writable or last.is_writable,
                    executable or last.is_executable,
                )
            data = before.ljust(address - start, b"\0") + content if content else before
            kind = "data" if writable else "code" if executable else "constants"
            name, size = f"the {kind} of {self._file.name}", address + header.size - start
            found.append(Segment(name, start, size, data, writable, executable))
        return found

    def _index_of(self, address: int, size: int) -> int | None:
        index = bisect_right(self._starts, address) - 1
        fits = index >= 0 and address + size <= self._starts[index] + self._file.loads[index].size
        return index if fits else None

    def _find(self, address: int, size: int) -> tuple[bytearray, int]:
        if (index := self._index_of(address, size)) is None:
            raise self._file.damaged(f"the address {address:#x} is in no segment")
        return self._contents[index], address - self._starts[index]
