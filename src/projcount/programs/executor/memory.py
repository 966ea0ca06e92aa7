"""The memory model: loads, stores and copies at symbolic addresses, with their safety checks."""

from __future__ import annotations

from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple

from projcount.programs.c_types import Field
from projcount.programs.executor.cells import Piece, joined, pieces_in
from projcount.programs.executor.code import ProgramPoint
from projcount.programs.executor.deferred import Lazy, forced
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.objects import (
    ADDRESS_BITS,
    MAX_OBJECT_BYTES,
    PAGE,
    PAGE_BITS,
    REGION_BITS,
    Object,
    base_in,
)
from projcount.programs.executor.points_to import PointsTo, Targets
from projcount.programs.executor.state import State
from projcount.terms import intervals
from projcount.terms.arithmetic import add, sub
from projcount.terms.comparisons import below, equal
from projcount.terms.graph import Term, Value, bounds, interval_of, mask_of
from projcount.terms.logic import and_, choose, lookup, negate, or_
from projcount.terms.slicing import extract, unextended, with_part

_COST_OF_AN_OBJECT = 20  # in instructions, so that their limit is met before regions run out
_SMALLEST_TABLE = 16


class Reach(NamedTuple):
    when: Value  # the condition under which the access falls into this object
    object: Object
    offset: Value
    span: tuple[int, int] | None = None  # bounds on the offset, beside its interval

    def moved(self, distance: int) -> Reach:
        span = self.span and (self.span[0] + distance, self.span[1] + distance)
        return Reach(self.when, self.object, add(self.offset, distance, ADDRESS_BITS), span)

    def starts(self, size: int) -> range:
        """Where an access of this size can start without a fault."""
        low, high, step = intervals.signed(interval_of(self.offset), ADDRESS_BITS)
        step = step or 1
        least, most = self.span or (0, high)
        first = max(low, least + (low - least) % step)
        return range(first, min(high, most, self.object.size - size) + 1, step)


class Memory:
    pointer_bytes = ADDRESS_BITS // 8

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self.objects = executor.state.store.objects
        self.targets: Targets = PointsTo(executor)

    def allocate(self, name: str, size: int) -> Object:
        self._executor.spend(_COST_OF_AN_OBJECT)
        target = self._new_object(name, size)
        if size > MAX_OBJECT_BYTES:
            target.make_unusable(f"{name} is larger than the limit of {MAX_OBJECT_BYTES} bytes")
        return target

    def _new_object(self, name: str, size: int) -> Object:
        region = len(self.objects) + 1
        target = self.objects[region] = Object(base_in(region), name, size)
        return target

    def object_at(self, address: int) -> Object | None:
        """The object that has the region to itself. The address may lie outside it."""
        return self.objects.get(address >> self._executor.state.store.region_bits)

    def load(self, address: Value, size: int) -> Value:
        executor = self._executor
        if isinstance(address, int) and (target := self._plain(address, size)):
            page = executor.state.page(target, address >> PAGE_BITS)
            index = address & PAGE - 1
            cell = page[index]
            if (
                cell
                and cell[2] == size
                and cell[1] == address - target.base
                and (size == 1 or page[index : index + size].count(cell) == size)
            ):
                return cell[0] if isinstance(cell[0], int) else executor.known(forced(cell[0]))
            return executor.known(self.value_at(target, address - target.base, size))
        return executor.known(self._gather(self._reaches(address, size), size))

    def store(self, address: Value, value: Value, size: int) -> None:
        if isinstance(address, int) and (t := self._plain(address, size)) and not t.is_read_only:
            put(self._executor.state, t, address - t.base, value, size)
        else:
            self._scatter(self._reaches(address, size, is_write=True), 1, value, size)

    def _plain(self, address: int, size: int) -> Object | None:
        target = self.objects.get(address >> REGION_BITS)
        if target and 0 <= address - target.base <= target.plain_size - size:
            return target if target.scope is None or self._is_in_scope(target) else None
        return None

    def _is_in_scope(self, target: Object) -> bool:
        point: ProgramPoint = target.frame.waiting_at or self._executor.here
        return target.scope is None or point.is_within(target.scope)

    def pieces_at(self, target: Object, offset: int, size: int) -> list[Piece]:
        """Reads without any check."""
        state, end, pieces = self._executor.state, offset + size, []
        for start in range(offset & -PAGE, end, PAGE):
            page = state.page(target, target.base + start >> PAGE_BITS)
            pieces += pieces_in(target, page, start, max(start, offset), min(start + PAGE, end))
        return pieces

    def value_at(self, target: Object, offset: int, size: int) -> Value:
        if size == 1:  # an access at a secret index asks for each byte of a table
            page = self._executor.state.page(target, target.base + offset >> PAGE_BITS)
            if (cell := page[offset & PAGE - 1]) and cell[2] == 1:
                return forced(cell[0])
        return forced(joined(self.pieces_at(target, offset, size)))

    def field_at(self, target: Object, field: Field) -> Value:
        byte, bit = divmod(field.start, 8)
        return extract(self.value_at(target, byte, (bit + field.bits + 7) // 8), bit, field.bits)

    def put_field(self, target: Object, field: Field, value: Value) -> None:
        byte, bit = divmod(field.start, 8)
        size = (bit + field.bits + 7) // 8
        if 8 * size > field.bits:
            value = with_part(self.value_at(target, byte, size), 8 * size, bit, value, field.bits)
        put(self._executor.state, target, byte, value, size)

    def make_ready(self, target: Object) -> None:
        """Initialises the object, or raises if it is unusable. Unchecked accesses need this."""
        if target.prepare:
            target.prepare()
        if target.refusal:
            cause, place = target.refusal
            raise (place or self._executor.place).error(cause)

    def copy(self, destination: Value, source: Value, length: Value) -> None:
        """All is read before anything is written, so an overlap behaves as in memmove."""
        if (length := self._executor.settled(length)) == 0:
            return
        sources = self._reaches(source, length)
        reaches = self._reaches(destination, length, is_write=True)
        most = min(_room(sources), _room(reaches))
        if isinstance(length, int) and sources:
            # The first place that it can come from shows where one value ends and the next starts.
            pieces = self.pieces_at(sources[0].object, sources[0].starts(length)[0], length)
            sizes, is_fixed = [size for _, size in pieces], isinstance(source, int)
        else:
            unit = min(8, mask_of(length) & -mask_of(length))
            sizes, is_fixed = [unit] * (self.longest(length, most) // unit), False
        if not is_fixed:
            pieces = [
                (self._gather([reach.moved(start) for reach in sources], size), size)
                for size, start in zip(sizes, accumulate(sizes, initial=0), strict=False)
            ]
        self._write(reaches, pieces, length)

    def fill(self, destination: Value, byte: Lazy, length: Value) -> None:
        if (length := self._executor.settled(length)) != 0:
            reaches = self._reaches(destination, length, is_write=True)
            most = self.longest(length, _room(reaches))
            self._write(reaches, [(byte, 1)] * most, length)

    def longest(self, length: Value, room: int) -> int:
        """A bound on the length of an access that has this much room."""
        return min(room, bounds(length, ADDRESS_BITS)[1])

    def _write(self, reaches: list[Reach], pieces: list[Piece], length: Value) -> None:
        """Writes the pieces that lie within `length`, which may be symbolic."""
        self._executor.spend(len(pieces))
        starts = accumulate((size for _, size in pieces), initial=0)
        match reaches, length:
            case [Reach(1, target, int(offset), _)], int():
                for (value, size), start in zip(pieces, starts, strict=False):
                    put(self._executor.state, target, offset + start, value, size)
            case _:
                for (value, size), start in zip(pieces, starts, strict=False):
                    moved = [reach.moved(start) for reach in reaches]
                    self._scatter(moved, below(start, length, ADDRESS_BITS), forced(value), size)

    def _reaches(
        self, address: Value, size: Value, is_write: bool = False, condition: Value = 1
    ) -> list[Reach]:
        """Where a valid access can fall. Every other case is recorded as a fault."""
        executor, reaches = self._executor, []
        executor.touch(address, size, condition)
        happens = and_(condition, negate(equal(size, 0, ADDRESS_BITS)))
        for when, target, there, span in self.targets.of(address, condition):
            fault = and_(when, happens)
            if target is None:
                executor.forbid(fault, self.targets.fault(there, "an access"))
                continue
            if target.prepare:
                target.prepare()
            if target.refusal:
                executor.forbid(fault, *target.refusal)
            ended = 1 if target.scope and not self._is_in_scope(target) else target.ended
            executor.forbid(and_(fault, ended), f"{target.name} is accessed after its lifetime")
            if is_write and target.is_read_only:
                executor.forbid(fault, f"a write to the constant {target.name} is reachable")
            span = span and (max(span[0] - target.base, 0), span[1] - target.base)
            reach = Reach(when, target, sub(there, target.base, ADDRESS_BITS), span)
            can_fit = bool(reach.starts(max(bounds(size, ADDRESS_BITS)[0], 1)))
            cause = f"an out-of-bounds access to {target.name} is reachable{target.advice}"
            is_outside = overruns(target, reach.offset, size) if can_fit else 1
            executor.forbid(and_(fault, is_outside), cause)
            if can_fit and ended != 1:
                reaches.append(reach)
        if not reaches and happens == 1:
            executor.abandon()
        return reaches

    def _gather(self, reaches: list[Reach], size: int) -> Value:
        result = None
        for reach in reaches:
            if starts := reach.starts(size):
                self._executor.spend(len(starts))
                values = [self.value_at(reach.object, start, size) for start in starts]
                found = _select(reach.offset, starts, values, 8 * size)
                result = found if result is None else choose(reach.when, found, result, 8 * size)
        return 0 if result is None else result

    def _scatter(self, reaches: list[Reach], condition: Value, value: Value, size: int) -> None:
        for reach in reaches:
            target, starts = reach.object, reach.starts(size)
            self._executor.spend(len(starts))
            low_bits, bits = unextended(extract(reach.offset, 0, target.size.bit_length()))
            happens = and_(reach.when, condition)
            for start in starts:
                is_here = equal(low_bits, start, bits) if len(starts) > 1 else 1
                chosen, new = and_(happens, is_here), value
                if chosen != 1:
                    new = choose(chosen, value, self.value_at(target, start, size), 8 * size)
                put(self._executor.state, target, start, new, size)


def put(state: State, target: Object, offset: int, value: Lazy, size: int) -> None:
    """Writes without any check."""
    cell, address = (value, offset, size), target.base + offset
    while size:
        index = address & PAGE - 1
        count = min(size, PAGE - index)
        state.page_to_write(target, address >> PAGE_BITS)[index : index + count] = [cell] * count
        address, size = address + count, size - count


def _room(reaches: list[Reach]) -> int:
    return max((reach.object.size - reach.starts(1)[0] for reach in reaches), default=0)


def overruns(target: Object, offset: Value, size: Value) -> Value:
    last = sub(target.length, size, ADDRESS_BITS)
    return or_(below(target.length, size, ADDRESS_BITS), below(last, offset, ADDRESS_BITS))


def _select(offset: Value, starts: range, values: list[Value], bits: int) -> Value:
    """The value at the offset. An offset outside `starts` is a fault, so anything will do."""
    constants = [value for value in values if isinstance(value, int)]
    if len(constants) == len(values) >= _SMALLEST_TABLE:
        index_bits = (len(values) - 1).bit_length()
        if index := _index(sub(offset, starts[0], ADDRESS_BITS), starts.step, index_bits):
            padding = constants[-1:] * ((1 << index_bits) - len(values))
            return lookup(index, (*constants, *padding), bits)
    return _tree(offset, starts, values, bits)


def _index(distance: Value, step: int, bits: int) -> Term | None:
    """The low bits of the exact quotient distance / step, or None if they need a division."""
    index = None
    if step.bit_count() == 1:
        index = extract(distance, step.bit_length() - 1, bits)
    elif isinstance(distance, Term) and distance.op == "mul" and distance.args[1] == step:
        index = extract(distance.args[0], 0, bits)
    return index if isinstance(index, Term) else None


def _tree(offset: Value, starts: range, values: list[Value], bits: int) -> Value:
    is_set = [extract(offset, bit, 1) for bit in range((starts[0] ^ starts[-1]).bit_length())]

    def among(first: int, last: int) -> Value:
        if first == last:
            return values[first]
        bit = (starts[first] ^ starts[last]).bit_length() - 1
        middle = bisect_left(starts, starts[last] >> bit << bit, first, last)
        return choose(is_set[bit], among(middle, last), among(first, middle - 1), bits)

    return among(0, len(starts) - 1)
