"""Lays out one thread's storage as glibc does: its control block, and each file's variables.

On x86 the variables lie below the thread pointer and the control block above it. On ARM and RISC-V
it is the other way round. See Drepper, "ELF Handling For Thread-Local Storage".
"""

from collections.abc import Sequence

from projcount.programs.machine.elf.layout import MOST_ALIGNMENT, MOST_THREAD_BYTES, PAGE, round_up
from projcount.programs.machine.elf.loaded_file import LoadedFile
from projcount.programs.machine.elf.reader import PT_TLS, ProgramHeader
from projcount.programs.machine.elf.segments import Segment
from projcount.programs.targets import Target

_CONTROL_BLOCK = PAGE
_CANARY = 0x5BD1_E995_9E37_7900


class ThreadStorage:
    def __init__(self, files: Sequence[LoadedFile], target: Target, pointer: int) -> None:
        """Gives each file its `thread_block` and `thread_module`. Executables must come first."""
        self._target, self._pointer = target, pointer
        self._is_x86 = target.architecture in ("x86-64", "i386")
        self._is_riscv = target.architecture.startswith("riscv")
        self._blocks: list[tuple[LoadedFile, ProgramHeader]] = []
        self._used = 0 if self._is_x86 or self._is_riscv else 2 * target.word_bytes
        for file in files:
            if (header := file.raw.header_of(PT_TLS)) and header.size:
                self._add(file, header)

    def _add(self, file: LoadedFile, header: ProgramHeader) -> None:
        alignment = header.alignment or 1
        if MOST_ALIGNMENT % alignment or header.file_size > header.size:
            raise file.raw.damaged("its thread-local segment is invalid")
        if file.is_executable and self._blocks:  # each was linked to have the first block
            raise file.raw.error(
                f"it has thread-local variables, as has {self._blocks[0][0].name}; "
                "that is supported only if one of them is a shared library"
            )
        if self._is_x86:
            self._used += header.size
            self._used += (-self._used - header.address) % alignment
            file.thread_block = self._pointer - self._used
        else:
            self._used += (header.address - self._used) % alignment
            file.thread_block = self._pointer + self._used
            self._used += header.size
        if self._used > MOST_THREAD_BYTES // 2:
            raise file.raw.error("its thread-local variables are too large")
        self._blocks.append((file, header))
        file.thread_module = len(self._blocks)

    def segment(self) -> Segment:
        """The files must be relocated by now, as their variables' initial values may be."""
        word, pointer, used = self._target.word_bytes, self._pointer, round_up(self._used, PAGE)
        below, above = (used, _CONTROL_BLOCK) if self._is_x86 else (_CONTROL_BLOCK, used)
        start, vector = pointer - below, pointer + above
        data = bytearray(below + above + 2 * word * (1 + len(self._blocks)))
        if self._is_x86:
            words = {pointer: pointer, pointer + word: vector, pointer + 2 * word: pointer}
            words[pointer + 5 * word] = _CANARY % (1 << 8 * word)
        else:
            words = {pointer - 2 * word * self._is_riscv: vector}
        for file, header in self._blocks:
            words[vector + 2 * word * file.thread_module] = file.thread_block
            if size := header.file_size:
                offset = file.thread_block - start
                data[offset : offset + size] = file.memory.read(header.address, size)
        for address, value in words.items():
            data[address - start : address - start + word] = value.to_bytes(word, "little")
        return Segment("thread-local storage", start, len(data), bytes(data), True, False)
