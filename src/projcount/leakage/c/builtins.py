"""Functions without a body that have a meaning all the same: CBMC's, and string.h's."""

from __future__ import annotations

from collections.abc import Iterator

from projcount.leakage.c import terms
from projcount.leakage.c.cells import Cell, mark_read
from projcount.leakage.c.ctype import BYTE, INT, SIZE, VOID, Field, Integer, PointerTo, leaves
from projcount.leakage.c.expressions import Evaluator
from projcount.leakage.c.machine import Machine, Place, Value, check_supported
from projcount.leakage.c.operators import zero
from projcount.leakage.c.pointers import Object, Pointer, Region
from projcount.leakage.c.syntax import Node
from projcount.leakage.c.terms import Term

_HEAP = {"malloc", "calloc", "realloc", "free", "aligned_alloc", "alloca"}
_ARGUMENTS = {"memcpy": 3, "memmove": 3, "memset": 3, "memcmp": 3, "expect": 2}
_ASSUMPTIONS = ("__CPROVER_assume", "__VERIFIER_assume")
_ASSERTIONS = ("__CPROVER_assert", "__VERIFIER_assert")


class Builtins:
    def __init__(self, machine: Machine, evaluator: Evaluator) -> None:
        self._machine = machine
        self._evaluator = evaluator

    def call(self, node: Node) -> Value:
        name, arguments = node.value, node.children
        plain = name.removeprefix("__builtin_")
        if name.startswith(("nondet_", "__VERIFIER_nondet_")):
            return self._nondet(node)
        if name in (*_ASSUMPTIONS, *_ASSERTIONS) and arguments:
            condition = self._evaluator.condition(arguments[0])
            if name in _ASSUMPTIONS:
                self._machine.checks.assume(self._machine.state.condition, condition)
            return zero(node.type)
        if plain in _HEAP:
            raise node.refusal(f"the heap ({name})")
        if _ARGUMENTS.get(plain) != len(arguments) or name == "expect":
            raise node.refusal(f"a call to {name}, a function with no body,")
        if plain == "expect":
            return self._evaluator.value_as(arguments[0], node.type)
        first = self._evaluator.value_as(arguments[0], PointerTo(VOID))
        second = self._evaluator.value_as(arguments[1], BYTE if plain == "memset" else first.type)
        length = self._evaluator.value_as(arguments[2], SIZE).data
        if plain == "memcmp":
            return self._compare(first.data, second.data, length, node)
        self._fill(first.data, second, length, node)
        return first if isinstance(node.type, PointerTo) else zero(node.type)

    def _nondet(self, node: Node) -> Value:
        for argument in node.children:
            self._evaluator.discard(argument)
        name = f"{node.value}() at line {node.line}"
        check_all_integers(Field(name, node.type, 0), node, "a secret")
        stored = self._machine.unknown_cells(name, node.type, is_read=True)
        return self._machine.load(Place.of(Object(name, node.type, lambda: stored)), node)

    def _fill(self, target: Pointer, source: Value, length: Term, node: Node) -> None:
        """All is read before anything is written, so an overlap behaves as in memmove."""
        machine = self._machine
        pointers = [target] if isinstance(source.type, Integer) else [target, source.data]
        pieces = []
        for start, size in self._stretches(length, pointers, node):
            if isinstance(source.type, Integer):
                pieces.append([Cell(source.data, 0, 1)] * size)
            else:
                pieces.append(machine.read(Place(BYTE, source.data.moved(start, 1)), size, node))
        for index, (start, _) in enumerate(self._stretches(length, pointers, node)):
            machine.write(Place(BYTE, target.moved(start, 1)), pieces[index], node)

    def _compare(self, first: Pointer, second: Pointer, length: Term, node: Node) -> Value:
        """The difference of the first bytes that differ, as glibc returns it."""
        machine = self._machine
        pairs = []
        for start, size in self._stretches(length, [first, second], node):
            sides = [
                machine.read(Place(BYTE, p.moved(start, 1)), size, node) for p in (first, second)
            ]
            mark_read([*sides[0], *sides[1]])
            counts = terms.compare("<", start, length, SIZE.bits)
            for cells in zip(*sides, strict=True):
                pairs.append((counts, *(machine.integer_in([cell], node) for cell in cells)))
        left = right = 0
        for counts, one, other in reversed(pairs):
            decides = terms.all_of([counts, terms.compare("!=", one, other, 8)])
            left, right = (
                terms.choose(decides, one, left, 8),
                terms.choose(decides, other, right, 8),
            )
        left, right = (terms.resize(byte, 8, False, INT.bits) for byte in (left, right))
        return Value(INT, terms.arithmetic("-", left, right, INT.bits))

    def _stretches(
        self, length: Term, pointers: list[Pointer], node: Node
    ) -> Iterator[tuple[int, int]]:
        """(start, size) pairs that cover the length. Each is handled on the paths that need it."""
        machine = self._machine
        room = min(
            max((t.end - t.start for _, t in pointer.targets if isinstance(t, Region)), default=0)
            for pointer in pointers
        )
        if terms.is_constant(length):
            if length:
                yield 0, min(length, room + 1)
            return
        for start in range(room + 1):  # one more, which is out of bounds if it can be reached
            machine.state, shorter = machine.state.split(
                terms.compare("<", start, length, SIZE.bits)
            )
            yield start, 1
            machine.state = machine.state.merged(shorter)


def check_all_integers(whole: Field, node: Node, role: str) -> None:
    for leaf in leaves(whole):
        check_supported(leaf.type, node)
        if not isinstance(leaf.type, Integer):
            raise node.refusal(f"{role} that is a pointer or void ({leaf.name})")
