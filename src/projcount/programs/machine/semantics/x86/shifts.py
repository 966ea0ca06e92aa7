"""The shifts and rotations of x86. A count of zero changes no flag."""

from collections.abc import Callable
from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine, NotUnderstoodError
from projcount.programs.machine.semantics.lanes import ones, sign_of
from projcount.programs.machine.semantics.x86 import flags
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.terms.arithmetic import ashr, lshr, shl, sub, urem
from projcount.terms.comparisons import below, equal, less
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, and_, choose, or_, xor
from projcount.terms.slicing import concat, extract, resize


def rotate_left(value: Value, count: Value, bits: int) -> Value:
    """The count is at most the width."""
    if isinstance(value, int) and isinstance(count, int):
        return (value << count | value >> bits - count) & ones(bits)
    return or_(shl(value, count, bits), lshr(value, sub(bits, count, bits), bits), bits)


def rotate_right(value: Value, count: Value, bits: int) -> Value:
    return rotate_left(value, sub(bits, count, bits), bits)


def _count(operands: Operands, bits: int) -> Value:
    return resize(and_(operands.read(-1, 8), 63 if bits == 64 else 31, 8), 8, bits)


class _ShiftFlags:
    """`sources` are what a flag may depend on where it is undefined."""

    def __init__(self, machine: Machine, count: Value, bits: int, *sources: Value) -> None:
        self._machine, self._count, self._bits, self._sources = machine, count, bits, sources

    def set(self, flag: str, compute: Callable[[], Value], largest_count: int = 63) -> None:
        count, bits = self._count, self._bits

        def updated(old: Value) -> Value:
            is_defined = below(count, largest_count + 1, bits)
            other = flags.undefined(self._machine, flag, count, *self._sources, old)
            return choose(equal(count, 0, bits), old, choose(is_defined, compute(), other, 1), 1)

        if isinstance(count, int) and 0 < count <= largest_count:
            self._machine.set_flag(flag, compute)
        else:
            self._machine.set_flag(flag, updated, flag)

    def set_overflow(self, value: Value, result: Value) -> None:
        """After every kind of shift by one, it says whether the sign has changed."""
        self.set("of", lambda: xor(sign_of(value, self._bits), sign_of(result, self._bits)), 1)

    def set_after_shift(self, value: Value, result: Value, is_left: bool) -> None:
        count, bits = self._count, self._bits

        def last_bit_out() -> Value:
            position = sub(bits, count, bits) if is_left else sub(count, 1, bits)
            return extract(lshr(value, position, bits), 0, 1)

        self.set("cf", last_bit_out, bits - 1)
        self.set_overflow(value, result)
        self.set("zf", lambda: equal(result, 0, bits))
        self.set("sf", lambda: less(result, 0, bits))
        self.set("pf", lambda: flags.parity(self._machine, result))
        self.set("af", lambda: 0, 0)


def _shift(operation: Binary, operands: Operands) -> None:
    bits = operands.bits_of(0)
    value, count = operands.read(0, bits), _count(operands, bits)
    result = operation(value, count, bits)
    operands.write(0, result, bits)
    new_flags = _ShiftFlags(operands.machine, count, bits, value)
    new_flags.set_after_shift(value, result, operation is shl)


def _funnel_left(high: Value, low: Value, count: Value, bits: int) -> Value:
    return or_(shl(high, count, bits), lshr(low, sub(bits, count, bits), bits), bits)


def _double_shift(is_left: bool, operands: Operands) -> None:
    if (bits := operands.bits_of(0)) == 16:
        raise NotUnderstoodError("its result is undefined for large counts")
    value, fill, count = operands.read(0, bits), operands.read(1, bits), _count(operands, bits)
    arguments = (value, fill, count) if is_left else (fill, value, sub(bits, count, bits))
    result = operands.machine.apply(_funnel_left, bits, *arguments, bits)
    operands.write(0, result, bits)
    _ShiftFlags(operands.machine, count, bits, value, fill).set_after_shift(value, result, is_left)


def _rotated(machine: Machine, is_left: bool, value: Value, count: Value, bits: int) -> Value:
    count = urem(count, bits, bits)
    return machine.apply(
        rotate_left, bits, value, count if is_left else sub(bits, count, bits), bits
    )


def _rotate(is_left: bool, operands: Operands) -> None:
    bits = operands.bits_of(0)
    value, count = operands.read(0, bits), _count(operands, bits)
    result = _rotated(operands.machine, is_left, value, count, bits)
    operands.write(0, result, bits)
    new_flags = _ShiftFlags(operands.machine, count, bits, value)
    new_flags.set("cf", lambda: extract(result, 0 if is_left else bits - 1, 1))
    new_flags.set_overflow(value, result)


def _rotate_through_carry(is_left: bool, operands: Operands) -> None:
    machine, bits = operands.machine, operands.bits_of(0)
    value, count = operands.read(0, bits), _count(operands, bits)
    ring = concat(flags.read_flag(machine, "cf", 1), 1, value, bits)
    rotated = _rotated(machine, is_left, ring, resize(count, bits, bits + 1), bits + 1)
    operands.write(0, result := extract(rotated, 0, bits), bits)
    flags.write_flag(machine, "cf", extract(rotated, bits, 1))
    _ShiftFlags(machine, count, bits, ring).set_overflow(value, result)


def _shift_without_flags(operation: Binary, operands: Operands) -> None:
    bits = operands.bits_of(0)
    operands.write(0, operation(operands.read(1, bits), _count(operands, bits), bits), bits)


def _rotate_without_flags(operands: Operands) -> None:
    bits = operands.bits_of(0)
    value, count = operands.read(1, bits), _count(operands, bits)
    operands.write(0, _rotated(operands.machine, False, value, count, bits), bits)


_PLAIN = {"shl": shl, "shr": lshr, "sar": ashr}
SHIFTS: dict[str, Handler] = {
    **{name: partial(_shift, operation) for name, operation in _PLAIN.items()},
    **{f"{name}x": partial(_shift_without_flags, operation) for name, operation in _PLAIN.items()},
    "shld": partial(_double_shift, True),
    "shrd": partial(_double_shift, False),
    "rol": partial(_rotate, True),
    "ror": partial(_rotate, False),
    "rcl": partial(_rotate_through_carry, True),
    "rcr": partial(_rotate_through_carry, False),
    "rorx": _rotate_without_flags,
}
