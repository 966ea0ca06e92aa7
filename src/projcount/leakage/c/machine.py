"""The machine that the program runs on: the current state, memory accesses, and their checks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from projcount.leakage.c import cells, terms
from projcount.leakage.c.cells import ZERO, Cell, cells_of
from projcount.leakage.c.checks import Checks
from projcount.leakage.c.ctype import (
    Array,
    CType,
    Field,
    Integer,
    PointerTo,
    Record,
    Unsupported,
    leaves,
)
from projcount.leakage.c.pointers import OFFSET_BITS, Object, Pointer, Region
from projcount.leakage.c.secrets import Secrets
from projcount.leakage.c.state import State
from projcount.leakage.c.syntax import Node
from projcount.leakage.c.terms import Condition, Term

MAX_OBJECT_BYTES = 1 << 20


class Value(NamedTuple):
    type: CType
    data: Any  # a Term, a Pointer, a struct's cells, or None for void


class Place(NamedTuple):
    """An lvalue."""

    type: CType
    pointer: Pointer
    bit_field: tuple[int, int] | None = None  # its first bit and its width
    in_bounds: Condition = True  # of the subscripts on the way to it

    @classmethod
    def of(cls, target: Object) -> Place:
        return cls(target.type, Pointer.to(target))

    def part(self, part: Field) -> Place:
        byte, bit = divmod(part.bit_offset, 8)
        bit_field = None if part.width is None else (bit, part.width)
        return Place(part.type, self.pointer.moved(byte, 1), bit_field, self.in_bounds)


class Machine:
    def __init__(self) -> None:
        self.state = State((), {})
        self.checks = Checks()
        self.secrets = Secrets()

    def forbid(self, condition: Condition, node: Node, cause: str) -> None:
        if condition is not False:
            self.checks.forbid(terms.all_of([self.state.condition, condition]), node, cause)

    def new_object(self, name: str, type_: CType, node: Node, unknown: bool = False) -> Object:
        """Filled with zeros, or with secrets that count once they are read."""
        check_supported(type_, node)
        if type_.size > MAX_OBJECT_BYTES:
            raise node.error(f"{name} is larger than the limit of {MAX_OBJECT_BYTES} bytes")
        if unknown:
            return Object(name, type_, partial(self.unknown_cells, name, type_, False))
        return Object(name, type_, lambda: [ZERO] * type_.size)

    def unknown_cells(self, name: str, type_: CType, is_read: bool) -> list[Cell]:
        group, padding = self.secrets.new_group(is_read), self.secrets.new_group(False)
        known: dict[int, Cell] = {}
        bit_fields: dict[int, Term] = {}  # by bit
        for leaf in leaves(Field(name, type_, 0)):
            if isinstance(leaf.type, Integer):
                bits = 1 if leaf.type.is_bool else leaf.width or leaf.type.bits
                unknown = self.secrets.new_unknown(group, leaf.name, bits, leaf.type.signed)
                if leaf.width is None:
                    known.update(enumerate(cells_of(unknown, leaf.type.size), leaf.bit_offset // 8))
                else:
                    for bit in range(bits):
                        bit_fields[leaf.bit_offset + bit] = terms.extract(unknown.term, bit, 1)
        for byte in range(type_.size):
            if byte not in known:
                filler = self.secrets.new_unknown(padding, f"{name}<byte {byte}>", 8, False)
                known[byte] = Cell(filler, 0, 1)
                if any(8 * byte + bit in bit_fields for bit in range(8)):
                    pieces = [
                        (bit_fields.get(8 * byte + bit, terms.extract(filler.term, bit, 1)), 1)
                        for bit in range(8)
                    ]
                    known[byte] = Cell(terms.join(pieces), 0, 1)
        return [known[byte] for byte in range(type_.size)]

    def load(self, place: Place, node: Node) -> Value:
        type_ = place.type
        check_supported(type_, node)
        if isinstance(type_, Array):
            return Value(PointerTo(type_.element), place.pointer)
        if not isinstance(type_, Integer | PointerTo | Record):
            return Value(type_, None)
        stored = self.read(place, _size_of(place), node, is_used=isinstance(type_, Integer))
        if isinstance(type_, Record):
            return Value(type_, stored)
        if isinstance(type_, PointerTo):
            return Value(type_, cells.pointer_in(stored))
        term = self.integer_in(stored, node)
        if place.bit_field:
            first, width = place.bit_field
            term = terms.resize(terms.extract(term, first, width), width, type_.signed, type_.bits)
        return Value(type_, term)

    def store(self, place: Place, value: Value, node: Node) -> Value:
        """Takes a value of the place's type, and returns it as stored."""
        size, data = _size_of(place), value.data
        if place.bit_field and isinstance(place.type, Integer):
            first, width = place.bit_field
            old = self.integer_in(self.read(place, size, node), node)
            new, above = terms.extract(data, 0, width), 8 * size - first - width
            below = (terms.extract(old, 0, first) if first else 0, first)
            rest = (terms.extract(old, first + width, above) if above else 0, above)
            data = terms.join([below, (new, width), rest])
            value = Value(place.type, terms.resize(new, width, place.type.signed, place.type.bits))
        self.write(place, data if isinstance(place.type, Record) else cells_of(data, size), node)
        return value

    def integer_in(self, stored: Sequence[Cell], node: Node) -> Term:
        if cells.holds_address(stored):
            raise node.refusal("reading the bytes of a pointer as a number")
        return cells.integer_in(stored)

    def read(self, place: Place, size: int, node: Node, is_used: bool = False) -> list[Cell]:
        result = None
        for when, region in self._regions(place, size, node):
            stored = self.state.cells(region.object)

            def at(offset: int, stored: list[Cell] = stored) -> list[Cell]:
                if is_used and self.state.is_live and not place.pointer.stride:
                    cells.mark_read(stored[offset : offset + size])
                return stored[offset : offset + size]

            found = _select(place.pointer.offset, place.pointer.offsets(region, size), at, {})
            result = found if result is None else cells.choose_cells(when, found, result)
        return [ZERO] * size if result is None else result

    def write(self, place: Place, new: Sequence[Cell], node: Node) -> None:
        pointer = place.pointer
        for when, region in self._regions(place, len(new), node):
            target, bits = region.object, region.end.bit_length()
            if target.is_read_only:
                self.forbid(when, node, f"a write to the constant {target.name} is reachable")
            offsets = pointer.offsets(region, len(new))
            low_bits = terms.extract(pointer.offset, 0, bits) if len(offsets) > 1 else None
            for offset in offsets:
                here = low_bits is None or terms.compare("==", low_bits, offset, bits)
                chosen = terms.all_of([when, here])
                if chosen is not True:
                    old = self.state.cells(target)[offset : offset + len(new)]
                    self.state.write(target, offset, cells.choose_cells(chosen, new, old))
                else:
                    self.state.write(target, offset, new)

    def _regions(self, place: Place, size: int, node: Node) -> list[tuple[Condition, Region]]:
        """Where a valid access can fall. Every other case is recorded as a fault."""
        pointer = place.pointer
        regions = []
        for when, target in pointer.targets:
            if not isinstance(target, Region):
                self.forbid(when, node, f"an access through {target.description} is reachable")
            elif not target.object.is_alive:
                self.forbid(when, node, f"{target.object.name} is accessed after its lifetime")
            else:
                inside = bool(pointer.offsets(target, size))
                if inside:
                    regions.append((when, target))
                if inside and pointer.stride:
                    distance = terms.arithmetic("-", pointer.offset, target.start, OFFSET_BITS)
                    inside = terms.compare(
                        "<=", distance, target.end - target.start - size, OFFSET_BITS
                    )
                outside = terms.negate(terms.all_of([inside, place.in_bounds]))
                if outside is not False:
                    cause = f"an out-of-bounds access to {target.object.name} is reachable"
                    self.forbid(terms.all_of([when, outside]), node, cause + target.object.advice)
        return regions


def check_supported(type_: CType, node: Node) -> None:
    while isinstance(type_, Array):
        type_ = type_.element
    if isinstance(type_, Unsupported):
        raise node.refusal(type_.what)


def _size_of(place: Place) -> int:
    return (sum(place.bit_field) + 7) // 8 if place.bit_field else place.type.size


def _select(
    offset: Term, candidates: range, at: Callable[[int], list[Cell]], tests: dict[int, Condition]
) -> list[Cell]:
    """A tree of choices on the offset's bits. Offsets outside the candidates are faults."""
    if len(candidates) == 1:
        return at(candidates[0])
    bit = (candidates[0] ^ candidates[-1]).bit_length() - 1
    lower = len(range(candidates[0], candidates[-1] >> bit << bit, candidates.step))
    if bit not in tests:
        tests[bit] = terms.compare("==", terms.extract(offset, bit, 1), 1, 1)
    sides = (_select(offset, side, at, tests) for side in (candidates[lower:], candidates[:lower]))
    return cells.choose_cells(tests[bit], *sides)
