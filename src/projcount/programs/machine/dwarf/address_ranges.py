"""Range and location lists: the code that an entry covers, and where a variable is."""

from collections.abc import Iterator
from typing import NamedTuple

from projcount.programs.machine.dwarf.entries import Entry, Unit
from projcount.programs.machine.dwarf.sections import Cursor, DwarfError, Sections

_RANGE_KINDS = ("end", "basex", "startx_endx", "startx_length", "offset_pair")
_RANGE_KINDS_WITH_ADDRESSES = ("base", "start_end", "start_length")
_KINDS = {
    "rnglists": (*_RANGE_KINDS, *_RANGE_KINDS_WITH_ADDRESSES),
    "loclists": (*_RANGE_KINDS, "default", *_RANGE_KINDS_WITH_ADDRESSES, "view_pair"),
}


class _Item(NamedTuple):
    start: int
    end: int
    expression: bytes


def ranges_of(entry: Entry) -> list[range]:
    """In the order given, and without discarded code."""
    sections = entry.unit.sections
    if "ranges" in entry:
        pairs = [(item.start, item.end) for item in _items(entry, "ranges")]
    else:
        start, end = entry.number("low_pc"), entry.number("high_pc")
        if start is None or end is None:
            return []
        is_length = not entry.values["high_pc"].form.startswith("addr")
        pairs = [(start, sections.code_address(start) + end if is_length else end)]
    spans = [range(sections.code_address(start), end) for start, end in pairs]
    return [span for span in spans if span and sections.is_code(span.start)]


def location_on_entry(variable: Entry, address: int) -> bytes:
    """The first expression that holds at a function's first address, or b""."""
    if "location" not in variable:
        return b""
    if (expression := variable.expression("location")) is not None:
        return expression
    for start, end, expression in _items(variable, "location"):
        # gcc gives an empty range to a value that the first statement replaces.
        if start == address or start < address < end:
            return expression
    return b""


def listed_unit_ranges(sections: Sections) -> Iterator[tuple[range, int]]:
    """What .debug_aranges has: ranges of code with the offsets of their units."""
    cursor = Cursor(sections["aranges"])
    while (start := cursor.position) < len(cursor.data):
        end, offset_size = cursor.initial_length()
        cursor.take(2)
        unit, size = cursor.fixed(offset_size), cursor.byte()
        if size not in (4, 8):
            raise DwarfError(f"its addresses have {size} bytes")
        cursor.take(1 + (start - cursor.position - 1) % (2 * size))
        while cursor.position + 2 * size <= end:
            address, length = sections.code_address(cursor.fixed(size)), cursor.fixed(size)
            if length and sections.is_code(address):
                yield range(address, address + length), unit
        cursor.position = end


def _items(entry: Entry, attribute: str) -> Iterator[_Item]:
    unit, offset = entry.unit, entry.size(attribute)
    if offset is None:
        raise DwarfError(f"a DW_AT_{attribute} is not a list")
    if unit.encoding.version < 5:
        return _old_items(unit, "ranges" if attribute == "ranges" else "loc", offset)
    section = "rnglists" if attribute == "ranges" else "loclists"
    if entry.values[attribute].form.endswith("listx"):
        base = f"{section}_base"
        offset = unit.indexed(section, base, offset, unit.encoding.offset_size)
        offset += unit.top.size(base) or 0
    return _new_items(unit, section, offset)


def _old_items(unit: Unit, section: str, offset: int) -> Iterator[_Item]:
    cursor, size = Cursor(unit.sections[section], offset), unit.encoding.address_size
    base, is_kept = unit.top.number("low_pc") or 0, True
    while (pair := (cursor.fixed(size), cursor.fixed(size))) != (0, 0):
        start, end = pair
        if start == (1 << 8 * size) - 1:
            base, is_kept = end, not end or unit.sections.is_code(end)
            continue
        expression = cursor.take(cursor.fixed(2)) if section == "loc" else b""
        if is_kept:
            yield _Item(base + start, base + end, expression)


def _new_items(unit: Unit, section: str, offset: int) -> Iterator[_Item]:
    cursor, kinds = Cursor(unit.sections[section], offset), _KINDS[section]
    base, is_kept = unit.top.number("low_pc") or 0, True

    def address(is_index: bool) -> int:
        if is_index:
            return unit.address(cursor.leb128())
        return cursor.fixed(unit.encoding.address_size)

    while code := cursor.byte():
        if code >= len(kinds):
            raise DwarfError(f".debug_{section} has an item of the unknown kind {code}")
        kind, start, end = kinds[code], 0, 0
        if kind.startswith("base"):
            base = address(kind == "basex")
            is_kept = unit.sections.is_code(base)
            continue
        if kind.endswith("pair"):
            start, end = base + cursor.leb128(), base + cursor.leb128()
            if kind == "view_pair":
                continue
        elif kind != "default":
            is_index = kind.startswith("startx")
            start = address(is_index)
            end = start + cursor.leb128() if kind.endswith("length") else address(is_index)
        expression = cursor.take(cursor.leb128()) if section == "loclists" else b""
        if is_kept or kind != "offset_pair":
            yield _Item(start, end, expression)
