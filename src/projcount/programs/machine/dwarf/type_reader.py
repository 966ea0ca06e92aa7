"""DWARF's types as C types."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace

from projcount.core.errors import printable
from projcount.programs.c_types import BYTE, Array, CType, Field, Number, Pointer, Record
from projcount.programs.machine.dwarf.entries import Entry
from projcount.programs.machine.dwarf.sections import Cursor, DwarfError

_BOOLEAN, _COMPLEX, _FLOAT, _SIGNED, _SIGNED_CHAR, _UNSIGNED, _UNSIGNED_CHAR = range(2, 9)
_UTF = 0x10
_PLAIN_ENCODINGS = (_BOOLEAN, _FLOAT, _SIGNED, _SIGNED_CHAR, _UNSIGNED, _UNSIGNED_CHAR, _UTF)
_PASS_BY_REFERENCE, _PASS_BY_VALUE = 4, 5
_PLUS_UCONST = b"\x23"
_ALIASES = ("typedef", "const_type", "volatile_type", "restrict_type", "immutable_type")
_REFERENCES = ("reference_type", "rvalue_reference_type")
_RECORDS = ("structure_type", "class_type", "union_type")
_DEEPEST = 100


class TypeReader:
    def __init__(self, reporting: Callable[[], AbstractContextManager[None]]) -> None:
        """Pointers' targets are read late, so within `reporting`, which handles DwarfError."""
        self._reporting = reporting
        self._types: dict[Entry, CType | None] = {}
        self._heights: dict[Entry, int] = {}
        self._open: list[Entry] = []

    def type_of(self, owner: Entry) -> CType | None:
        """The type that an entry refers to. None for void and for functions."""
        entry = owner.holder_of("type").follow("type")
        if entry is None:
            return None
        if entry not in self._types and len(self._open) < _DEEPEST:
            self._open.append(entry)
            try:
                self._types[entry] = self._new_type(entry.follow("signature") or entry)
            finally:
                self._open.pop()
        # Those who recurse into a type must be safe also where its parts came from the cache.
        height = self._heights.get(entry, 0) + 1
        if len(self._open) + height > _DEEPEST:
            raise DwarfError("a type contains itself, or is nested too deeply")
        for outer in self._open[-1:]:
            self._heights[outer] = max(self._heights.get(outer, 0), height)
        return self._types[entry]

    def object_type_of(self, owner: Entry) -> CType:
        if (type_ := self.type_of(owner)) is None:
            raise DwarfError("a variable or member has no type")
        return type_

    def _new_type(self, entry: Entry) -> CType | None:
        tag, size = entry.tag, entry.size("byte_size") or 0
        word = entry.unit.encoding.address_size
        if tag == "base_type":
            return _number(entry, size)
        if tag == "pointer_type" or tag in _REFERENCES:
            return Pointer(lambda: self._target_of(entry), _points_to_const(entry), size or word)
        if tag == "array_type":
            return self._array(entry)
        if tag in _RECORDS:
            return self._record(entry, size)
        if tag == "enumeration_type":
            return self._enumeration(entry, size)
        if tag == "atomic_type":
            base = self.type_of(entry)
            return base and replace(base, oddity="an atomic value")
        if tag in _ALIASES:
            return self.type_of(entry)
        if tag == "ptr_to_member_type":
            is_method = (member := entry.follow("type")) and member.tag == "subroutine_type"
            return Number(size or (2 * word if is_method else word), oddity="a pointer to a member")
        if tag == "unspecified_type" and "nullptr" in entry.text("name"):
            return Pointer(lambda: None, size=word)
        if tag in ("subroutine_type", "unspecified_type"):
            return None
        raise DwarfError(f"types of the kind {tag or 'unknown'} are not supported")

    def _target_of(self, pointer: Entry) -> CType | None:
        with self._reporting():
            return self.type_of(pointer)

    def _enumeration(self, entry: Entry, size: int) -> CType:
        base = self.type_of(entry)
        if isinstance(base, Number):
            return replace(base, size=size or base.size)
        signed = any((value.number("const_value") or 0) < 0 for value in entry.children)
        return Number(size, signed) if size else Record(0, False, ())

    def _array(self, entry: Entry) -> CType:
        type_ = self.object_type_of(entry)
        dimensions = [child for child in entry.children if child.tag == "subrange_type"]
        if not dimensions:
            raise DwarfError("an array has no dimension")
        self._heights[entry] = self._heights.get(entry, 0) + len(dimensions) - 1
        for dimension in reversed(dimensions):
            type_ = Array(type_, _length(dimension))
        return replace(type_, oddity="a vector") if "GNU_vector" in entry else type_

    def _record(self, entry: Entry, size: int) -> Record:
        alignment = entry.size("alignment") or 0
        if any(child.tag == "variant_part" for child in entry.children):
            content = Field("", Array(BYTE, size))
            return Record(size, True, (content,), alignment, "an enum that holds data")
        parts = [child for child in entry.children if _is_stored(child)]
        members = sorted(map(self._member, parts), key=lambda member: member.start)
        if any(member.start < 0 or member.end > 8 * size for member in members):
            raise DwarfError("a member lies outside its struct")
        alignment = alignment or max(map(_stated_alignment, parts), default=0)
        oddity = "a C++ class that is not trivial to copy" if _is_nontrivial(entry) else ""
        return Record(size, entry.tag == "union_type", tuple(members), alignment, oddity)

    def _member(self, entry: Entry) -> Field:
        type_, width = self.object_type_of(entry), entry.size("bit_size")
        start = entry.size("data_bit_offset")
        if start is None:
            start = 8 * _member_offset(entry)
            if width is not None and (from_top := entry.number("bit_offset")) is not None:
                if from_top >= 1 << 63:  # clang writes a negative one as unsigned
                    from_top -= 1 << 64
                start += 8 * (entry.size("byte_size") or type_.size) - from_top - width
        if width is not None and not (width and isinstance(type_, Number)):
            raise DwarfError("a bit-field is not a number")
        return Field(printable(entry.text("name")), type_, start, width)


def _number(entry: Entry, size: int) -> CType:
    if not size:  # Rust's ()
        return Record(0, False, ())
    encoding, oddity = entry.number("encoding"), ""
    if encoding not in _PLAIN_ENCODINGS:
        oddity = "a complex number" if encoding == _COMPLEX else "a number of an unusual kind"
    elif "_BitInt" in entry.text("name"):
        oddity = "a _BitInt"
    signed, is_float = encoding in (_SIGNED, _SIGNED_CHAR), encoding in (_FLOAT, _COMPLEX)
    return Number(size, signed, encoding == _BOOLEAN, is_float, oddity)


def _length(dimension: Entry) -> int:
    """0 for a flexible or variable one."""
    if (count := dimension.number("count")) is None:
        last = dimension.number("upper_bound")
        is_minus_one = last == (1 << 8 * dimension.unit.encoding.address_size) - 1
        count = 0 if last is None or is_minus_one else last + 1
    return count if 0 < count < 1 << 62 else 0


def _layers(owner: Entry) -> Iterator[Entry]:
    """An entry's type, and what is below it through typedefs, qualifiers and arrays."""
    entry = owner.follow("type")
    for _ in range(_DEEPEST):
        if entry is None:
            return
        yield entry
        is_transparent = entry.tag in (*_ALIASES, "array_type", "atomic_type")
        entry = entry.follow("type") if is_transparent else None


def _points_to_const(pointer: Entry) -> bool:
    name = pointer.text("name")  # only Rust names its pointers
    if name.startswith(("&", "*const ")) and not name.startswith("&mut "):
        return True
    return any(layer.tag == "const_type" for layer in _layers(pointer))


def _stated_alignment(member: Entry) -> int:
    return max(entry.size("alignment") or 0 for entry in (member, *_layers(member)))


def _is_stored(child: Entry) -> bool:
    """Whether it has a fixed place in the object, unlike a static member or a virtual base."""
    is_part = child.tag in ("member", "inheritance")
    return is_part and "declaration" not in child and not child.number("virtuality")


def _member_offset(member: Entry) -> int:
    expression = member.expression("data_member_location")
    if expression is None:
        return member.size("data_member_location") or 0
    if not expression.startswith(_PLUS_UCONST):
        raise DwarfError("a member has no fixed offset")
    return Cursor(expression, 1).leb128()


def _is_nontrivial(record: Entry) -> bool:
    """clang says so. For gcc, a destructor or a constructor from a reference must do."""
    if (convention := record.number("calling_convention")) in (_PASS_BY_REFERENCE, _PASS_BY_VALUE):
        return convention == _PASS_BY_REFERENCE
    if any(child.number("virtuality") for child in record.children):
        return True
    constructor = record.text("name").partition("<")[0]
    for method in (child for child in record.children if child.tag == "subprogram"):
        name = method.text("name").partition("<")[0]
        if name.startswith("~"):
            return True
        if name == constructor:
            layers = (layer for parameter in method.children for layer in _layers(parameter))
            if any(layer.tag in _REFERENCES for layer in layers):
                return True
    return False
