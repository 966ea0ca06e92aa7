"""Writes an object that has only symbols. Names reach the linker in it, and never as options."""

import struct
from collections.abc import Iterable

from projcount.programs.machine.elf import reader
from projcount.programs.machine.elf.reader import SymbolEntry
from projcount.programs.targets import Target

_ARM_EABI_5 = 5 << 24


def absolute(name: str, address: int, kind: int = reader.STT_NOTYPE, size: int = 0) -> SymbolEntry:
    return SymbolEntry(name, address, size, kind, reader.STB_GLOBAL, 0, reader.SHN_ABS)


def undefined(name: str, is_weak: bool) -> SymbolEntry:
    binding = reader.STB_WEAK if is_weak else reader.STB_GLOBAL
    return SymbolEntry(name, 0, 0, reader.STT_NOTYPE, binding, 0, reader.SHN_UNDEF)


def object_with(symbols: Iterable[SymbolEntry], target: Target) -> bytes:
    is_wide = target.word_bytes == 8
    word, header_size, section_size, symbol_size = (
        ("Q", 64, 64, 24) if is_wide else ("I", 52, 40, 16)
    )
    table, names = bytearray(symbol_size), bytearray(1)
    for name, value, size, kind, binding, _, section in symbols:
        info, value = binding << 4 | kind, value % (1 << target.word_bits)
        if is_wide:
            table += struct.pack("<IBxHQQ", len(names), info, section, value, size)
        else:
            table += struct.pack("<IIIBxH", len(names), value, size, info, section)
        names += name.encode(errors="surrogateescape") + b"\0"
    machine = next(m for (m, _), a in reader.ARCHITECTURES.items() if a == target.architecture)
    flags = _ARM_EABI_5 if target.architecture == "arm" else 0
    if target.architecture.startswith("riscv"):
        flags = target.float_bytes // 2
    start = header_size + 3 * section_size
    header = struct.Struct(f"<II4{word}II2{word}")
    return b"".join(
        (
            struct.pack("<4s3B9x", reader.MAGIC, 1 + is_wide, 1, 1),
            struct.pack(f"<HHI3{word}I", reader.ET_REL, machine, 1, 0, 0, header_size, flags),
            struct.pack("<6H", header_size, 0, 0, section_size, 3, 2),
            bytes(section_size),
            header.pack(0, reader.SHT_SYMTAB, 0, 0, start, len(table), 2, 1, 1, symbol_size),
            header.pack(0, reader.SHT_STRTAB, 0, 0, start + len(table), len(names), 0, 0, 1, 0),
            table,
            names,
        )
    )
