"""Values as bytes, little-endian, so that casts, unions and memcpy need no rules of their own.

A cell is one byte of a stored value. Loading all of a value's bytes gives the value itself back.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from projcount.leakage.c import terms
from projcount.leakage.c.pointers import NULL, WILD, Pointer, choose_pointer
from projcount.leakage.c.secrets import Unknown
from projcount.leakage.c.terms import Condition, Term


class Cell(NamedTuple):
    value: Any  # a Term, a Pointer or an Unknown
    byte: int
    size: int


class MixedBytes(NamedTuple):
    """In place of a value: on some paths these bytes are part of a pointer, and on others not."""


_MIXED = Cell(MixedBytes(), 0, 1)
ZERO = Cell(0, 0, 1)


def cells_of(value: object, size: int) -> list[Cell]:
    return [Cell(value, byte, size) for byte in range(size)]


def holds_address(cells: Sequence[Cell]) -> bool:
    return any(isinstance(cell.value, Pointer | MixedBytes) for cell in cells)


def mark_read(cells: Sequence[Cell]) -> None:
    for cell in cells:
        if isinstance(cell.value, Unknown):
            cell.value.group.is_read = True


def integer_in(cells: Sequence[Cell]) -> Term:
    if _is_whole(cells):
        return _term(cells[0])
    return terms.join((terms.extract(_term(cell), 8 * cell.byte, 8), 8) for cell in cells)


def pointer_in(cells: Sequence[Cell]) -> Pointer:
    if _is_whole(cells) and isinstance(cells[0].value, Pointer):
        return cells[0].value
    is_zero = all(terms.is_constant(cell.value) for cell in cells) and not integer_in(cells)
    return Pointer.to(NULL if is_zero else WILD)


def choose_cells(condition: Condition, first: Sequence[Cell], second: Sequence[Cell]) -> list[Cell]:
    """Value by value, so that what both sides agree on stays as it is."""
    if isinstance(condition, bool):
        return list(first if condition else second)
    result = list(first)
    end = 0
    for start, (one, other) in enumerate(zip(first, second, strict=True)):
        if start < end or one is other:
            continue
        size = max((cell.size for cell in (one, other) if not cell.byte), default=1)
        end = min(start + size, len(first))
        result[start:end] = _choose_value(condition, first[start:end], second[start:end])
    return result


def _choose_value(
    condition: Condition, first: Sequence[Cell], second: Sequence[Cell]
) -> list[Cell]:
    size = len(first)
    if not (holds_address(first) or holds_address(second)):
        return cells_of(
            terms.choose(condition, integer_in(first), integer_in(second), 8 * size), size
        )
    if any(_is_whole(side) and isinstance(side[0].value, Pointer) for side in (first, second)):
        return cells_of(choose_pointer(condition, pointer_in(first), pointer_in(second)), size)
    return [_MIXED] * size


def _is_whole(cells: Sequence[Cell]) -> bool:
    value, size = cells[0].value, len(cells)
    return all(c.value is value and c.byte == i and c.size == size for i, c in enumerate(cells))


def _term(cell: Cell) -> Term:
    value = cell.value
    if isinstance(value, Unknown):
        return terms.resize(value.term, value.bits, False, 8 * cell.size)
    return value
