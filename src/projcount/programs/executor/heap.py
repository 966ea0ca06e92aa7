"""The heap model: the primitives that malloc, realloc and free are built on."""

from projcount.programs.executor import allocation
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory
from projcount.programs.executor.objects import ADDRESS_BITS, Object, zeros
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import and_, choose, negate, or_


class Heap:
    def __init__(self, executor: Executor, memory: Memory) -> None:
        self._executor = executor
        self._memory = memory

    def allocate(self, size: Value, is_cleared: Value) -> Value:
        name = f"the block allocated at line {self._executor.place.line}"
        target = allocation.allocate(self._executor, self._memory, name, size)
        target.is_on_heap = True
        if self._executor.trace:
            self._executor.trace.heap_allocation(target.length)
        self._executor.state.note_allocated(target)
        if is_cleared:
            target.fill = zeros
        return target.base

    def _blocks_at(self, pointer: Value) -> list[tuple[Value, Object]]:
        executor, blocks = self._executor, []
        executor.touch(pointer)  # a real allocator reads what it keeps beside the block
        for when, target, address, _ in self._memory.targets.of(pointer):
            is_valid: Value = 0
            if target and target.is_on_heap:
                is_valid = and_(equal(address, target.base, ADDRESS_BITS), negate(target.ended))
                blocks.append((when, target))
            cause = "a free of something that is not allocated, or no longer, is reachable"
            executor.forbid(
                and_(when, negate(is_valid)),
                cause if target else self._memory.targets.fault(address, "a free"),
            )
        return blocks

    def size(self, pointer: Value) -> Value:
        size: Value = 0
        for when, target in self._blocks_at(pointer):
            size = choose(when, target.length, size, ADDRESS_BITS)
        return size

    def free(self, pointer: Value) -> None:
        """An input follows one path, so a condition on the input says if it has freed the block."""
        state = self._executor.state
        for when, target in self._blocks_at(pointer):
            target.ended, target.plain_size = or_(target.ended, and_(state.guard.whole, when)), -1
            if when == 1:
                state.forget(target)
