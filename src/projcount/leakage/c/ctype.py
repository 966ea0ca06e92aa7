"""C's types, with the layout that clang gives them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Integer:
    size: int
    signed: bool
    is_bool: bool = False

    @property
    def bits(self) -> int:
        return 8 * self.size


@dataclass(frozen=True)
class PointerTo:
    target: CType
    size: int = 8


@dataclass(frozen=True)
class Array:
    element: CType
    length: int | None

    @property
    def size(self) -> int:
        return self.element.size * (self.length or 0)


@dataclass(frozen=True)
class Field:
    name: str  # empty for an anonymous struct or union
    type: CType
    bit_offset: int
    width: int | None = None  # of a bit-field


@dataclass(eq=False)
class Record:
    size: int
    is_union: bool
    fields: list[Field] = field(default_factory=list)

    def path_to(self, name: str) -> list[int] | None:
        """Indices of fields, through anonymous members."""
        for index, member in enumerate(self.fields):
            if member.name == name:
                return [index]
            if not member.name and isinstance(member.type, Record):
                inner = member.type.path_to(name)
                if inner is not None:
                    return [index, *inner]
        return None

    def member(self, name: str) -> Field:
        found = Field("", self, 0)
        for index in self.path_to(name) or ():
            found = part_of(found, index)
        return found


@dataclass(frozen=True)
class Void:
    size: int = 1  # for arithmetic on void *


@dataclass(frozen=True)
class Unsupported:
    what: str
    size: int


CType = Integer | PointerTo | Array | Record | Void | Unsupported

INT = Integer(4, signed=True)
BYTE = Integer(1, signed=False)
SIZE = Integer(8, signed=False)
VOID = Void()


def promoted(type_: Integer, width: int | None = None) -> Integer:
    return INT if (width or type_.bits) < INT.bits else type_


def decayed(type_: CType) -> CType:
    return PointerTo(type_.element) if isinstance(type_, Array) else type_


def part_of(whole: Field, index: int) -> Field:
    """An element or member, named and placed from the start of the outermost object."""
    if isinstance(whole.type, Array):
        element = whole.type.element
        return Field(f"{whole.name}[{index}]", element, whole.bit_offset + 8 * index * element.size)
    assert isinstance(whole.type, Record)
    member = whole.type.fields[index]
    name = f"{whole.name}.{member.name}" if member.name else whole.name
    return Field(name, member.type, whole.bit_offset + member.bit_offset, member.width)


def part_count(type_: CType) -> int:
    if isinstance(type_, Array):
        return type_.length or 0
    return len(type_.fields) if isinstance(type_, Record) else 0


def leaves(whole: Field) -> Iterator[Field]:
    """The scalars inside, without padding. A union counts as its bytes."""
    if isinstance(whole.type, Record) and whole.type.is_union:
        for index in range(whole.type.size):
            offset = whole.bit_offset + 8 * index
            yield Field(f"{whole.name}<byte {offset // 8}>", BYTE, offset)
    elif isinstance(whole.type, Array | Record):
        for index in range(part_count(whole.type)):
            yield from leaves(part_of(whole, index))
    else:
        yield whole
