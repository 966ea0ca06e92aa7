"""Reads the user's files of machine code, and refuses those that are no ELF files."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from projcount.core.errors import InputError
from projcount.formats.kinds import foreign_format
from projcount.formats.source import display_name
from projcount.programs.machine.elf import archive, reader
from projcount.programs.machine.elf.link_map import Origin
from projcount.programs.machine.elf.reader import ElfFile

_MOST_FILE_BYTES = 1 << 30
_MOST_ALIGNMENT = 1 << 21
_GCC_LTO_ONLY = b"__gnu_lto_slim"
_LINKER_SCRIPT = re.compile(rb"\b(GROUP|INPUT) ?\(")
_WITHOUT_LTO = "build it without -flto, or with -ffat-lto-objects"


class Object(NamedTuple):
    file: ElfFile
    origin: Origin
    is_lazy: bool = False  # an archive's member, which is linked only if it is needed
    libraries_before: int = 0  # how many of the linked files the user has named before it
    path: str = ""  # that the user gave, for it or for its archive


class Binaries(NamedTuple):
    objects: list[Object]
    linked: list[ElfFile]  # shared libraries and executables
    contents: list[bytes]


def read_binaries(paths: Iterable[str]) -> Binaries:
    found = Binaries([], [], [])
    for path in paths:
        name, data = display_name(path), _read(path)
        found.contents.append(data)
        if data.startswith(archive.MAGIC):
            # An archive may hold other things too, such as the metadata of a Rust library.
            members = [
                _object(_elf_file(member, content), is_lazy=True)
                for member, content in archive.members_of(name, data)
                if content.startswith(reader.MAGIC)
                or foreign_format(content)
                or member.endswith((".o)", ".obj)"))
            ]
            before = len(found.linked)
            found.objects.extend(m._replace(libraries_before=before, path=path) for m in members)
        elif (file := _elf_file(name, data)).type == reader.ET_REL:
            found.objects.append(_object(file, is_lazy=False)._replace(path=path))
        elif all(other.data != data for other in found.linked):
            found.linked.append(file)
    return found


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            chunks: list[bytes] = []
            while chunk := file.read(1 << 24):
                chunks.append(chunk)
                if sum(map(len, chunks)) > _MOST_FILE_BYTES:
                    raise InputError(f"{display_name(path)}: the file is too large")
            return b"".join(chunks)
    except OSError as error:
        raise InputError(f"{display_name(path)}: {error.strerror or error}") from None


def _elf_file(name: str, data: bytes) -> ElfFile:
    if data.startswith(reader.MAGIC):
        return ElfFile(name, data)
    if (kind := foreign_format(data)) == "LLVM bitcode":
        cause = f"this is LLVM bitcode, not machine code; {_WITHOUT_LTO}"
    elif kind == "a thin archive":
        cause = "a thin archive is not supported; give its objects"
    elif kind:
        cause = f"this is {kind}, and only ELF files are supported"
    elif _LINKER_SCRIPT.search(data[:1000]):
        cause = "this is a linker script; give the libraries that it names"
    else:
        cause = "this is no ELF file or archive" if data else "the file is empty"
    raise InputError(f"{name}: {cause}")


def _object(file: ElfFile, is_lazy: bool) -> Object:
    """Checks what would make the linker write an absurd amount."""
    if file.type != reader.ET_REL:
        raise file.error("an archive's member must be an object")
    if _GCC_LTO_ONLY in file.data and any(s.name == _GCC_LTO_ONLY.decode() for s in file.symbols):
        raise file.error(f"this is gcc's intermediate code, not machine code; {_WITHOUT_LTO}")
    for section in file.sections[1:]:
        if section.type != reader.SHT_NOBITS and section.offset + section.size > len(file.data):
            raise file.damaged("a section lies beyond its end")
        if section.size > reader.MOST_BYTES or section.alignment > _MOST_ALIGNMENT:
            raise file.error("a section's size or alignment is too large")
    return Object(file, Origin(file.name), is_lazy)
