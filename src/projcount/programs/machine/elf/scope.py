"""Finds the definition that a reference from another file binds to, as a dynamic linker does."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from projcount.core.errors import quoted
from projcount.programs.machine.elf import reader
from projcount.programs.machine.elf.loaded_file import LoadedFile
from projcount.programs.machine.elf.reader import SymbolEntry


class Definition(NamedTuple):
    file: LoadedFile
    entry: SymbolEntry

    @property
    def address(self) -> int:
        return self.file.address_of(self.entry)


class Scope:
    """The user's shared libraries and executables. Executables come first, then what they need."""

    def __init__(self, files: Sequence[LoadedFile]) -> None:
        self.files = [file for file in files if file.is_executable]
        for file in self.files:  # breadth first, as it grows
            needed = dict.fromkeys(filter(None, file.needed_among(files).values()))
            self.files += [other for other in needed if other not in self.files]
        self.files += [file for file in files if file not in self.files]
        self._exports = [dict(_exports_of(file)) for file in self.files]

    def exported(
        self, name: str, version: str = "", without: LoadedFile | None = None
    ) -> Definition | None:
        for file, exports in zip(self.files, self._exports, strict=True):
            entry = exports.get((name, version)) or exports.get((name, ""))
            if entry and file is not without:
                return Definition(file, entry)
        return None

    def private(self, name: str) -> Definition | None:
        """A static or hidden symbol, which a harness may use too."""
        found = {
            (file, entry.value): Definition(file, entry)
            for file in self.files
            if name.encode(errors="surrogateescape") in file.raw.data
            for entry in file.raw.symbols
            if entry.name == name and entry.is_defined and entry.type != reader.STT_FILE
        }
        first, *others = found.values() or [None]
        if first and others:
            raise first.file.raw.error(
                f"{quoted(name)} is ambiguous, as {len(found)} static symbols have that name"
            )
        return first


def _exports_of(file: LoadedFile) -> Iterator[tuple[tuple[str, str], SymbolEntry]]:
    """By name and version. The default version is also listed under ""."""
    for entry in file.raw.symbols if file.is_executable else ():
        if entry.is_defined and entry.binding != reader.STB_LOCAL:
            yield (entry.name, ""), entry
    for entry, version in zip(file.dynamic.symbols, file.dynamic.versions, strict=True):
        if entry.is_defined and entry.binding != reader.STB_LOCAL:
            yield (entry.name, version.name), entry
            if version.is_default:
                yield (entry.name, ""), entry
