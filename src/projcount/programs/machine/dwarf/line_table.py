"""A unit's table in .debug_line: its source files, and the line of each address."""

import posixpath
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from projcount.programs.machine.dwarf.entries import Unit
from projcount.programs.machine.dwarf.forms import Encoding, Value, form_named_by
from projcount.programs.machine.dwarf.sections import Cursor, DwarfError

_PATH, _DIRECTORY, _MD5 = 1, 2, 5
_EXTENDED, _COPY, _ADVANCE_PC, _ADVANCE_LINE, _SET_FILE = range(5)
_CONST_ADD_PC, _FIXED_ADVANCE_PC = 8, 9
_END_SEQUENCE, _SET_ADDRESS = b"\1", b"\2"


class SourceFile(NamedTuple):
    name: str  # as the compiler was given it
    directory: str  # where the compiler ran
    md5: bytes = b""


class Row(NamedTuple):
    address: int
    file: int
    line: int


class LineTable:
    def __init__(self, unit: Unit, offset: int) -> None:
        self._unit = unit
        cursor = Cursor(unit.sections["line"], offset)
        self._end, offset_size = cursor.initial_length()
        version = cursor.fixed(2)
        self._encoding = Encoding(version, unit.encoding.address_size, offset_size)
        cursor.take(2 if version >= 5 else 0)
        header_size = cursor.fixed(offset_size)
        self._program = cursor.position + header_size
        self._instruction_size = cursor.byte()
        cursor.take(2 if version >= 4 else 1)
        self._line_base, self._line_range = cursor.fixed(1, signed=True), cursor.byte()
        self._operand_counts = b"\0" + cursor.take(cursor.byte() - 1)
        if not self._line_range:
            raise DwarfError("a line table has a line range of 0")
        self.files = dict(self._new_files(cursor) if version >= 5 else self._old_files(cursor))

    def rows_back_from(self, address: int) -> Iterator[Row]:
        """The row of the address, then those before it in the same run of code."""
        index = bisect_right(self._sequences, address, key=lambda rows: rows[0].address) - 1
        if index >= 0 and address < (rows := self._sequences[index])[-1].address:
            for before in reversed(range(bisect_right(rows, address, key=lambda row: row.address))):
                yield rows[before]

    def _old_files(self, cursor: Cursor) -> Iterator[tuple[int, SourceFile]]:
        directories = ["", *iter(cursor.string, "")]
        for number, name in enumerate(iter(cursor.string, ""), 1):
            directory, _, _ = cursor.leb128(), cursor.leb128(), cursor.leb128()
            yield number, self._file(directories, directory, name)

    def _new_files(self, cursor: Cursor) -> Iterator[tuple[int, SourceFile]]:
        directories = [self._unit.text(item[_PATH]) for item in self._items(cursor)]
        for number, item in enumerate(self._items(cursor)):
            _, directory = item.get(_DIRECTORY, ("", 0))
            _, md5 = item.get(_MD5, ("", 0))
            if not (isinstance(directory, int) and isinstance(md5, int) and 0 <= md5 < 1 << 128):
                raise DwarfError("a line table has a damaged list of files")
            file = self._file(directories, directory, self._unit.text(item[_PATH]))
            yield number, file._replace(md5=md5.to_bytes(16, "little") if md5 else b"")

    def _items(self, cursor: Cursor) -> Iterator[dict[int, Value]]:
        forms = [(cursor.leb128(), form_named_by(cursor.leb128())) for _ in range(cursor.byte())]
        for _ in range(cursor.leb128()):
            item = {content: self._encoding.read(cursor, form) for content, form in forms}
            if _PATH not in item:
                raise DwarfError("a line table has a file without a name")
            yield item

    def _file(self, directories: list[str], directory: int, name: str) -> SourceFile:
        if not 0 <= directory < len(directories):
            raise DwarfError("a line table has a file without a directory")
        if directory:  # 0 is where the compiler ran
            name = posixpath.join(directories[directory], name)
        base, main = self._unit.top.text("comp_dir"), self._unit.top.text("name")
        # The table makes names below that directory relative, but the unit's own may be as given.
        is_main = posixpath.join(base, name) == posixpath.join(base, main)
        return SourceFile(main if is_main else name, base)

    @cached_property
    def _sequences(self) -> list[list[Row]]:
        """Runs of contiguous code by address. The last row of each marks its end."""
        is_code = self._unit.sections.is_code
        try:
            kept = [rows for rows in self._run() if len(rows) > 1 and is_code(rows[0].address)]
        except DwarfError:
            return []
        return sorted(kept, key=lambda rows: rows[0].address)

    def _run(self) -> Iterator[list[Row]]:
        cursor = Cursor(self._unit.sections["line"], self._program)
        first_special, step = len(self._operand_counts), self._instruction_size
        address, file, line = 0, 1, 1
        rows: list[Row] = []
        while cursor.position < self._end:
            opcode = cursor.byte()
            if opcode >= first_special:
                instructions, lines = divmod(opcode - first_special, self._line_range)
                address += step * instructions
                line += self._line_base + lines
                rows.append(Row(address, file, line))
            elif opcode == _EXTENDED:
                operation = cursor.take(cursor.leb128())
                if operation.startswith(_SET_ADDRESS):
                    address = int.from_bytes(operation[1:9], "little")
                    address = self._unit.sections.code_address(address)
                elif operation == _END_SEQUENCE:
                    yield [*rows, Row(address, file, line)]
                    address, file, line, rows = 0, 1, 1, []
            elif opcode == _COPY:
                rows.append(Row(address, file, line))
            elif opcode == _ADVANCE_PC:
                address += step * cursor.leb128()
            elif opcode == _ADVANCE_LINE:
                line += cursor.leb128(signed=True)
            elif opcode == _SET_FILE:
                file = cursor.leb128()
            elif opcode == _CONST_ADD_PC:
                address += step * ((255 - first_special) // self._line_range)
            elif opcode == _FIXED_ADVANCE_PC:
                address += cursor.fixed(2)
            else:
                for _ in range(self._operand_counts[opcode]):
                    cursor.leb128()
