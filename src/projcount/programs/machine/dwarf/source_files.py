"""Places in the source files that DWARF names, and those files' text."""

import hashlib
import os
from collections import defaultdict

from projcount.programs.llvm.ir.debug import file_name
from projcount.programs.machine.dwarf.entries import Entry, Unit
from projcount.programs.machine.dwarf.line_table import LineTable, SourceFile
from projcount.programs.machine.dwarf.sections import DwarfError
from projcount.programs.place import Place

_LARGEST_FILE = 8 << 20


class SourceFiles:
    def __init__(self) -> None:
        self._tables: dict[Unit, LineTable | None] = {}
        self._files: dict[str, set[SourceFile]] = defaultdict(set)
        self._lines: dict[SourceFile, list[str]] = {}

    def table_of(self, unit: Unit) -> LineTable | None:
        if unit not in self._tables:
            try:
                offset = unit.top.size("stmt_list")
                self._tables[unit] = None if offset is None else LineTable(unit, offset)
            except DwarfError:
                self._tables[unit] = None
        return self._tables[unit]

    def place(self, unit: Unit, file: int | None, line: int | None) -> Place | None:
        table = self.table_of(unit)
        if table is None or file not in table.files or line is None or line <= 0:
            return None
        name = file_name(table.files[file].name)
        self._files[name].add(table.files[file])
        return Place(name, line)

    def declaration_of(self, entry: Entry) -> Place | None:
        holder, line = (
            entry.holder_of("decl_file"),
            entry.holder_of("decl_line").number("decl_line"),
        )
        return self.place(holder.unit, holder.number("decl_file"), line)

    def lines_of(self, name: str) -> list[str]:
        """None are given if the name stands for different files in different units."""
        files = self._files.get(name, set())
        for file in files - self._lines.keys():
            self._lines[file] = _read(file)
        first, *others = [self._lines[file] for file in files] or [[]]
        return first if all(other == first for other in others) else []


def _read(file: SourceFile) -> list[str]:
    for path in (os.path.join(file.directory, file.name), file.name):
        try:
            if not os.path.isfile(path) or not 0 < os.path.getsize(path) <= _LARGEST_FILE:
                continue
            with open(path, "rb") as stream:
                data = stream.read(_LARGEST_FILE)
        except OSError:
            continue
        if file.md5 in (b"", hashlib.md5(data, usedforsecurity=False).digest()):
            return [_decoded(line) for line in data.splitlines()]
    return []


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:  # the commonest of the legacy code pages
        return line.decode("cp1252", "replace")
