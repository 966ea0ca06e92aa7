"""The state of all paths that have reached one point, and how states merge."""

from __future__ import annotations

from collections.abc import Sequence

from projcount.leakage.c import terms
from projcount.leakage.c.cells import Cell, choose_cells
from projcount.leakage.c.pointers import Object
from projcount.leakage.c.terms import Condition

Guard = tuple[Condition, ...]


class State:
    """`guard` is the conjunction under which execution gets here; None if it never does."""

    def __init__(self, guard: Guard | None, written: dict[Object, list[Cell]]) -> None:
        self.guard = guard
        self._written = written
        self._unshared: set[Object] = set()

    @property
    def is_live(self) -> bool:
        return self.guard is not None

    @property
    def condition(self) -> Condition:
        return self.guard is not None and terms.all_of(self.guard)

    def cells(self, target: Object) -> list[Cell]:
        written = self._written.get(target)
        return target.initial if written is None else written

    def write(self, target: Object, offset: int, cells: Sequence[Cell]) -> None:
        if target not in self._unshared:
            self._written[target] = list(
                cells if len(cells) == target.type.size else self.cells(target)
            )
            self._unshared.add(target)
        self._written[target][offset : offset + len(cells)] = cells

    def forget(self, target: Object) -> None:
        self._written.pop(target, None)
        self._unshared.discard(target)

    def split(self, condition: Condition) -> tuple[State, State]:
        """The paths where it holds, and the others. This state must not be used again."""
        if self.guard is None or isinstance(condition, bool):
            return (self, dead()) if condition is True else (dead(), self)
        return (
            State((*self.guard, condition), dict(self._written)),
            State((*self.guard, terms.negate(condition)), self._written),
        )

    def merged(self, other: State) -> State:
        """No input leads to both states, so this one's own conditions tell them apart."""
        if self.guard is None or other.guard is None:
            return self if other.guard is None else other
        shared = 0
        while shared < min(len(self.guard), len(other.guard)) and (
            self.guard[shared] is other.guard[shared]
        ):
            shared += 1
        mine, theirs = terms.all_of(self.guard[shared:]), terms.all_of(other.guard[shared:])
        either = terms.same(mine, terms.negate(theirs)) or terms.any_of([mine, theirs])
        written = {}
        for target in self._written | other._written:
            if target.is_alive:
                first, second = self.cells(target), other.cells(target)
                written[target] = first if first is second else choose_cells(mine, first, second)
        return State(self.guard[:shared] + (() if either is True else (either,)), written)


def dead() -> State:
    return State(None, {})


def merge(states: Sequence[State]) -> State:
    """Latest first: that undoes the splits in order, and the guard shrinks back."""
    result = dead()
    for state in reversed(states):
        result = state.merged(result)
    return result


def is_same_guard(first: Guard | None, second: Guard | None) -> bool:
    """Whether no path has split off between two points. Guards grow and shrink at their end."""
    if first is None or second is None or len(first) != len(second):
        return False
    return not first or first[-1] is second[-1]
