"""The DWARF of a linked ELF file: lines, and functions' and variables' names and C types."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from elftools.elf.elffile import ELFFile

from projcount.core.errors import InputError, printable
from projcount.programs.c_types import CType
from projcount.programs.llvm.ir.debug import Variable
from projcount.programs.machine.dwarf.address_ranges import ranges_of
from projcount.programs.machine.dwarf.convention_check import (
    Parameter,
    doubt_about,
    may_use_registers_unseen,
)
from projcount.programs.machine.dwarf.entries import Entry
from projcount.programs.machine.dwarf.index import Index
from projcount.programs.machine.dwarf.sections import DwarfError, Sections
from projcount.programs.machine.dwarf.source_files import SourceFiles
from projcount.programs.machine.dwarf.type_reader import TypeReader
from projcount.programs.place import Place
from projcount.programs.targets import Target

_ASSEMBLY = 0x8001
_SYSTEM_FILE = re.compile(
    r"/usr/([^/]+-[^/]+/)?include/|/usr/lib(64)?/(gcc|clang|llvm)|/rustc/|/rust/deps/"
    r"|.*/lib/(rustlib/src|gcc|clang)/"
)


class Function(NamedTuple):
    name: str
    place: Place
    parameters: list[Variable]
    result: CType | None
    locals: list[str]  # the names in its outermost scope
    is_external: bool
    is_variadic: bool
    doubt: str  # why the C calling convention may not hold for it, or ""
    may_use_registers_unseen: bool  # as with i386's regparm
    linkage_name: str


class DebugInfo:
    """Addresses are those of the link, without the Thumb bit. The file must stay open."""

    def __init__(self, elf: ELFFile, name: str) -> None:
        self._name = name
        self._index = Index(Sections(elf))
        self._sources = SourceFiles()
        self._types = TypeReader(self._reporting)
        self._places: dict[int, Place | None] = {}

    def place_of(self, address: int) -> Place | None:
        """For code that was inlined from a system header, the call in the user's own code."""
        if address not in self._places:
            try:
                self._places[address] = self._best_place(address)
            except DwarfError:
                self._places[address] = None
        return self._places[address]

    def lines_of(self, file: str) -> list[str]:
        """The text of a file that a place from here has named, or []."""
        return self._sources.lines_of(file)

    def function_at(
        self, address: int, target: Target, is_exported: bool | None = None
    ) -> Function | None:
        """The function that starts there, if its parameters are described.

        `is_exported` says whether the compiler had to allow for callers that it did not see, and
        so to keep the convention. By default that is taken to hold unless the function is static.
        """
        with self._reporting():
            entry = self._index.function_around(address)
            if entry is None or ranges_of(entry)[0].start != address:
                return None
            # An instance of an inline function may omit or reorder what the original declares.
            original = next((e for e in entry.origins() if "abstract_origin" not in e), entry)
            if not _has_signature(original):
                return None
            parameters = self._parameters(entry, original)
            result = self._types.type_of(entry)
            is_variadic = any(child.tag == "unspecified_parameters" for child in original.children)
            names = [_name_of(child) for child in original.children if child.tag == "variable"]
            is_external = bool(entry.holder_of("external").number("external"))
            is_exported = is_external if is_exported is None else is_exported
            return Function(
                _name_of(entry),
                self._declaration_of(entry),
                [parameter.variable for parameter in parameters],
                result,
                [name for name in names if name],
                is_external,
                is_variadic,
                doubt_about(entry, address, parameters, result, is_variadic, is_exported, target),
                may_use_registers_unseen(entry, address, parameters, target),
                _linkage_name_of(entry),
            )

    def variable_at(self, address: int, name: str) -> Variable | None:
        """The global or static variable that starts there. `name` is its symbol's."""
        with self._reporting():
            found = [
                variable
                for variable in self._index.variables_at(address, name)
                if _name_of(variable.entry) and "type" in variable.entry.holder_of("type")
            ]
            if not found:
                return None
            # Equal constants, and objects without a size, share addresses.
            entry, function = min(found, key=lambda v: _name_of(v.entry) not in name.split("."))
            type_, scope = self._types.object_type_of(entry), _name_of(function) if function else ""
            return Variable(_name_of(entry), type_, self._declaration_of(entry), scope, 0)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except DwarfError as error:
            cause = f"its debug information cannot be read: {error}"
            raise InputError(f"{printable(self._name)}: {cause}") from None

    def _declaration_of(self, entry: Entry) -> Place:
        return self._sources.declaration_of(entry) or Place(printable(self._name), 0)

    def _parameters(self, function: Entry, original: Entry) -> list[Parameter]:
        instances = {
            origin: instance
            for instance in _formal_parameters(function)
            for origin in instance.origins()
        }
        parameters = []
        for position, entry in enumerate(_formal_parameters(original), 1):
            name, type_ = _name_of(entry) or f"arg{position}", self._types.object_type_of(entry)
            place = self._sources.declaration_of(entry) or self._declaration_of(function)
            variable = Variable(name, type_, place, "", position)
            parameters.append(Parameter(variable, instances.get(entry)))
        return parameters

    def _best_place(self, address: int) -> Place | None:
        innermost = None
        for place in filter(None, self._places_around(address)):
            if not (place.is_in_a_system_header or _SYSTEM_FILE.match(place.file)):
                return place
            innermost = innermost or place
        return innermost

    def _places_around(self, address: int) -> Iterator[Place | None]:
        """Its own line, then the calls that it was inlined for, then what stands in for line 0."""
        unit = self._index.unit_around(address)
        if unit is None or (table := self._sources.table_of(unit)) is None:
            return
        rows = table.rows_back_from(address)
        if (row := next(rows, None)) is None:
            return
        yield self._sources.place(unit, row.file, row.line)
        for call in self._index.inlined_calls_around(address):
            yield self._sources.place(unit, call.number("call_file"), call.number("call_line"))
        if row.line:
            return
        function = self._index.function_around(address)
        spans = ranges_of(function) if function else []
        start = next((span.start for span in spans if address in span), 0)
        for row in rows:
            if row.address < start:
                break
            if row.line and row.address < address:
                yield self.place_of(row.address)
                break
            address = row.address  # of several rows at one address, only the last counts
        if function:
            yield self._sources.declaration_of(function)


def _name_of(entry: Entry) -> str:
    return printable(entry.holder_of("name").text("name"))


def _linkage_name_of(entry: Entry) -> str:
    given = (entry.holder_of(one).text(one) for one in ("linkage_name", "MIPS_linkage_name"))
    return printable(next(filter(None, given), "")) or _name_of(entry)


def _formal_parameters(function: Entry) -> Iterator[Entry]:
    for child in function.children:
        if child.tag == "GNU_formal_parameter_pack":
            yield from child.children
        elif child.tag == "formal_parameter":
            yield child


def _has_signature(function: Entry) -> bool:
    """False for assembly, and where there are only line tables, which leave out all parameters."""
    unit = function.unit
    if unit.top.number("language") == _ASSEMBLY:
        return False
    if any(_formal_parameters(function)) or "type" in function or function.number("prototyped"):
        return True
    return any(tag == "formal_parameter" for _, _, tag in unit.walk(unit.top))
