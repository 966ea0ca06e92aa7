"""Points-to analysis for flat addresses: the objects that a symbolic address can point into.

This only proposes. Every access is checked against the bounds of the object that is proposed, so
a wrong guess is an error and never a wrong value.
"""

from collections.abc import Callable, Mapping

from projcount.programs.executor.executor import Executor
from projcount.programs.executor.objects import ADDRESS_BITS, Object
from projcount.programs.executor.points_to import Target
from projcount.programs.executor.symbolic_values import OPAQUE, UNINTERPRETED
from projcount.programs.machine.elf.layout import IMPORT_BYTES
from projcount.terms.arithmetic import add, apart, sub
from projcount.terms.comparisons import below
from projcount.terms.graph import Term, Value, bounds
from projcount.terms.logic import and_, negate
from projcount.terms.slicing import resize, unextended
from projcount.terms.substitution import variables_in

_MOST_CHOICES = 32


class FlatPointsTo:
    """`shared` are the objects that hold many variables: the stack and the files' segments."""

    def __init__(
        self,
        executor: Executor,
        object_at: Callable[[int], Object | None],
        shared: set[Object],
        imports: Mapping[int, str],
    ) -> None:
        self._executor, self._object_at = executor, object_at
        self._shared, self._imports = shared, imports

    def of(self, address: Value, is_used: Value = 1) -> list[Target]:
        executor, targets = self._executor, []
        pending: list[tuple[Value, Value]] = [(1, executor.narrowed(address))]
        for when, there in pending:
            low, high = bounds(there, ADDRESS_BITS)
            target = self._object_at(low)
            if isinstance(there, int) or (target and target is self._object_at(high)):
                targets.append(Target(when, target, there))
            elif len(pending) < _MOST_CHOICES and (choice := _outer_choice(there)):
                condition = executor.facts.decide(choice[0])
                sides = zip((condition, negate(condition)), choice[1:], strict=True)
                pending += [(and_(when, holds), side) for holds, side in sides if holds != 0]
            elif (target := self._object_at(apart(there)[1])) and target not in self._shared:
                targets.append(Target(when, target, there))
            else:
                targets += self._by_solver(and_(when, is_used), there)
        return targets

    def fault(self, address: Value, action: str) -> str:
        symbolic = self._executor.symbolic
        for opaque in variables_in([address], OPAQUE):
            return symbolic.origins[opaque].name
        for result in variables_in([address], UNINTERPRETED):
            name = symbolic.applications[result].name
            return f"{action} at an address that {name} gives, which has no semantics, is reachable"
        constant = apart(address)[1]
        for start, name in self._imports.items():
            if 0 <= constant - start < IMPORT_BYTES:
                return (
                    f"an extern variable with no definition ({name}) is not supported; "
                    "add the file that defines it"
                )
        if isinstance(address, int):
            kind = "a null pointer" if address < 4096 else f"the invalid address {address:#x}"
            return f"{action} through {kind} is reachable"
        return f"{action} out of bounds, or through an invalid pointer, is reachable"

    def _by_solver(self, when: Value, address: Term) -> list[Target]:
        executor = self._executor
        targets: list[Target] = []
        while True:
            example = executor.checks.example(address, and_(executor.state.guard.whole, when))
            target = None if example is None else self._object_at(example)
            if example is None:
                return targets
            if target is None or any(target is other.object for other in targets):
                return [*targets, Target(when, None, address)]
            is_there = below(sub(address, target.base, ADDRESS_BITS), target.size + 1, ADDRESS_BITS)
            targets.append(Target(and_(when, is_there), target, address))
            when = and_(when, negate(is_there))


def _outer_choice(address: Value) -> tuple[Value, Value, Value] | None:
    """(c ? p : q) + i gives c, p + i and q + i."""
    inner, bits = unextended(address)
    if isinstance(inner, int):
        return None
    if inner.op == "ite":
        condition, then, otherwise = inner.args
    elif inner.op == "add" and bits >= 32:
        for pointer, rest in (inner.args, inner.args[::-1]):
            if isinstance(pointer, Term) and pointer.op == "ite":
                condition = pointer.args[0]
                then, otherwise = (add(side, rest, bits) for side in pointer.args[1:])
                break
        else:
            return None
    else:
        return None
    return condition, resize(then, bits, ADDRESS_BITS), resize(otherwise, bits, ADDRESS_BITS)
