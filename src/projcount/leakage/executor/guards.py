"""The conditions under which execution gets somewhere, and what follows from them."""

from __future__ import annotations

from projcount.leakage.terms.graph import Term, Value
from projcount.leakage.terms.logic import and_, negate

_DEEPEST_DEDUCTION = 3


class Guard:
    """A node in the tree of branches taken. It holds if its parent and its condition do."""

    __slots__ = ("_whole", "condition", "depth", "is_void", "learnt", "parent", "sibling")

    def __init__(self, parent: Guard | None = None, condition: Value = 1) -> None:
        self.parent = parent or self
        self.condition = condition
        self.depth: int = parent.depth + 1 if parent else 0
        self.sibling: Guard | None = None
        self.is_void = False
        self.learnt: list[Term] = []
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


class Facts:
    """The terms whose values the current guard fixes.

    A value that is simplified with them is right for the inputs that satisfy the guard, and a
    merge selects it for those alone. After `if (step(&i) < 0) return;`, i is a constant again.
    """

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._known: dict[Term, int] = {}

    def move_to(self, target: Guard) -> None:
        node, self._guard, below = self._guard, target, []
        while node is not target:
            if node.depth >= target.depth:
                while node.learnt:
                    del self._known[node.learnt.pop()]
                node = node.parent
            else:
                below.append(target)
                target = target.parent
        for node in reversed(below):
            self._learn(node)

    def _learn(self, guard: Guard) -> None:
        pending = [(guard.condition, 1)]
        while pending:
            term, value = pending.pop()
            if isinstance(term, int) or term in self._known:
                continue
            self._known[term] = value
            guard.learnt.append(term)
            if term.bits > 1:
                continue
            if term.op == "xor" and term.args[1] == 1:
                pending.append((term.args[0], 1 - value))
            elif term.op == ("and" if value else "or"):
                pending += [(operand, value) for operand in term.args]
            elif term.op == "eq" and value and isinstance(term.args[1], int):
                pending.append(term.args[:2])

    def decide(self, condition: Value, depth: int = _DEEPEST_DEDUCTION) -> Value:
        """0 or 1 if the facts say so, and otherwise the condition."""
        if isinstance(condition, int) or not self._known:
            return condition
        if (known := self._known.get(condition)) is not None:
            return known
        if depth and condition.op in ("and", "or", "xor"):
            left, right = (self.decide(operand, depth - 1) for operand in condition.args)
            if condition.op != "xor" and (decisive := int(condition.op == "or")) in (left, right):
                return decisive
            if isinstance(left, int) and isinstance(right, int):
                return left ^ right if condition.op == "xor" else left
        return condition

    def refine(self, value: Value) -> Value:
        while self._known and isinstance(value, Term):
            if (known := self._known.get(value)) is not None:
                return known
            if value.op != "ite" or isinstance(taken := self.decide(value.args[0]), Term):
                break
            value = value.args[2 - taken]
        return value
