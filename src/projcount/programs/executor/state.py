"""Symbolic states with copy-on-write memory pages, and state merging."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import Any

from projcount.programs.executor.cells import choose_page
from projcount.programs.executor.deferred import either
from projcount.programs.executor.guards import Guard
from projcount.programs.executor.objects import PAGE_BITS, REGION_BITS, Object, Page
from projcount.terms.graph import Value
from projcount.terms.logic import and_, or_

Registers = list[Any]
Slots = Sequence[tuple[int, int]]  # registers, each with its bits
_EXISTS: Page = []


class Store:
    """What all states share: the objects, and the pages that globals start with."""

    def __init__(self) -> None:
        self.objects: dict[int, Object] = {}  # by region
        self.region_bits = REGION_BITS
        self.initial: dict[int, Page] = {}


class State:
    __slots__ = ("guard", "pages", "store", "unshared")

    def __init__(self, store: Store, guard: Guard, pages: dict[int, Page]) -> None:
        self.store = store
        self.guard = guard
        self.pages = pages  # those that were written, by the top bits of their addresses
        self.unshared: set[int] = set()

    def page(self, target: Object, key: int) -> Page:
        return self.pages.get(key) or self.store.initial.get(key) or target.empty_page(key)

    def page_to_write(self, target: Object, key: int) -> Page:
        if key not in self.unshared:
            self.pages[key] = list(self.page(target, key))
            self.unshared.add(key)
        return self.pages[key]

    def note_allocated(self, block: Object) -> None:
        self.pages[_marker(block)] = _EXISTS

    def forget(self, target: Object) -> None:
        for key in (_marker(target), *target.page_keys()):
            self.pages.pop(key, None)
            self.unshared.discard(key)

    def split(self, condition: Value) -> tuple[State, State]:
        """The states with and without the condition. This state must not be used again."""
        taken, other = self.guard.split(condition)
        return State(self.store, taken, dict(self.pages)), State(self.store, other, self.pages)


def _marker(block: Object) -> int:
    """The page before a block of the heap. A state has it while the block exists on its paths."""
    return (block.base >> PAGE_BITS) - 1


Arrival = tuple[State, Registers]


def merge(arrivals: list[Arrival], live: Slots) -> Arrival:
    """Undoes the splits from the deepest up, so the guard shrinks back to what it was.

    No input leads to two of the states, so where their guards meet, the conditions below that
    point tell them apart.
    """
    at: dict[Guard, tuple[Value, Arrival]] = {
        arrival[0].guard: (1, arrival) for arrival in arrivals
    }
    deepest = [(-guard.depth, order, guard) for order, guard in enumerate(at)]
    heapq.heapify(deepest)
    while len(at) > 1:
        _, order, guard = heapq.heappop(deepest)
        when, arrival = at.pop(guard)
        if not (guard.sibling and guard.sibling.is_void):
            when = and_(guard.condition, when)
        if guard.parent in at:
            other_when, other = at[guard.parent]
            when, arrival = or_(other_when, when), _choose(other_when, other, arrival, live)
        else:
            heapq.heappush(deepest, (1 - guard.depth, order, guard.parent))
        at[guard.parent] = when, arrival
    [(guard, (when, arrival))] = at.items()
    arrival[0].guard = guard if when == 1 else Guard(guard, when)
    return arrival


def _choose(condition: Value, then: Arrival, otherwise: Arrival, live: Slots) -> Arrival:
    (state, registers), (other, other_registers) = then, otherwise
    for slot, bits in live:
        if registers[slot] != other_registers[slot]:
            registers[slot] = either(condition, registers[slot], other_registers[slot], bits)
    mine, theirs = state.pages, other.pages
    differing = [key for key, page in mine.items() if theirs.get(key) is not page]
    only_theirs = theirs.keys() - mine.keys()
    for key in [*differing, *sorted(only_theirs)]:
        target = state.store.objects[key >> state.store.region_bits - PAGE_BITS]
        if target.ended == 1 or (target.is_on_heap and _marker(target) not in theirs):
            continue
        if _marker(target) in only_theirs:
            mine[key] = theirs[key]
            continue
        start = (key << PAGE_BITS) - target.base
        first, second = state.page(target, key), other.page(target, key)
        mine[key] = choose_page(condition, target, start, first, second)
        state.unshared.add(key)
    return then
