"""Evaluates expressions, operands from left to right."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from projcount.leakage.c import terms
from projcount.leakage.c.cells import Cell
from projcount.leakage.c.ctype import INT, Array, CType, Integer, PointerTo, Record, promoted
from projcount.leakage.c.machine import Machine, Place, Value
from projcount.leakage.c.operators import Operators, as_offset, choose_value, from_condition, zero
from projcount.leakage.c.pointers import OFFSET_BITS, Object
from projcount.leakage.c.syntax import Node, Variable
from projcount.leakage.c.terms import Condition

_LVALUES = {"variable", "dereference", "subscript", "member", "string", "literal"}


class Context(Protocol):
    """What expressions need from the rest of the execution."""

    def object_of(self, variable: Variable, node: Node) -> Object: ...

    def temporary(self, type_: CType, initialiser: Node) -> Object: ...

    def call(self, node: Node, is_used: bool) -> Value: ...

    def block_value(self, block: Node) -> Value: ...


class Evaluator:
    def __init__(self, machine: Machine, context: Context) -> None:
        self.operators = Operators(machine)
        self._machine = machine
        self._context = context
        self._strings: dict[Node, Object] = {}

    def value(self, node: Node) -> Value:
        if node.kind == "constant":
            return Value(node.type, node.value)
        if not self._machine.state.is_live:
            return zero(node.type)
        if node.kind in _LVALUES:
            return self._machine.load(self.place(node), node)
        evaluate: Callable[[Node], Value] = getattr(self, f"_{node.kind}", self._refused)
        return evaluate(node)

    def value_as(self, node: Node, type_: CType) -> Value:
        return self.operators.convert(self.value(node), type_, node)

    def discard(self, node: Node) -> None:
        if node.kind == "call":
            self._context.call(node, is_used=False)
        else:
            self.value(node)

    def condition(self, node: Node) -> Condition:
        return self.operators.truth(self.value(node), node)

    def place(self, node: Node, address_only: bool = False) -> Place:
        if node.kind == "variable":
            return Place.of(self._context.object_of(node.value, node))
        if node.kind == "subscript":
            return self._element(node, address_only)
        if node.kind == "member":
            return self._member_place(node)
        if node.kind == "string":
            return Place.of(self._string_object(node))
        if node.kind == "literal":
            return Place.of(self._context.temporary(node.type, node.children[0]))
        if node.kind == "dereference":
            return _pointed_to(self.value(node.children[0]))
        return Place.of(self._context.temporary(node.type, node))  # such as f().member

    def _element(self, node: Node, address_only: bool) -> Place:
        base, index = node.children
        if isinstance(base.type, Integer):
            base, index = index, base
        inner = base.unwrapped()
        whole = self.place(inner) if inner.kind in _LVALUES else None
        pointer = self.value(base) if whole is None else self._machine.load(whole, base)
        steps, element = as_offset(self.value(index), node), _pointed_to(pointer)
        inside: Condition = True
        if whole and isinstance(whole.type, Array) and whole.type.length:
            # Running from one row or member into the next would stay inside the object.
            valid = terms.compare("<", steps, whole.type.length + address_only, OFFSET_BITS)
            inside = terms.all_of([whole.in_bounds, valid])
        return Place(element.type, element.pointer.moved(steps, element.type.size), None, inside)

    def _member_place(self, node: Node) -> Place:
        [base] = node.children
        whole = self.place(base) if isinstance(base.type, Record) else _pointed_to(self.value(base))
        assert isinstance(whole.type, Record)
        member = whole.part(whole.type.member(node.value))
        if isinstance(member.type, Array) and member.type.length:
            return member._replace(pointer=member.pointer.narrowed(member.type.size))
        return member

    def _string_object(self, node: Node) -> Object:
        if node not in self._strings:
            text = [Cell(byte, 0, 1) for byte in node.value.ljust(node.type.size, b"\0")]
            self._strings[node] = Object("string", node.type, lambda: text, is_read_only=True)
        return self._strings[node]

    def _refused(self, node: Node) -> Value:
        raise node.refusal(node.value if node.kind == "refused" else "this expression")

    def _cast(self, node: Node) -> Value:
        return self.value_as(node.children[0], node.type)

    _implicit = _cast

    def _address(self, node: Node) -> Value:
        [operand] = node.children
        if operand.kind == "refused":
            return self._refused(operand)
        place = self.place(operand, address_only=True)
        cause = "the address of an out-of-bounds element is reachable"
        self._machine.forbid(terms.negate(place.in_bounds), node, cause)
        return Value(PointerTo(place.type), place.pointer)

    def _unary(self, node: Node) -> Value:
        return self.operators.unary(node.value, self.value(node.children[0]), node)

    def _binary(self, node: Node) -> Value:
        left, right = map(self.value, node.children)
        return self.operators.binary(node.value, left, right, node)

    def _comma(self, node: Node) -> Value:
        self.discard(node.children[0])
        return self.value(node.children[1])

    def _assign(self, node: Node) -> Value:
        place = self.place(node.children[0])
        return self._machine.store(place, self.value_as(node.children[1], place.type), node)

    def _update(self, node: Node) -> Value:
        place = self.place(node.children[0])
        return self._apply(node.value, place, self.value(node.children[1]), node)[1]

    def _increment(self, node: Node) -> Value:
        place = self.place(node.children[0])
        type_ = promoted(place.type) if isinstance(place.type, Integer) else INT
        old, new = self._apply(node.value[-1], place, Value(type_, 1), node)
        return old if node.value.startswith("x") else new

    def _apply(self, operator: str, place: Place, right: Value, node: Node) -> tuple[Value, Value]:
        """Does `place operator= right`, and returns the old and the new value."""
        convert = self.operators.convert
        left = old = self._machine.load(place, node)
        if isinstance(old.type, Integer):
            # Clang has converted the right operand to the type in which to compute.
            own = promoted(old.type, place.bit_field and place.bit_field[1])
            left = convert(old, own if operator in ("<<", ">>") else right.type, node)
        new = convert(self.operators.binary(operator, left, right, node), place.type, node)
        return old, self._machine.store(place, new, node)

    def _logical(self, node: Node) -> Value:
        machine, is_and = self._machine, node.value == "&&"
        first = self.condition(node.children[0])
        machine.state, decided = machine.state.split(first if is_and else terms.negate(first))
        second = self.condition(node.children[1]) if machine.state.is_live else is_and
        machine.state = machine.state.merged(decided)
        return from_condition((terms.all_of if is_and else terms.any_of)([first, second]))

    def _conditional(self, node: Node) -> Value:
        machine = self._machine
        test, *arms = node.children
        condition = self.condition(test)
        states, values = [], []
        for state, arm in zip(machine.state.split(condition), arms, strict=True):
            machine.state = state
            values.append(self.value_as(arm, node.type) if state.is_live else zero(node.type))
            states.append(machine.state)
        machine.state = states[0].merged(states[1])
        return choose_value(condition, *values)

    def _call(self, node: Node) -> Value:
        return self._context.call(node, is_used=True)

    def _statement_expression(self, node: Node) -> Value:
        value = self._context.block_value(node.children[0])
        return (
            self.operators.convert(value, node.type, node)
            if self._machine.state.is_live
            else zero(node.type)
        )


def _pointed_to(pointer: Value) -> Place:
    assert isinstance(pointer.type, PointerTo)
    return Place(pointer.type.target, pointer.data)
