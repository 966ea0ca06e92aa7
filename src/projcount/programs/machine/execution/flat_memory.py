"""The memory of machine code: the files' segments, one stack, and objects apart from each other.

Buffers and blocks of the heap keep their exact bounds. Within a segment or the stack there are
none, as on the real machine: an access gets whatever lies there.
"""

from functools import partial

from projcount.programs.c_types import Field, Number
from projcount.programs.executor.cells import joined
from projcount.programs.executor.code import ProgramPoint
from projcount.programs.executor.deferred import Deferred, Lazy, forced
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory, Reach, put
from projcount.programs.executor.objects import ADDRESS_BITS, PAGE, PAGE_BITS, Cell, Object
from projcount.programs.machine.elf.image import Image
from projcount.programs.machine.execution.flat_points_to import FlatPointsTo
from projcount.terms.arithmetic import add, apart
from projcount.terms.comparisons import less
from projcount.terms.graph import Term, Value, as_signed, bounds
from projcount.terms.logic import and_, choose
from projcount.terms.slicing import resize

_REGION_BITS = 12
_REGION = 1 << _REGION_BITS
# These fit 32 bits, and are unlike the constants that programs compute with.
_FIRST_OBJECT, _STACK, _STACK_BYTES = 0x6135_7000, 0x7D4B_3000, 16 << 20
_MOST_STARTS_UNASKED, _MOST_STARTS = 1 << 10, 1 << 17


class FlatMemory(Memory):
    def __init__(self, executor: Executor, image: Image) -> None:
        super().__init__(executor)
        executor.state.store.region_bits = _REGION_BITS
        self.pointer_bytes = image.target.word_bytes
        self.loaded: set[Term] = set()  # the terms that were read as they lie in memory
        self.read_unwritten: set[int] = set()  # the addresses in segments that were read so
        self._code_writes: dict[Object, list[range]] = {}  # for each writable segment with code
        self._free = _FIRST_OBJECT
        self._stale: dict[int, Cell] = {}
        self._spans: dict[tuple[Value, Value, Object], tuple[int, int]] = {}
        self.segments: dict[Object, bytes] = {}  # with their first content
        for segment in image.segments:
            target = self._place(segment.address, segment.name, segment.size)
            target.is_read_only = not segment.is_writable
            target.fill = partial(self._initial_byte, target)
            self.segments[target] = segment.data
            if segment.is_writable and segment.is_executable:
                self._code_writes[target], target.plain_size = [], -1
        self.stack = self._place(_STACK, "the stack", _STACK_BYTES)
        self.stack.fill = self._stale_word
        self._shared = {self.stack, *self.segments}
        self.targets = FlatPointsTo(executor, self.object_at, self._shared, image.imports)

    def read(self, address: Lazy, size: int, point: ProgramPoint) -> Lazy:
        """A load of the machine code. Its address has the width of a word."""
        if type(address) is not int:
            self._executor.here = point
            if type(address := self.widened(address)) is not int:
                return self._gather(self._reaches(address, size), size)
        target = self.objects.get(address >> _REGION_BITS)
        if target is None or not 0 <= (offset := address - target.base) <= target.plain_size - size:
            self._executor.here = point
            return self._gather(self._reaches(address, size), size)
        page, index = self._executor.state.pages.get(address >> PAGE_BITS), address & PAGE - 1
        if page is None:
            if target in self.segments and index + size <= PAGE:
                self.read_unwritten.add(address)
                return int.from_bytes(self.segments[target][offset : offset + size], "little")
        elif (
            (cell := page[index])
            and cell[2] == size
            and cell[1] == offset
            and page[index : index + size].count(cell) == size
        ):
            if type(value := cell[0]) is not Term:
                return value
            self.loaded.add(value)
            return self._executor.facts.refine(value)
        pieces = self.pieces_at(target, offset, size)
        if len(pieces) > 1 and type(pieces[0][0]) is Term:  # so that joining them is deferred
            pieces[0] = Deferred((None, pieces[0][0])), pieces[0][1]
        return joined(pieces)

    def write(self, address: Lazy, value: Lazy, size: int, point: ProgramPoint) -> None:
        if type(address) is not int:
            self._executor.here, address = point, self.widened(address)
        if type(address) is int:
            target, index = self.objects.get(address >> _REGION_BITS), address & PAGE - 1
            if (
                target is not None
                and 0 <= (offset := address - target.base) <= target.plain_size - size
                and not target.is_read_only
            ):
                if index + size > PAGE:
                    put(self._executor.state, target, offset, value, size)
                else:
                    page = self._executor.state.page_to_write(target, address >> PAGE_BITS)
                    page[index : index + size] = [(value, offset, size)] * size
                return
        self._executor.here = point
        self._scatter(self._reaches(address, size, is_write=True), 1, forced(value), size)

    def read_if(self, when: Value, address: Lazy, size: int) -> Value:
        reaches = self._reaches(self.widened(address), size, False, when)
        return choose(when, self._gather(reaches, size), 0, 8 * size)

    def write_if(self, when: Value, address: Lazy, value: Lazy, size: int) -> None:
        self._scatter(
            self._reaches(self.widened(address), size, True, when), when, forced(value), size
        )

    def widened(self, word: Lazy) -> Value:
        """A word as one of the executor's addresses or sizes, with its constant part outermost."""
        value, bits = self._executor.facts.refine(forced(word)), 8 * self.pointer_bytes
        if isinstance(value, int) or bits == ADDRESS_BITS:
            return value
        rest, constant = apart(value)
        if (bounds(rest, bits)[1] + constant) >> bits:
            return resize(value, bits, ADDRESS_BITS)
        return add(resize(rest, bits, ADDRESS_BITS), constant, ADDRESS_BITS)

    def longest(self, length: Value, room: int) -> int:
        """On the stack, the room is that of all frames, so it is worth asking a solver."""
        executor = self._executor
        most = executor.checks.greatest(length, executor.state.guard.whole, room)
        if most > _MOST_STARTS and isinstance(length, Term):
            executor.checks.raise_reachable_fault()
            executor.refuse(f"a length that is not fixed may not exceed {_MOST_STARTS} bytes")
        return most

    def writes_near_code(self) -> set[range]:
        """What may have been written in the segments that can also be executed."""
        return {addresses for writes in self._code_writes.values() for addresses in writes}

    def begin_measuring(self) -> None:
        """Forgets what start-up has read, and what it has left on the stack."""
        self.loaded.clear()
        self.read_unwritten.clear()
        state, keys = self._executor.state, self.stack.page_keys()
        for key in [key for key in state.pages if key in keys]:
            del state.pages[key]
            state.unshared.discard(key)

    def pieces_at(self, target: Object, offset: int, size: int) -> list[tuple[Lazy, int]]:
        pieces = super().pieces_at(target, offset, size)
        self.loaded.update(value for value, _ in pieces if type(value) is Term)
        return pieces

    def value_at(self, target: Object, offset: int, size: int) -> Value:
        return forced(joined(self.pieces_at(target, offset, size)))

    def _new_object(self, name: str, size: int) -> Object:
        base, size_kept = self._free + _REGION // 2, min(size, _STACK_BYTES)
        if base + size_kept + _REGION > _STACK:
            raise self._executor.too_long("allocate this much memory")
        self._free = base + size_kept + _REGION // 2 + _REGION - 1 & -_REGION
        target = self._place(base, name, size_kept)
        target.size = size
        return target

    def _place(self, base: int, name: str, size: int) -> Object:
        target = Object(base, name, size)
        last = base + max(size, 1) - 1
        for region in range(base >> _REGION_BITS, (last >> _REGION_BITS) + 1):
            self.objects[region] = target
        return target

    def _initial_byte(self, target: Object, offset: int) -> Cell:
        data = self.segments[target]
        self.read_unwritten.add(target.base + offset)
        return data[offset] if offset < len(data) else 0, offset, 1

    def _stale_word(self, offset: int) -> Cell:
        """Each word is uninitialised by itself, so only those that matter count as secrets."""
        size = self.pointer_bytes
        if (start := offset & -size) not in self._stale:
            whole = Field(f"stack[{start - _STACK_BYTES}]", Number(size))
            self._stale[start] = (
                self._executor.symbolic.uninitialised(whole).leaf(whole),
                start,
                size,
            )
        return self._stale[start]

    def _reaches(
        self, address: Value, size: Value, is_write: bool = False, condition: Value = 1
    ) -> list[Reach]:
        reaches = super()._reaches(address, size, is_write, condition)
        for index, reach in enumerate(reaches):
            starts = reach.starts(1)
            if reach.object in self._shared and (
                len(starts) > _MOST_STARTS_UNASKED
                or (is_write and starts[1:] and self._holds_a_pointer(reach.object, starts))
            ):
                reaches[index] = reach = reach._replace(span=self._span(reach, condition))
                if len(reach.starts(1)) > _MOST_STARTS:
                    self._executor.refuse(
                        f"an address that can lie almost anywhere in {reach.object.name} is "
                        "reachable, which is not supported"
                    )
            if is_write and reach.object in self._code_writes and (starts := reach.starts(1)):
                first, most = reach.object.base + starts[0], bounds(size, ADDRESS_BITS)[1]
                self._code_writes[reach.object].append(
                    range(first, first + starts[-1] - starts[0] + most)
                )
        return reaches

    def _holds_a_pointer(self, target: Object, starts: range) -> bool:
        """Such as a return address, which a write that only seems to reach it would make a term."""
        pieces = self.pieces_at(target, starts[0], starts[-1] - starts[0] + 1)
        return any(type(value) is int and self.object_at(value) for value, _ in pieces)

    def _span(self, reach: Reach, condition: Value) -> tuple[int, int]:
        """Bounds on the offset for the inputs that get here. Only a proof narrows them."""
        checks, offset, starts = self._executor.checks, reach.offset, reach.starts(1)
        here = and_(self._executor.state.guard.whole, and_(reach.when, condition))
        if (key := (here, offset, reach.object)) in self._spans:
            return self._spans[key]
        checks.raise_reachable_fault()
        assert isinstance(offset, Term)
        example = checks.example(offset, here)
        inside = starts[0] if example is None else as_signed(example, ADDRESS_BITS)

        def furthest(direction: int, limit: int) -> int:
            reached, excluded, step = 0, abs(limit - inside) + 1, starts.step
            while reached + starts.step < excluded:
                distance = min(reached + step, (reached + excluded + 1) // 2)
                edge = inside + direction * (distance - 1)
                low, high = (edge, offset) if direction > 0 else (offset, edge)
                if checks.is_plainly_unreachable(and_(here, less(low, high, ADDRESS_BITS))):
                    excluded = distance
                else:
                    reached, step = distance, 4 * step
            return inside + direction * (excluded - 1)

        self._spans[key] = furthest(-1, starts[0]), furthest(1, starts[-1])
        return self._spans[key]
