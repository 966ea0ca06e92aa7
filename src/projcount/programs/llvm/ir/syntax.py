"""The abstract syntax of LLVM IR: types, operands and instructions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Type(NamedTuple):
    """A value of any type is one bit-vector, laid out as it is in memory."""

    kind: str  # int, ptr, vector, array, struct, void, or the name of a floating-point type
    bits: int
    size: int  # with the padding that follows it in an array
    alignment: int
    length: int = 0  # the number of a vector's or an array's elements
    parts: tuple[Type, ...] = ()  # the element, or the members
    offsets: tuple[int, ...] = ()  # of the members

    @property
    def lane(self) -> Type:
        return self.parts[0] if self.kind == "vector" else self

    @property
    def stored_size(self) -> int:
        return (self.bits + 7) // 8

    def part(self, index: int) -> tuple[int, Type]:
        """The first bit and the type of a member or an element."""
        if self.kind == "struct":
            return 8 * self.offsets[index], self.parts[index]
        [element] = self.parts
        return index * (element.bits if self.kind == "vector" else 8 * element.size), element


def aligned(offset: int, alignment: int) -> int:
    return offset + -offset % alignment


def scalar(kind: str, bits: int) -> Type:
    alignment = min(1 << ((bits - 1) // 8).bit_length(), 16)
    return Type(kind, bits, aligned((bits + 7) // 8, alignment), alignment)


def vector(element: Type, count: int) -> Type:
    size = 1 << ((element.bits * count - 1) // 8).bit_length()
    return Type("vector", element.bits * count, size, size, count, (element,))


def array(element: Type, count: int) -> Type:
    size = element.size * count
    return Type("array", 8 * size, size, element.alignment, count, (element,))


def struct(members: list[Type], is_packed: bool = False) -> Type:
    offsets, end, alignment = [], 0, 1
    for member in members:
        offsets.append(end if is_packed else aligned(end, member.alignment))
        end = offsets[-1] + member.size
        alignment = 1 if is_packed else max(alignment, member.alignment)
    size = aligned(end, alignment)
    return Type("struct", 8 * size, size, alignment, 0, tuple(members), tuple(offsets))


VOID = Type("void", 0, 0, 1)
BIT = scalar("int", 1)
POINTER = scalar("ptr", 64)


class Operand(NamedTuple):
    """By kind, `data` is: `local` and `global`, a name; `number`, its bits; `bytes`; `parts`, a
    list of Operands; `expression`, an Instruction; `block`, a function's name and a label;
    `poison`, nothing.
    """

    type: Type
    kind: str
    data: Any = None
    passing: tuple[str, Type] | None = None  # ("byval" or "sret", the type behind the pointer)

    @property
    def is_for_result(self) -> bool:
        """Whether it is the address at which a function leaves a large struct."""
        return self.passing is not None and self.passing[0] == "sret"


@dataclass(slots=True, eq=False)
class Instruction:
    op: str
    type: Type = VOID  # of the result
    operands: list[Operand] = field(default_factory=list)
    detail: Any = None  # what else the operation needs: see parser.py
    labels: list[str] = field(default_factory=list)
    result: str | None = None
    location: str | None = None  # its !dbg node in the debug information
    loop: str | None = None  # its !llvm.loop node


class Body(NamedTuple):
    result: Type
    parameters: list[Operand]
    is_variadic: bool
    blocks: dict[str, list[Instruction]]  # the entry first


def names_in(operands: Sequence[Operand]) -> list[str]:
    return [operand.data for operand in operands if operand.kind == "local"]
