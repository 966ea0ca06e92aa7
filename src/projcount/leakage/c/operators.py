"""C's conversions and operators, on values that are already evaluated."""

from __future__ import annotations

from projcount.leakage.c import terms
from projcount.leakage.c.cells import ZERO, choose_cells
from projcount.leakage.c.ctype import INT, CType, Integer, PointerTo, Record, Void, decayed
from projcount.leakage.c.machine import Machine, Value, check_supported
from projcount.leakage.c.pointers import NULL, OFFSET_BITS, WILD, Pointer, choose_pointer
from projcount.leakage.c.syntax import Node
from projcount.leakage.c.terms import Condition, Term

_PTRDIFF = Integer(8, signed=True)


def from_condition(condition: Condition, type_: Integer = INT) -> Value:
    return Value(type_, terms.choose(condition, 1, 0, type_.bits))


def zero(type_: CType) -> Value:
    """Also stands in for the result of code that no path reaches."""
    type_ = decayed(type_)
    if isinstance(type_, PointerTo):
        return Value(type_, Pointer.to(NULL))
    return Value(type_, [ZERO] * type_.size if isinstance(type_, Record) else 0)


def choose_value(condition: Condition, first: Value, second: Value) -> Value:
    type_ = first.type
    if isinstance(type_, Integer):
        return Value(type_, terms.choose(condition, first.data, second.data, type_.bits))
    if isinstance(type_, PointerTo):
        return Value(type_, choose_pointer(condition, first.data, second.data))
    if isinstance(type_, Record):
        return Value(type_, choose_cells(condition, first.data, second.data))
    return first


def as_offset(index: Value, node: Node) -> Term:
    if not isinstance(index.type, Integer) or index.type.size > 8:
        raise node.refusal("an index wider than 64 bits")
    return terms.resize(index.data, index.type.bits, index.type.signed, OFFSET_BITS)


class Operators:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    def truth(self, value: Value, node: Node) -> Condition:
        if isinstance(value.type, Integer):
            return terms.compare("!=", value.data, 0, value.type.bits)
        self._forbid_wild(value.data, node)
        return terms.negate(value.data.points_to(NULL))

    def convert(self, value: Value, type_: CType, node: Node) -> Value:
        # libclang reports an array parameter, and sums with it, as arrays.
        source, type_ = value.type, decayed(type_)
        check_supported(type_, node)
        if isinstance(type_, Void):
            return Value(type_, None)
        if source == type_ or (isinstance(source, PointerTo) and isinstance(type_, PointerTo)):
            return Value(type_, value.data)
        if isinstance(type_, Integer) and type_.is_bool:
            return from_condition(self.truth(value, node), type_)
        if isinstance(source, Integer) and isinstance(type_, Integer):
            return Value(type_, terms.resize(value.data, source.bits, source.signed, type_.bits))
        if (
            isinstance(source, Integer)
            and isinstance(type_, PointerTo)
            and terms.same(value.data, 0)
        ):
            return zero(type_)
        raise node.refusal("a cast between a pointer and an integer, or to a union,")

    def unary(self, name: str, operand: Value, node: Node) -> Value:
        if name == "!":
            return from_condition(terms.negate(self.truth(operand, node)))
        type_ = operand.type
        if name not in ("+", "-", "~") or not isinstance(type_, Integer):
            raise node.refusal(f"the operator {name}")
        left = (1 << type_.bits) - 1 if name == "~" else 0
        return self.binary("^" if name == "~" else name, Value(type_, left), operand, node)

    def binary(self, name: str, left: Value, right: Value, node: Node) -> Value:
        """Clang has applied the promotions and the usual arithmetic conversions."""
        if not (isinstance(left.type, Integer) and isinstance(right.type, Integer)):
            return self._with_pointer(name, left, right, node)
        bits, signed = left.type.bits, left.type.signed
        if name in terms.COMPARISONS:
            return from_condition(terms.compare(name, left.data, right.data, bits, signed))
        if name in ("/", "%"):
            is_zero = terms.compare("==", right.data, 0, bits)
            self._machine.forbid(is_zero, node, "a division by zero is reachable")
        if name in ("<<", ">>"):
            too_far = terms.compare(">=", right.data, bits, right.type.bits)
            cause = f"a shift by a negative count or by {bits} or more is reachable"
            self._machine.forbid(too_far, node, cause)
            right = self.convert(right, left.type, node)
        return Value(left.type, terms.arithmetic(name, left.data, right.data, bits, signed))

    def _with_pointer(self, name: str, left: Value, right: Value, node: Node) -> Value:
        if name == "+" and isinstance(left.type, Integer):
            left, right = right, left
        if name in terms.COMPARISONS:
            type_ = left.type if isinstance(left.type, PointerTo) else right.type
            left, right = self.convert(left, type_, node), self.convert(right, type_, node)
        assert isinstance(left.type, PointerTo)
        check_supported(left.type.target, node)
        step = left.type.target.size
        if isinstance(right.type, Integer):
            moved = left.data.moved(as_offset(right, node), step if name == "+" else -step)
            return Value(left.type, moved)

        first, second = left.data, right.data
        self._forbid_wild(first, node)
        self._forbid_wild(second, node)
        together = first.shares_object(second)
        if name in ("==", "!="):
            equal = terms.all_of(
                [together, terms.compare("==", first.offset, second.offset, OFFSET_BITS)]
            )
            return from_condition(equal if name == "==" else terms.negate(equal))
        cause = f"'{name}' between pointers into different objects is reachable"
        self._machine.forbid(terms.negate(together), node, cause)
        if name != "-":
            return from_condition(
                terms.compare(name, first.offset, second.offset, OFFSET_BITS, True)
            )
        distance = terms.extract(
            terms.arithmetic("-", first.offset, second.offset, OFFSET_BITS), 0, 64
        )
        return Value(_PTRDIFF, terms.arithmetic("/", distance, step, 64, signed=True))

    def _forbid_wild(self, pointer: Pointer, node: Node) -> None:
        self._machine.forbid(
            pointer.points_to(WILD), node, f"a test of {WILD.description} is reachable"
        )
