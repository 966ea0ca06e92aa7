"""The intervals that the path condition (the guard) implies for terms, found without a solver.

A value that is simplified with these facts is right for the inputs that satisfy the guard, and a
merge selects it for those alone. After `if (step(&i) < 0) return;`, i is a constant again; after
`if (n > 16) return;`, a loop up to n ends by itself.
"""

from projcount.programs.executor.guards import Guard
from projcount.terms import intervals
from projcount.terms.graph import Term, Value, as_signed, bounds

_DEEPEST_DEDUCTION = 3
_Key = tuple[Term, bool]  # a term, and whether it is taken as signed
_Range = tuple[int, int]


class PathFacts:
    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._ranges: dict[_Key, _Range] = {}
        self._undo: list[list[tuple[_Key, _Range | None]]] = []  # for each guard on the way here

    def move_to(self, target: Guard) -> None:
        node, self._guard, below = self._guard, target, []
        while node is not target:
            if node.depth >= target.depth:
                for key, before in reversed(self._undo.pop()):
                    if before is None:
                        del self._ranges[key]
                    else:
                        self._ranges[key] = before
                node = node.parent
            else:
                below.append(target)
                target = target.parent
        for node in reversed(below):
            self._undo.append([])
            self._learn(node.condition)

    def _learn(self, condition: Value) -> None:
        pending = [(condition, 1)]
        while pending:
            term, truth = pending.pop()
            if isinstance(term, int) or not self._narrow((term, False), truth, truth):
                continue
            if term.op == "xor" and term.args[1] == 1:
                pending.append((term.args[0], 1 - truth))
            elif term.op == ("and" if truth else "or"):
                pending += [(operand, truth) for operand in term.args]
            elif compared := _with_a_constant(term):
                self._learn_range(*compared, is_inside=bool(truth))

    def _learn_range(self, key: _Key, first: int, last: int, is_inside: bool) -> None:
        low, high = self._range(key)
        if is_inside:
            self._narrow(key, first, last)
        elif first <= low <= last:
            self._narrow(key, last + 1, high)
        elif first <= high <= last:
            self._narrow(key, low, first - 1)

    def _narrow(self, key: _Key, first: int, last: int) -> bool:
        """A contradiction is left out: no input has this guard, so anything will do."""
        low, high = old = self._range(key)
        new = max(low, first), min(high, last)
        if new == old or new[0] > new[1]:
            return False
        self._undo[-1].append((key, self._ranges.get(key)))
        self._ranges[key] = new
        return True

    def _range(self, key: _Key) -> _Range:
        term, is_signed = key
        return self._ranges.get(key) or (
            intervals.signed(term.interval, term.bits)[:2] if is_signed else bounds(term, term.bits)
        )

    def decide(self, condition: Value, depth: int = _DEEPEST_DEDUCTION) -> Value:
        """0 or 1 if the facts say so, and otherwise the condition."""
        if isinstance(condition, int) or not self._ranges:
            return condition
        if known := self._ranges.get((condition, False)):
            return known[0]
        if compared := _with_a_constant(condition):
            (low, high), (_, first, last) = self._range(compared[0]), compared
            if first <= low <= high <= last:
                return 1
            return 0 if high < first or last < low else condition
        if depth and condition.op in ("and", "or", "xor"):
            left, right = (self.decide(operand, depth - 1) for operand in condition.args)
            if condition.op != "xor" and (decisive := int(condition.op == "or")) in (left, right):
                return decisive
            if isinstance(left, int) and isinstance(right, int):
                return left ^ right if condition.op == "xor" else left
        return condition

    def refine(self, value: Value) -> Value:
        while self._ranges and isinstance(value, Term):
            known = self._ranges.get((value, False))
            if known and known[0] == known[1]:
                return known[0]
            if value.op != "ite" or isinstance(taken := self.decide(value.args[0]), Term):
                break
            value = value.args[2 - taken]
        return value


def _with_a_constant(condition: Term) -> tuple[_Key, int, int] | None:
    """For a comparison with a constant: the other operand, and the range that makes it true."""
    if condition.op not in ("eq", "ult", "slt"):
        return None
    (left, right, bits), is_signed = condition.args, condition.op == "slt"
    if isinstance(right, int):
        limit = as_signed(right, bits) if is_signed else right
        first, last = (limit, limit) if condition.op == "eq" else (-1 << bits, limit - 1)
        return (left, is_signed), first, last
    if isinstance(left, int):
        return (right, is_signed), (as_signed(left, bits) if is_signed else left) + 1, 1 << bits
    return None
