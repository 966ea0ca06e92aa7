"""The units of .debug_info and their entries (DIEs), decoded on demand.

pyelftools decodes every entry that it passes. Most are only stepped over here.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from elftools.dwarf.enums import ENUM_DW_AT, ENUM_DW_TAG

from projcount.programs.machine.dwarf.forms import Encoding, Value, form_named_by
from projcount.programs.machine.dwarf.sections import Cursor, DwarfError, Sections

_TAGS = {code: name.removeprefix("DW_TAG_") for name, code in ENUM_DW_TAG.items()}
_ATTRIBUTES = {code: name.removeprefix("DW_AT_") for name, code in ENUM_DW_AT.items()}
_LONGEST_CHAIN = 16
_TYPE_UNITS, _SPLIT_UNITS = (2, 6), (4, 5)


class _Abbreviation(NamedTuple):
    tag: str
    has_children: bool
    attributes: list[tuple[str, str, int]]  # name, form and implicit value
    size: int | None  # of all attributes, if it is always the same


class Units:
    def __init__(self, sections: Sections) -> None:
        self.sections = sections
        self._units: dict[int, Unit] = {}

    @cached_property
    def starts(self) -> list[int]:
        cursor, starts = Cursor(self.sections["info"]), []
        while cursor.position < len(cursor.data):
            starts.append(cursor.position)
            cursor.position, _ = cursor.initial_length()
        return starts

    def around(self, offset: int) -> Unit:
        if not 0 <= offset < len(self.sections["info"]):
            raise DwarfError("it refers to a unit that is not there")
        start = self.starts[bisect_right(self.starts, offset) - 1]
        if start not in self._units:
            self._units[start] = Unit(self, start)
        return self._units[start]


class Unit:
    def __init__(self, units: Units, start: int) -> None:
        self.units = units
        self.sections = units.sections
        self.start = start
        cursor = Cursor(self.sections["info"], start)
        self.end, offset_size = cursor.initial_length()
        version = cursor.fixed(2)
        if version >= 5:
            kind, address_size, table = cursor.byte(), cursor.byte(), cursor.fixed(offset_size)
            cursor.take(8 + offset_size if kind in _TYPE_UNITS else 8 * (kind in _SPLIT_UNITS))
        else:
            table, address_size = cursor.fixed(offset_size), cursor.byte()
        self.encoding = Encoding(version, address_size, offset_size)
        self._first = cursor.position
        self._unread_abbreviations = table
        self._abbreviations: dict[int, _Abbreviation] = {}
        self._entries: dict[int, Entry] = {}

    @cached_property
    def top(self) -> Entry:
        return self.entry_at(self._first)

    def entry_at(self, offset: int) -> Entry:
        if offset not in self._entries:
            if not self._first <= offset < self.end:
                raise DwarfError("it refers to an entry outside its unit")
            cursor = Cursor(self.sections["info"], offset)
            tag, has_children, attributes, _ = self._abbreviation(cursor.leb128())
            read = self.encoding.read
            values = {name: read(cursor, form, implicit) for name, form, implicit in attributes}
            first_child = cursor.position if has_children else None
            self._entries[offset] = Entry(self, offset, tag, values, first_child)
        return self._entries[offset]

    def walk(self, parent: Entry) -> Iterator[tuple[int, int, str]]:
        """The offset, depth and tag of all entries below one. Its children have depth 0."""
        if parent.first_child is None:
            return
        cursor, depth = Cursor(self.sections["info"], parent.first_child), 0
        while depth >= 0 and (offset := cursor.position) < self.end:
            if not (code := cursor.leb128()):
                depth -= 1
                continue
            tag, has_children, attributes, size = self._abbreviation(code)
            yield offset, depth, tag
            depth += has_children
            if size is not None:
                cursor.position += size
                continue
            for _, form, _ in attributes:
                if (size := self.encoding.sizes.get(form)) is None:
                    self.encoding.read(cursor, form)
                else:
                    cursor.position += size
        if depth >= 0 and parent is not self.top:
            raise DwarfError("a list of entries has no end")

    def indexed(self, section: str, base: str, index: int, size: int) -> int:
        """An item of one of the tables that DWARF 5 keeps beside the unit."""
        start = self.top.number(base)
        if start is None:
            raise DwarfError(f"a unit has no DW_AT_{base}")
        return Cursor(self.sections[section], start + index * size).fixed(size)

    def address(self, index: int) -> int:
        return self.indexed("addr", "addr_base", index, self.encoding.address_size)

    def text(self, value: Value) -> str:
        form, raw = value
        if isinstance(raw, str):
            return raw
        if isinstance(raw, int) and form.startswith("strx"):
            size = self.encoding.offset_size
            form, raw = "strp", self.indexed("str_offsets", "str_offsets_base", raw, size)
        if isinstance(raw, int) and form in ("strp", "line_strp"):
            return Cursor(self.sections["str" if form == "strp" else "line_str"], raw).string()
        raise DwarfError(f"names of the form {form} are not supported")

    def _abbreviation(self, code: int) -> _Abbreviation:
        while code not in self._abbreviations:
            cursor = Cursor(self.sections["abbrev"], self._unread_abbreviations)
            if not (next_code := cursor.leb128()):
                raise DwarfError("an entry has no abbreviation")
            tag, has_children, attributes = cursor.leb128(), cursor.byte(), []
            while (pair := (cursor.leb128(), cursor.leb128())) != (0, 0):
                form = form_named_by(pair[1])
                implicit = cursor.leb128(signed=True) if form == "implicit_const" else 1
                attributes.append((_ATTRIBUTES.get(pair[0], ""), form, implicit))
            sizes = [self.encoding.sizes.get(form, -1) for _, form, _ in attributes]
            self._abbreviations[next_code] = _Abbreviation(
                _TAGS.get(tag, ""),
                has_children != 0,
                attributes,
                None if -1 in sizes else sum(sizes),
            )
            self._unread_abbreviations = cursor.position
        return self._abbreviations[code]


class Entry:
    """Tags and attributes are named without DW_TAG_ and DW_AT_."""

    def __init__(
        self, unit: Unit, offset: int, tag: str, values: dict[str, Value], first_child: int | None
    ) -> None:
        self.unit = unit
        self.offset = offset
        self.tag = tag
        self.values = values
        self.first_child = first_child

    def __contains__(self, attribute: str) -> bool:
        return attribute in self.values

    @cached_property
    def children(self) -> list[Entry]:
        below = self.unit.walk(self)
        return [self.unit.entry_at(offset) for offset, depth, _ in below if not depth]

    def number(self, attribute: str) -> int | None:
        """None also if it is an expression or a reference, as the length of a VLA is."""
        form, raw = self.values.get(attribute, ("", None))
        if not isinstance(raw, int) or form.startswith("ref"):
            return None
        return self.unit.address(raw) if form.startswith("addrx") else raw

    def size(self, attribute: str) -> int | None:
        """A number that is never negative."""
        number = self.number(attribute)
        if number is not None and number < 0:
            raise DwarfError(f"a DW_AT_{attribute} is negative")
        return number

    def expression(self, attribute: str) -> bytes | None:
        _, raw = self.values.get(attribute, ("", None))
        return raw if isinstance(raw, bytes) else None

    def text(self, attribute: str) -> str:
        return self.unit.text(self.values[attribute]) if attribute in self else ""

    def follow(self, attribute: str) -> Entry | None:
        if attribute not in self:
            return None
        form, raw = self.values[attribute]
        if isinstance(raw, int) and form == "ref_addr":
            return self.unit.units.around(raw).entry_at(raw)
        if isinstance(raw, int) and form in ("ref1", "ref2", "ref4", "ref8", "ref_udata"):
            return self.unit.entry_at(self.unit.start + raw)
        if form == "ref_sig8":
            raise DwarfError("type units are not supported: build without -fdebug-types-section")
        raise DwarfError(f"references of the form {form} are not supported")

    def origins(self) -> list[Entry]:
        """The entry, then those that it is an instance or the definition of."""
        chain = [self]
        while origin := chain[-1].follow("abstract_origin") or chain[-1].follow("specification"):
            chain.append(origin)
            if len(chain) > _LONGEST_CHAIN:
                raise DwarfError("an entry is its own origin")
        return chain

    def holder_of(self, attribute: str) -> Entry:
        """The first of the origins that has the attribute, or else the entry itself."""
        return next((entry for entry in self.origins() if attribute in entry), self)
