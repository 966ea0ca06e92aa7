"""C's types with their memory layout, and the scalar fields (leaves) of an object."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True)
class Number:
    size: int
    signed: bool = False
    is_bool: bool = False
    is_float: bool = False
    # What sets the type apart in calls although its layout does not show it, such as "a vector".
    oddity: str = field(default="", compare=False)


@dataclass(frozen=True)
class Pointer:
    target: Callable[[], CType | None]  # None for void. It is read late, as types form cycles.
    to_const: bool = False
    size: int = 8
    oddity: str = field(default="", compare=False)


@dataclass(frozen=True)
class Array:
    element: CType
    length: int
    oddity: str = field(default="", compare=False)

    @property
    def size(self) -> int:
        return self.element.size * self.length


@dataclass(frozen=True)
class Record:
    size: int
    is_union: bool
    members: tuple[Field, ...]  # an anonymous one has an empty name
    alignment: int = field(default=0, compare=False)  # in bytes, if the compiler states one
    oddity: str = field(default="", compare=False)


CType = Number | Pointer | Array | Record
BYTE = Number(1)


class Field(NamedTuple):
    """A part of an object, named and placed from the object's start."""

    name: str
    type: CType
    start: int = 0  # in bits
    width: int | None = None  # of a bit-field
    is_padding: bool = False

    @property
    def bits(self) -> int:
        return 8 * self.type.size if self.width is None else self.width

    @property
    def end(self) -> int:
        return self.start + self.bits

    @property
    def value_bits(self) -> int:
        return 1 if isinstance(self.type, Number) and self.type.is_bool else self.bits

    @property
    def signed(self) -> bool:
        return isinstance(self.type, Number) and self.type.signed

    def element(self, index: int) -> Field:
        assert isinstance(self.type, Array)
        element = self.type.element
        return Field(f"{self.name}[{index}]", element, self.start + 8 * index * element.size)

    def elements(self, indices: range) -> Field:
        first = self.element(indices[0])
        name = f"{self.name}[{indices[0]}..{indices[-1]}]"
        return Field(name, Array(first.type, len(indices)), first.start)

    def member(self, member: Field) -> Field:
        name = f"{self.name}.{member.name}" if member.name else self.name
        return member._replace(name=name, start=self.start + member.start)


def named_members(whole: Field) -> Iterator[tuple[str, Field]]:
    """The members by name, including those inside anonymous members."""
    for member in whole.type.members if isinstance(whole.type, Record) else ():
        if member.name:
            yield member.name, whole.member(member)
        else:
            yield from named_members(whole.member(member))


def leaves(whole: Field, start: int = 0, end: int = 1 << 62) -> Iterator[Field]:
    """The scalars and the padding that overlap the bits from `start` to `end`, in order.

    A union counts as its bytes.
    """
    start, end, type_ = max(start, whole.start), min(end, whole.end), whole.type
    if start >= end:
        return
    if isinstance(type_, Array):
        bits = 8 * type_.element.size
        for index in range((start - whole.start) // bits, (end - 1 - whole.start) // bits + 1):
            yield from leaves(whole.element(index), start, end)
    elif not isinstance(type_, Record):
        yield whole
    elif type_.is_union:
        yield from _bytes(whole, whole.start, whole.end, start, end, is_padding=False)
    else:
        covered = whole.start
        for member in type_.members:
            first = whole.start + member.start
            if first >= end:
                break
            if covered < first:
                yield from _bytes(whole, covered, first, start, end)
            covered = max(covered, first + member.bits)
            if covered > start:
                yield from leaves(whole.member(member), start, end)
        else:
            first = whole.end
        yield from _bytes(whole, covered, first, start, end)


def _bytes(
    whole: Field, first: int, last: int, start: int, end: int, is_padding: bool = True
) -> Iterator[Field]:
    """The bits from `first` to `last`, byte by byte, where they meet `start` to `end`."""
    for byte in range(max(first, start) // 8, (min(last, end) + 7) // 8):
        low, high = max(first, 8 * byte), min(last, 8 * byte + 8)
        if max(low, start) < min(high, end):
            yield Field(f"{whole.name}<byte {byte}>", BYTE, low, high - low, is_padding)
