"""Chooses where everything lies. Addresses are unusual, so that few constants look like one."""

from collections.abc import Sequence
from typing import NamedTuple

from projcount.core.errors import InputError
from projcount.programs.machine.elf.reader import ET_EXEC, MOST_BYTES, ElfFile

PAGE = 4096
RESERVED = range(0x6000_0000, 0x7FFF_0000)  # for the stack, the heap and the harness's buffers
MOST_THREAD_BYTES = 1 << 24
MOST_ALIGNMENT = 1 << 16
_FIRST = 0x1B3D_0000
# The imports lie just below the linked code, in reach of its branches.
_IMPORT_ROOM, _IMPORT_GAP, IMPORT_BYTES = 1 << 25, 1 << 17, 512
_GAP = 1 << 20


class Layout(NamedTuple):
    link_base: int
    thread_pointer: int
    biases: list[int]  # of each shared library and executable

    def import_address(self, number: int) -> int:
        distance = _IMPORT_GAP + number * IMPORT_BYTES
        if distance > _IMPORT_ROOM:
            raise InputError(f"the files use more than {number} symbols that none of them defines")
        return self.link_base - distance


def layout_for(files: Sequence[ElfFile]) -> Layout:
    taken: list[range] = []
    for file in files:
        check_segments(file)
        if file.type == ET_EXEC:
            taken += _fixed_ranges(file, taken)

    def reserve(size: int, name: str) -> int:
        start = _FIRST
        for other in sorted(taken, key=lambda other: other.start):
            if _overlap(range(start, start + size + _GAP), other):
                start = round_up(other.stop + _GAP, MOST_ALIGNMENT)
        if start + size > RESERVED.start:
            raise InputError(f"{name}: there is no room for it among the other files")
        taken.append(range(start, start + size))
        return start

    link_base = reserve(_IMPORT_ROOM + MOST_BYTES, "the linked code") + _IMPORT_ROOM
    thread_pointer = reserve(2 * MOST_THREAD_BYTES, "thread-local storage") + MOST_THREAD_BYTES
    biases = []
    for file in files:
        start = file.loads[0].address // MOST_ALIGNMENT * MOST_ALIGNMENT
        size = file.loads[-1].address + file.loads[-1].size - start
        biases.append(0 if file.type == ET_EXEC else reserve(size, file.name) - start)
    return Layout(link_base, thread_pointer, biases)


def check_segments(file: ElfFile) -> None:
    if not file.loads:
        raise file.damaged("it has no segment to load")
    if sum(header.size for header in file.loads) > MOST_BYTES:
        raise file.error(f"it needs more than {MOST_BYTES >> 20} MiB of memory")
    end = 0
    for header in file.loads:
        if header.address < end or header.file_size > header.size:
            raise file.damaged("its segments overlap")
        end = header.address + header.size
    if end > 1 << 8 * file.word_bytes:
        raise file.damaged("a segment lies beyond the last address")


def round_up(number: int, step: int) -> int:
    return number + -number % step


def _fixed_ranges(file: ElfFile, taken: list[range]) -> list[range]:
    ranges = [range(h.address // PAGE * PAGE, h.address + h.size) for h in file.loads]
    for own in ranges:
        if _overlap(own, RESERVED):
            raise file.error(
                f"it must be loaded at {own.start:#x}, but {RESERVED.start:#x} to "
                f"{RESERVED.stop:#x} are kept for the stack and the heap; give its objects instead"
            )
        if any(_overlap(own, other) for other in taken):
            raise file.error(f"it must be loaded at {own.start:#x}, as must another executable")
    return ranges


def _overlap(one: range, other: range) -> bool:
    return one.start < other.stop and other.start < one.stop
