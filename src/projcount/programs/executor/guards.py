"""Path conditions, kept as a tree of the branches taken. `whole` is a node's path condition."""

from __future__ import annotations

from collections.abc import Iterable
from operator import attrgetter

from projcount.terms.graph import Value
from projcount.terms.logic import and_, negate


class Guard:
    """A node in the tree of branches taken. It holds if its parent and its condition do."""

    __slots__ = ("_whole", "condition", "depth", "is_void", "parent", "sibling")

    def __init__(self, parent: Guard | None = None, condition: Value = 1) -> None:
        self.parent = parent or self
        self.condition = condition
        self.depth: int = parent.depth + 1 if parent else 0
        self.sibling: Guard | None = None
        self.is_void = False
        self._whole: Value | None = None if parent else 1

    @property
    def whole(self) -> Value:
        chain, node = [], self
        while node._whole is None:
            chain.append(node)
            node = node.parent
        whole = node._whole
        for node in reversed(chain):
            whole = node._whole = and_(whole, node.condition)
        return whole

    def split(self, condition: Value) -> tuple[Guard, Guard]:
        taken, other = Guard(self, condition), Guard(self, negate(condition))
        taken.sibling, other.sibling = other, taken
        return taken, other

    def make_void(self) -> None:
        """Every input that gets here is excluded or refused, so any result will do for it."""
        node = self
        node.is_void = True
        while node.sibling and node.sibling.is_void:
            node = node.parent
            node.is_void = True


def deepest_first(guards: Iterable[Guard]) -> list[Guard]:
    """The guards and all their ancestors, except the root."""
    found: dict[Guard, None] = {}
    for guard in guards:
        while guard.depth and guard not in found:
            found[guard], guard = None, guard.parent
    return sorted(found, key=attrgetter("depth"), reverse=True)
