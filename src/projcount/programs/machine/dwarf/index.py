"""Finds the entry of the function or variable at an address, reading as few units as it can."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from projcount.programs.machine.dwarf.address_ranges import listed_unit_ranges, ranges_of
from projcount.programs.machine.dwarf.entries import Entry, Unit, Units
from projcount.programs.machine.dwarf.sections import Cursor, DwarfError, Sections

_T = TypeVar("_T")
_ADDR, _PLUS_UCONST, _ADDRX = 0x03, 0x23, 0xA1


class _RangeMap(Generic[_T]):
    """Where ranges are the same, the first one given counts."""

    def __init__(self, items: Iterable[tuple[range, _T]]) -> None:
        self._items = sorted(items, key=lambda item: item[0].start, reverse=True)[::-1]

    def get(self, address: int) -> _T | None:
        index = bisect_right(self._items, address, key=lambda item: item[0].start) - 1
        return self._items[index][1] if index >= 0 and address in self._items[index][0] else None


class StaticVariable(NamedTuple):
    entry: Entry
    function: Entry | None


class Index:
    def __init__(self, sections: Sections) -> None:
        self._sections = sections
        self._units = Units(sections)
        self._functions: dict[Unit, _RangeMap[Entry]] = {}
        self._variables: dict[Unit, dict[int, list[StaticVariable]]] = {}
        self._inlined: dict[Entry, list[tuple[list[range], Entry]]] = {}

    def unit_around(self, address: int) -> Unit | None:
        start = self._listed_units.get(address)
        if start is None:
            start = self._other_units.get(address)
        if start is None:
            return None
        unit = self._units.around(start)
        return None if _is_split(unit) else unit

    def function_around(self, address: int) -> Entry | None:
        if (unit := self.unit_around(address)) is None:
            return None
        if unit not in self._functions:
            self._functions[unit] = _RangeMap(
                (span, function)
                for function in _tagged(unit.top, "subprogram")
                for span in ranges_of(function)
            )
        return self._functions[unit].get(address)

    def inlined_calls_around(self, address: int) -> list[Entry]:
        """The innermost first."""
        if (function := self.function_around(address)) is None:
            return []
        if function not in self._inlined:
            calls = [(ranges_of(call), call) for call in _tagged(function, "inlined_subroutine")]
            self._inlined[function] = calls[::-1]
        inlined = self._inlined[function]
        return [call for spans, call in inlined if any(address in span for span in spans)]

    def variables_at(self, address: int, symbol: str) -> list[StaticVariable]:
        for unit in self._units_that_mention(address, symbol):
            if unit not in self._variables:
                self._variables[unit] = _static_variables(unit)
            if found := self._variables[unit].get(address):
                return found
        return []

    @cached_property
    def _listed(self) -> list[tuple[range, int]]:
        try:
            return list(listed_unit_ranges(self._sections))
        except DwarfError:  # the units themselves say the same
            return []

    @cached_property
    def _listed_units(self) -> _RangeMap[int]:
        return _RangeMap(self._listed)

    @cached_property
    def _other_units(self) -> _RangeMap[int]:
        """clang writes no .debug_aranges."""
        listed = {start for _, start in self._listed}
        items: list[tuple[range, int]] = []
        for start in self._units.starts:
            if start not in listed:
                with suppress(DwarfError):  # one damaged unit does not hide the others
                    items += [(span, start) for span in ranges_of(self._units.around(start).top)]
        return _RangeMap(items)

    def _units_that_mention(self, address: int, symbol: str) -> Iterator[Unit]:
        """A search of the raw bytes, which also gives units that only seem to."""
        if not self._units.starts:
            return
        size = self._units.around(0).encoding.address_size
        if 0 < address < 1 << 8 * size:
            encoded = address.to_bytes(size, "little")
            yield from self._units_with(bytes([_ADDR]) + encoded)
            yield from self._units_with_item(encoded, "addr")
        # clang merges variables, and then gives only the first one's address. It calls a static
        # one "function.name", and gcc "name.1".
        for name in filter(str.isidentifier, symbol.split(".")):
            for position in _positions(self._sections["str"], name.encode() + b"\0"):
                yield from self._units_with(position.to_bytes(4, "little"))
                yield from self._units_with_item(position.to_bytes(4, "little"), "str_offsets")

    def _units_with(self, pattern: bytes) -> Iterator[Unit]:
        return map(self._units.around, _positions(self._sections["info"], pattern))

    def _units_with_item(self, item: bytes, table: str) -> Iterator[Unit]:
        for position in _positions(self._sections[table], item):
            bases = self._table_bases[table]
            if index := bisect_right(bases, position, key=lambda pair: pair[0]):
                yield bases[index - 1][1]

    @cached_property
    def _table_bases(self) -> dict[str, list[tuple[int, Unit]]]:
        """Where each unit's part of .debug_addr and .debug_str_offsets starts."""
        units = [self._units.around(start) for start in self._units.starts]
        return {
            table: sorted(
                ((base, unit) for unit in units if (base := unit.top.number(f"{table}_base"))),
                key=lambda pair: pair[0],
            )
            for table in ("addr", "str_offsets")
        }


def _is_split(unit: Unit) -> bool:
    return "dwo_name" in unit.top or "GNU_dwo_name" in unit.top


def _tagged(parent: Entry, wanted: str) -> Iterator[Entry]:
    unit = parent.unit
    return (unit.entry_at(offset) for offset, _, tag in unit.walk(parent) if tag == wanted)


def _positions(data: bytes, pattern: bytes) -> Iterator[int]:
    position = -1
    while (position := data.find(pattern, position + 1)) >= 0:
        yield position


def _static_variables(unit: Unit) -> dict[int, list[StaticVariable]]:
    variables: dict[int, list[StaticVariable]] = {}
    functions: list[tuple[int, int]] = []  # the depth and offset of those around the entry
    for offset, depth, tag in unit.walk(unit.top):
        while functions and functions[-1][0] >= depth:
            functions.pop()
        if tag == "subprogram":
            functions.append((depth, offset))
        elif tag == "variable" and (address := _static_address(entry := unit.entry_at(offset))):
            function = unit.entry_at(functions[-1][1]) if functions else None
            variables.setdefault(address, []).append(StaticVariable(entry, function))
    return variables


def _static_address(variable: Entry) -> int | None:
    """None also for one that is thread-local, or that the optimiser has split or narrowed."""
    expression = variable.expression("location")
    if not expression or expression[0] not in (_ADDR, _ADDRX):
        return None
    cursor, unit = Cursor(expression, 1), variable.unit
    if expression[0] == _ADDR:
        address = cursor.fixed(unit.encoding.address_size)
    else:
        address = unit.address(cursor.leb128())
    if address and expression.startswith(bytes([_PLUS_UCONST]), cursor.position):
        cursor.byte()
        address += cursor.leb128()
    return address if cursor.position == len(expression) else None
